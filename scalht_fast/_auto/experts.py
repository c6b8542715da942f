"""The ways to fill a recording: a background, sinusoids, or sinusoids with a background."""

from typing import NamedTuple

import numpy as np

from .._background.gaps import Gaps
from .._background.learning import (
    Learned,
    highest_order,
    learn,
    learn_backwards,
    relearn,
    restarted,
    starts_loud,
)
from .._inputs.observations import Observations
from .._poles.fitter import PoleFit
from .._poles.leverage import gap_leverage
from .._poles.lines import find_lines
from .._poles.lobes import side_lobes
from .._poles.ridge import noise_variance
from .._runtime.lazy import cached_property
from .path import (
    Sinusoids,
    best_on_path,
    held_out_error,
    ridge_path,
    typical_error,
    with_own_levels,
)
from .setting import Setting
from .subsets import subset

# A background of short or of long memory, beside the lines if there are any; a long one without
# them; the lines alone; a crowd of poles with a short background; and that crowd alone.
SHORT, LONG, BARE, LINES_ALONE, CROWD, CROWD_ALONE = EXPERTS = range(6)
_FAR_BEHIND = 0.7  # In the log of the error. Such a crowd has nothing that a background lacks.
_MOST_LINES = 128
_LINES_BUDGET, _LINES_BUDGET_A_SAMPLE = 1e8, 5e3
_FADING = 0.5
_PILOT_SAMPLES = 16_000


class Record:
    """Samples, and the grid that they lie on."""

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        self.grid, self.gaps = observations.grid(), Gaps(observations.missing())
        self._leverages: dict[PoleFit, np.ndarray] = {}

    @cached_property
    def samples(self) -> Gaps:
        return Gaps(~self.gaps.missing)

    def leverage(self, fit: PoleFit) -> np.ndarray:
        """That of `fit` in the gaps. Several experts share one fit."""
        if fit not in self._leverages:
            self._leverages[fit] = gap_leverage(fit, self.gaps.starts, self.gaps.cols)
        return self._leverages[fit]


class Guess(NamedTuple):
    """One expert's account of a record."""

    fill: np.ndarray  # The whole grid. Only its gaps are meant.
    sinusoids: Sinusoids | None
    background: Learned | None  # Of what the sinusoids leave.

    def variance(self, record: Record) -> np.ndarray:
        """Of each gap, if this account were true."""
        if self.background is not None:
            variance = self.background.variance()
        else:
            variance = self.noise(record)[1][record.gaps.rows]
        if self.sinusoids is not None:
            variance *= 1 + record.leverage(self.sinusoids.fit)
        return variance

    def noise(self, record: Record) -> tuple[np.ndarray, np.ndarray]:
        """The part of each sample that is noise, and its variance in each channel."""
        if self.background is not None:
            return self.background.noise(record.samples)
        assert self.sinusoids is not None
        fit, levels = self.sinusoids
        shares = fit.channel_squares / max(fit.squares, 1e-300) * fit.observations.size
        variances = noise_variance(fit) * shares / np.maximum(fit.observations.counts, 1)
        return (record.grid - self.fill).reshape(-1)[record.samples.places], variances * levels**2


class Brief(NamedTuple):
    """Which experts are asked, and what they are told."""

    wanted: frozenset[int] = frozenset(EXPERTS)
    lines: np.ndarray | None = None  # Poles that are known to be there.
    crowd: int = 0  # Its rank, for want of held-out samples.


def consult(
    record: Record, test: Observations | None, brief: Brief, setting: Setting
) -> dict[int, Guess]:
    """An expert with nothing to add to the others gives no guess."""
    observations, wanted, guesses = record.observations, brief.wanted, {}
    long = highest_order(*record.grid.shape)
    orders = {SHORT: max(1, min(long // 4, 16)), LONG: long}
    asked = [expert for expert in orders if expert in wanted]
    lines = lines_of(observations, brief.lines, setting) if asked or LINES_ALONE in wanted else None
    base: np.ndarray | float = 0.0
    if lines is not None:
        lines = lines.against_background()
        guesses[LINES_ALONE] = Guess(base := lines.grid(), lines, None)
    rest, gaps, rng = record.grid - base, record.gaps, setting.rng
    backwards = starts_loud(record.grid, gaps, long)
    forwards = [expert for expert in asked if expert == SHORT or not backwards]
    learnt = dict(zip(forwards, learn(rest, gaps, [orders[k] for k in forwards], rng), strict=True))
    # What looks like noise but dies away may be a crowd of lines.
    if test is not None and learnt[SHORT].adequate and not backwards:
        return guesses | {SHORT: Guess(base + learnt[SHORT].completed(), lines, learnt[SHORT])}
    if LONG in wanted and backwards:
        learnt[LONG] = learn_backwards(rest, gaps, long, rng)
    for expert, background in learnt.items():
        guesses[expert] = Guess(base + background.completed(), lines, background)
    if BARE in wanted and (lines is not None or test is None):
        guesses[BARE] = _bare(record, guesses.get(LONG), backwards, setting)

    if wanted & {CROWD, CROWD_ALONE}:
        crowd, behind = _crowd(observations, test, guesses, brief.crowd, backwards, setting)
        if behind < _FAR_BEHIND:
            guesses[CROWD_ALONE] = alone = Guess(crowd.grid(), crowd, None)
            if CROWD in wanted:
                (background,) = learn(
                    record.grid - alone.fill, record.gaps, [orders[SHORT]], setting.rng
                )
                guesses[CROWD] = Guess(alone.fill + background.completed(), crowd, background)
    return guesses


def _bare(record: Record, with_lines: Guess | None, backwards: bool, setting: Setting) -> Guess:
    """Coherence is slow to learn, so several channels start from that of the other background."""
    grid, gaps, order = record.grid, record.gaps, highest_order(*record.grid.shape)
    if with_lines is not None and with_lines.background is not None and len(grid) > 1:
        start = np.where(gaps.missing, with_lines.fill, grid)
        background = restarted(with_lines.background, start, setting.rng)
    elif backwards:
        background = learn_backwards(grid, gaps, order, setting.rng)
    else:
        (background,) = learn(grid, gaps, [order], setting.rng)
    return Guess(background.completed(), None, background)


def lines_of(
    observations: Observations, poles: np.ndarray | None, setting: Setting
) -> Sinusoids | None:
    """The given poles, or else the prominent ones. None if there is at most an offset."""
    if poles is not None:
        poles = setting.with_pinned(poles, observations.length)
        return with_own_levels(poles, observations, setting).refitted(
            observations, setting, steady=False
        )
    some = subset(observations, _PILOT_SAMPLES)
    search = setting.search(
        some, budget=_LINES_BUDGET + _LINES_BUDGET_A_SAMPLE * some.size, steady=True
    )
    most = min(_MOST_LINES, setting.most_poles(some) // 4)
    fit = find_lines(search, most, side_lobes(some))
    if fit is None or not fit.poles.any():
        return None
    if setting.options.damped:  # A line that dies away shows it by a far better fit.
        fading = setting.search(some, budget=search.budget).refined(fit.poles)
        fit = fading if fading.squares < _FADING * fit.squares else fit
    return with_own_levels(fit.poles, observations, setting)


def _crowd(
    train: Observations,
    test: Observations | None,
    rivals: dict[int, Guess],
    rank: int,
    decays: bool,
    setting: Setting,
) -> tuple[Sinusoids, float]:
    """Also by how much its `typical_error` is above that of the best rival."""
    if test is None:
        return [*ridge_path(train, rank, setting)][-1][0], 0.0
    places = test.places()
    errors = (test.numbers() - guess.fill.reshape(-1)[places] for guess in rivals.values())
    rival = min(typical_error(test, each) for each in errors)
    crowd = best_on_path(train, test, rival, setting, decays=decays)
    return crowd, held_out_error(test, crowd) - rival


def revised(guesses: dict[int, Guess], record: Record, setting: Setting) -> dict[int, Guess]:
    """The same accounts, carried over to a record with more samples."""
    out, fitted = {}, {}
    for expert, (fill, sinusoids, background) in guesses.items():
        base: np.ndarray | float = 0.0
        if sinusoids is not None:
            lines = expert not in (CROWD, CROWD_ALONE)
            if lines not in fitted:
                steady = lines and not sinusoids.fit.poles.real.any()
                fitted[lines] = sinusoids.refitted(record.observations, setting, steady=steady)
                if lines:
                    fitted[lines] = fitted[lines].against_background()
            sinusoids = fitted[lines]
            base = sinusoids.grid()
        if background is not None:
            start = np.where(record.gaps.missing, fill, record.grid) - base
            background = relearn(background, start, record.gaps, setting.rng)
            base = base + background.completed()
        out[expert] = Guess(np.asarray(base), sinusoids, background)
    return out

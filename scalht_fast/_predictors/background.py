"""A Gaussian background, alone or on what another predictor's sinusoids leave."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._background.coherence import can_cohere
from .._background.learning import (
    Learned,
    Lesson,
    highest_order,
    learn,
    learn_backwards,
    lengthened,
    relearn,
    restarted,
    resumed,
)
from .._poles.fitter import NO_POLES
from .._poles.lobes import side_lobes
from .._poles.prewhitening import innovations
from .._poles.whiteness import is_white
from .._runtime.lazy import cached_property
from .base import Fitted, Noise, Predictor, Record
from .sinusoids import SinusoidFit

_SHORT_ORDER = 16
# A longer memory must promise this much, and this share of what the fit is behind in its score.
_WORTH_LENGTH, _BEHIND = 0.012, 0.1
_AN_ECHO = 0.05
_MEASURABLE = 0.25  # With fewer samples on the grid, its innovations are mostly those of the fill.
_FEWEST_TESTED, _ENOUGH, _SPARSEST = 1000, 16_000, 0.1


@dataclass(frozen=True)
class Background(Predictor):
    """`beside` gives the sinusoids. Where it finds none, an `optional` one is done without."""

    beside: Predictor | None = None
    long: bool = False  # The order of the filter, which is the background's memory.
    optional: bool = False
    narrow: bool | None = None  # The bands of a long one's coherence, unless it is to choose.
    lesson: Lesson | None = field(default=None, compare=False)  # For the tiles that follow.

    def fit(self, record: Record) -> "Fitted | None":
        waves = None if self.beside is None else record.fit(self.beside)
        if self.beside is not None and waves is None:
            alone = replace(self, beside=None, optional=False)
            return record.fit(alone) if self.optional else None
        assert waves is None or isinstance(waves, SinusoidFit)
        rng, other = record.context.rng, _long_background(record)
        if (learned := self._learned(record, waves, other)) is None:
            return None
        fitted = BackgroundFit(record, waves, learned, int(rng.integers(1 << 62)))
        chooses = self.long and self.narrow is None and other is None and record.test is not None
        return _with_best_bands(fitted) if chooses else fitted

    def _learned(
        self, record: Record, waves: SinusoidFit | None, other: "BackgroundFit | None"
    ) -> Learned | None:
        """None for a long one that has no chance. `other` is a long one that the record has."""
        rest = record.grid if waves is None else record.grid - waves.grid
        gaps, rng, order = record.gaps, record.context.rng, highest_order(*record.grid.shape)
        if (
            self.lesson
            and record.test is None
            and other is None
            and not record.starts_loud
            and self.lesson.taps.shape[1] <= order + 1
        ):
            return resumed(self.lesson, rest, gaps, rng).solved(bool(self.narrow))
        if not self.long:
            shorter = max(1, min(order // 4, _SHORT_ORDER))
            learned = learn(rest, gaps, shorter, rng, _is_markov(record, rest, waves)).solved()
            if learned.adequate and _has_an_echo(record, learned, order):
                return learn(rest, gaps, shorter, rng).solved()
            return learned
        if other is not None and waves is None:
            return restarted(other.learned, record.completed(other.mean), rng)
        narrow = self.narrow if other is None else other.learned.narrow
        if record.starts_loud:
            return learn_backwards(rest, gaps, order, rng).solved(bool(narrow))
        if record.test is None or narrow is not None:
            return learn(rest, gaps, order, rng).solved(bool(narrow))
        short = best_background(record) or record.fit(replace(self, long=False))
        if not (
            isinstance(short, BackgroundFit) and short.may_gain(order, _WORTH_LENGTH, across=True)
        ):
            return None
        start = short.learned if short.waves is waves else None
        return (lengthened(start, order, rng) if start else learn(rest, gaps, order, rng)).solved()

    def tuned(self, fitted: Fitted) -> "Background":
        assert isinstance(fitted, BackgroundFit)
        tuned = replace(self, narrow=fitted.learned.narrow) if self.long else self
        tuned = replace(tuned, lesson=Lesson.of(fitted.learned))
        if self.beside is None or fitted.sinusoids is None:
            # The many tiles that follow a thrifty verdict do not search where its own found none.
            return replace(tuned, beside=None) if fitted.record.context.thrifty else tuned
        return replace(tuned, beside=self.beside.tuned(fitted.sinusoids))


class BackgroundFit(Fitted):
    """`seed` is for the draws of its refit, which may run beside others."""

    def __init__(
        self, record: Record, waves: SinusoidFit | None, learned: Learned, seed: int
    ) -> None:
        self.waves, self.learned, self.seed = waves, learned, seed
        mean = record.at_gaps(learned.completed())
        super().__init__(record, mean if waves is None else mean + waves.mean)
        self.conclusive = learned.adequate

    @property
    def sinusoids(self) -> SinusoidFit | None:
        return self.waves

    def may_gain(self, reach: int, worth: float, across: bool = False) -> bool:
        """Whether a memory of this `reach` has a chance to do better than the best fit so far."""
        if self.record.observations.rate < _MEASURABLE:
            return True
        behind = self.score - self.record.best_score()
        return self.learned.correlation_left(reach, across) > worth + _BEHIND * behind

    def variance(self) -> np.ndarray:
        return self._variance

    @cached_property
    def _variance(self) -> np.ndarray:
        return self.learned.variance() * (
            1 if self.waves is None else 1 + self.waves.usual_leverage
        )

    def noise(self) -> Noise:
        return Noise(*self.learned.noise(self.record.samples))

    def refit(self, record: Record) -> "BackgroundFit":
        waves = None if self.waves is None else record.refit(self.waves)
        assert waves is None or isinstance(waves, SinusoidFit)
        start = np.where(record.gaps.missing, self.record.completed(self.mean), record.grid)
        if waves is not None:
            start -= waves.grid
        learned = relearn(self.learned, start, record.gaps, np.random.default_rng(self.seed))
        return BackgroundFit(record, waves, learned, self.seed)


def _is_markov(record: Record, rest: np.ndarray, waves: SinusoidFit | None) -> bool:
    """Whether each sample of `rest` is foretold as well as can be by the one before it."""
    observations = record.observations
    # It takes neighbours to tell, and few enough channels to see that they are independent.
    if observations.rate < _SPARSEST or not can_cohere(*rest.shape):
        return False
    # On few samples the test is weak, and held-out ones know better, unless the gaps alias.
    if observations.size < _FEWEST_TESTED and not len(side_lobes(observations)):
        return False
    # A part of a large record mostly shows that it is not.
    few = observations.rows_of(
        slice(0, min(len(rest), 1 + _ENOUGH * len(rest) // observations.size))
    )
    poles = NO_POLES if waves is None else waves.waves.fit.poles
    for some in (few, observations) if 2 * few.size < observations.size else (observations,):
        left = some.with_values(
            rest.reshape(-1)[record.samples.places[: some.size]].astype(complex)
        )
        if not is_white(innovations(left, weak=0), poles):
            return False
    return True


def _has_an_echo(record: Record, learned: Learned, order: int) -> bool:
    """From further back than `_is_markov` looks. Gaps that recur would pass for one."""
    observations = record.observations
    if observations.rate < _MEASURABLE or learned.correlation_left(order) < _AN_ECHO:
        return False
    return not len(side_lobes(observations))


def _with_best_bands(wide: BackgroundFit) -> BackgroundFit:
    """This fit, or the one with narrow bands of coherence if that scores better."""
    if (posterior := wide.learned.posterior.narrowed()) is wide.learned.posterior:
        return wide
    learned = wide.learned._replace(posterior=posterior).solved()
    narrow = BackgroundFit(wide.record, wide.waves, learned, wide.seed)
    return min(wide, narrow, key=lambda fit: fit.score)


def best_background(record: Record) -> BackgroundFit | None:
    """Of those that were fitted to a record with held-out samples."""
    fits = [fit for fit in [*record.fits.values()] if isinstance(fit, BackgroundFit)]
    return min(fits, key=lambda fit: fit.score, default=None)


def _long_background(record: Record) -> BackgroundFit | None:
    order = highest_order(*record.grid.shape)
    for fit in record.fits.values():
        if isinstance(fit, BackgroundFit) and fit.learned.posterior.process.order == order:
            return fit
    return None

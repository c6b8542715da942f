"""Judging a fit: how well it explains the samples, and every reason to distrust its fill."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._bounds.angles import with_angles
from .._bounds.bounds import Bounds
from .._bounds.step import Bounded
from .._containers.container import Container, Unwrapped
from .._doubts import Doubt, about, doubt
from .._judge.tile import FEWEST_SAMPLES
from .._models import outcome as reasons
from .._models.outcome import Outcome
from .._models.poles import Model
from .._outliers.search import on_suspects
from .._poles.grid.periodogram import fading, periodogram
from .._poles.lines import prominent_peaks
from .._poles.lobes import lattice_step
from .._poles.periodogram import find_peaks
from .._poles.significance import HANDFUL, chance_gain, spare_samples
from .._runtime.stages import stage
from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .._samples.options import Options
from .._samples.orientation import Orientation
from .excursions import wild_channels

_FITTED = 1e-6  # Under this relative residual, nothing is left to look for.
_POOR_SKILL = 0.25
_AMPLE = 2 / 3  # The share of the samples to spare, with three for each unknown.
_STRETCH = 1 << 16  # Samples of a long record in which to look for a sinusoid left over.


class Quality(NamedTuple):
    residual: float
    noise: float
    doubts: tuple[Doubt, ...] = ()


def record_doubts(
    record: Unwrapped, active: np.ndarray, given: Bounds | None, moments: Any, unit: float
) -> list[Doubt]:
    """The doubts that need no fit. The bounds and the moments are of the `active` channels."""
    doubts, container = [doubt("input", note=note) for note in record.notes], record.container
    if len(active) < (channels := container.axes.matrix_shape[0]):
        empty = np.setdiff1d(range(channels), active)
        kind = "empty cells" if container.field else "empty"
        doubts += about(kind, empty, count=len(empty), cells=channels)
    if given is not None:
        means, spreads = moments[0].real * unit, np.sqrt(moments[1]) * unit
        is_outside = (means < given.lower) | (means > given.upper)
        doubts += about("outside", active[is_outside | (spreads > given.upper - given.lower)])
    return doubts


@stage("checks")
def judge(
    record: Bounded,
    orientation: Orientation,
    container: Container,
    outcome: Outcome,
    options: Options,
    team: ThreadPool,
) -> Quality:
    observations, is_field = outcome.trusted(record.observations), bool(container.field)
    model, squares = outcome.model, outcome.squares
    if squares is None:
        squares = observations.squared_misfit(model.mixing, model.table)
    residual = math.sqrt(squares / observations.energy) if observations.energy else 0.0
    spare = max(spare_samples(observations, model.rank), 1)

    doubts = []
    if outcome.suspects is not None:
        doubts += on_suspects(record.observations, outcome.suspects, orientation.unit)
    if outcome.reason not in reasons.CONVERGED and outcome.reason != reasons.INTERRUPTED:
        remedy = _remedy(outcome.reason, options.method)
        doubts.append(
            doubt("not converged", reason=outcome.reason, residual=residual, remedy=remedy)
        )
    if observations.rate < 1 and not (is_field or observations.axes):
        doubts += about("constant", _constant_by_little(observations))
    if observations.energy and observations.rate < 1:
        doubts += _sampling_doubts(observations, container, outcome, options)
    # The descents test `tol` on the weighted residual, which can be the smaller one.
    fitted = outcome.reason == reasons.EXACT or residual <= options.tolerance
    fitted |= squares <= _FITTED**2 * observations.variation  # Offsets flatter the residual.
    fitted &= outcome.background is None  # That one follows any smooth samples.
    if not fitted and outcome.reason in reasons.CONVERGED:
        doubts += _fit_doubts(observations, is_field, outcome, squares, options, team)
    if not fitted and outcome.reason != reasons.NOISE_FLOOR and observations.rate < 1:
        doubts += about("lost turns", record.lost)
        if options.method != "auto" and (bounds := record.bounds) is not None:
            turns = with_angles(bounds, record.observations, orientation.unit, True).turn
            doubts += about("wraps", np.flatnonzero(turns != bounds.turn))
    if outcome.reason in reasons.CONVERGED and (not fitted or outcome.outliers is not None):
        known = options.known_poles
        doubts += about(
            "wild", wild_channels(observations, outcome, options.damped, known, is_field)
        )
    noise = squares / spare if outcome.noise is None else outcome.noise
    among_all = tuple(each.among(orientation.active) for each in doubts)
    return Quality(residual, math.sqrt(noise), among_all)


def _constant_by_little(observations: Observations) -> np.ndarray:
    """The channels that hold one value, but have a gap of over half as many samples."""
    if observations.shortest * 3 >= 2 * observations.length:
        return np.zeros(0, int)
    flat = np.flatnonzero((observations.moments[1] == 0) & (observations.counts > 1))
    if not len(flat):
        return flat
    rows, _, lengths = observations.take_channels(flat).gap_runs()
    return np.unique(flat[rows][2 * lengths > observations.counts[flat[rows]]])


def _remedy(reason: str, method: str) -> str:
    if reason == reasons.OUT_OF_STEPS:
        return "raise max_iter" if method == "auto" else "raise max_iter, or use method='auto'"
    return "lower step, or use method='auto'" if method == "paper" else "use method='auto'"


def _sampling_doubts(
    observations: Observations, container: Container, outcome: Outcome, options: Options
) -> Iterator[Doubt]:
    rank = outcome.model.rank
    needed = min(rank, options.rank[2]) if np.ndim(options.rank) else rank
    # Where held-out samples vouch for the ridge, a channel may have fewer samples than poles.
    if outcome.background is not None:
        needed = 1 if container.field else FEWEST_SAMPLES
    elif outcome.reason == reasons.VALIDATED:
        needed = min(needed, max(2, observations.size // (4 * observations.channels)))
    elif spare_samples(observations, needed) < max(2, rank // 2):
        yield doubt("unchecked", samples=observations.size, rank=rank, width=observations.channels)
    yield from about("thin", np.flatnonzero(observations.counts < needed), needed=needed)
    # A few samples off the lattice settle sinusoids, but not a background.
    spacing = observations.spacing if outcome.background is None else lattice_step(observations)
    if observations.axes and spacing > 1:
        yield _undecided_grid(observations, container.axes.sampled)
    elif spacing > 1:
        yield doubt("lattice", spacing=spacing)
    elif _has_distant_rival(observations, outcome):
        yield doubt("rival")


def _undecided_grid(observations: Observations, axes: tuple[int, ...]) -> Doubt:
    points = np.unravel_index(np.flatnonzero(observations.column_counts), observations.shape)
    for axis, along in zip(axes, points, strict=True):
        if not np.ptp(along):
            return doubt("one index", axis=axis, index=along[0])
    return doubt("grid lattice")


def _has_distant_rival(observations: Observations, outcome: Outcome) -> bool:
    """Whether a rival's distance, times its odds, adds more to the error than the rest does."""
    model, power = outcome.model, observations.energy / observations.size
    for rival, odds in zip(outcome.rivals, outcome.odds, strict=True):
        table = np.hstack([model.table, rival.table])
        mixing = np.hstack([model.mixing, -rival.mixing])
        apart = np.vdot(table.conj().T @ table, mixing.T @ mixing.conj()).real
        gaps = observations.channels * observations.length - observations.size
        if odds * apart > gaps * power * (outcome.expected_error or 0.0) ** 2:
            return True
    return False


def _is_unsettled(observations: Observations, outcome: Outcome) -> bool:
    """Held-out samples are predicted poorly, and too few for noise alone to be the reason."""
    if outcome.reason != reasons.VALIDATED or outcome.skill is None or outcome.skill < _POOR_SKILL:
        return False
    # Where most of a record is there, its neighbours fill a gap, and no pole need be settled.
    if observations.size > _STRETCH or (outcome.background is not None and observations.rate > 0.5):
        return False
    if observations.size == observations.channels * (np.ptp(observations.cols) + 1):
        return False  # With no gap among the samples, holding some out only made things harder.
    spare = observations.size - 2 * observations.channels * outcome.model.rank
    explained = observations.size * (1 - outcome.skill**2)
    return min(spare, explained) < HANDFUL


def _fit_doubts(
    observations: Observations,
    is_field: bool,
    outcome: Outcome,
    squares: float,
    options: Options,
    team: ThreadPool,
) -> Iterator[Doubt]:
    model, variation, samples = outcome.model, observations.variation, observations.size
    spare = spare_samples(observations, model.rank)
    if outcome.skill is not None and reasons.is_unpredictable(outcome.skill**2, 1):
        yield doubt("no skill")
    elif outcome.skill is None and squares > 0.9 * variation * spare / samples:
        yield doubt("noise")
    elif not is_field and _is_unsettled(observations, outcome):
        yield doubt("unsettled", samples=samples, error=outcome.expected_error)
    elif observations.axes and outcome.skill is None and spare < _AMPLE * samples:
        yield doubt("false minimum", samples=samples, rank=model.rank)
    elif outcome.outdone is not None:
        remedy = "interpolate instead" if options.background else "omit background=False"
        yield from about("outdone", outcome.outdone, remedy=remedy)
    elif outcome.unpredictable is not None:
        yield from about("unpredictable", outcome.unpredictable)

    is_given = options.rank is not None or options.method != "auto"
    if is_given and outcome.reason != reasons.NOISE_FLOOR:
        gain, squares = _sinusoid_left(observations, model, outcome.background is not None, team)
        if gain > 0.01 * variation or gain > 0.2 * squares:
            other = "" if options.method == "auto" else ", or the iteration is stuck"
            yield doubt("low rank", rank=model.rank, other=other)


def _sinusoid_left(
    observations: Observations, model: Model, coloured: bool, team: ThreadPool
) -> tuple[float, float]:
    """What one more pole would take off the squares, or 0 if chance would; and the squares."""
    some = (
        observations.window(slice(0, min(observations.length, _STRETCH)))
        if coloured and not observations.axes
        else observations
    )
    misfit = some.with_values(some.misfit(model.mixing, model.table))
    if not misfit.energy:
        return 0.0, 0.0
    if misfit.axes:
        gain = periodogram(misfit, fading(misfit), team).max()
    else:
        gain = find_peaks(misfit, True, False, team, 1).gains[0]
        if coloured and not len(prominent_peaks(misfit, team, 4)):
            gain = 0.0
    chance = -math.expm1(-chance_gain(some, model.rank)) * misfit.energy
    share = some.size / observations.size
    return (gain if gain > chance else 0.0) / share, misfit.energy / share

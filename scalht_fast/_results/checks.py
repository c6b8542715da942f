"""Judging a fit: how well it explains the samples, and every reason to distrust its fill."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._bounds.angles import with_angles
from .._bounds.step import Bounded
from .._errors import ConvergenceWarning, ReliabilityWarning, ScalHTWarning
from .._inputs.geometry import field_shape, geometry_of
from .._inputs.grid_labels import GridLabels
from .._inputs.observations import Observations
from .._inputs.options import Options
from .._inputs.orientation import Orientation
from .._judge.tile import FEWEST_SAMPLES
from .._models import outcome as reasons
from .._models.outcome import Outcome
from .._models.poles import Model
from .._poles.grid.periodogram import fading, periodogram
from .._poles.lines import prominent_peaks
from .._poles.lobes import lattice_step
from .._poles.periodogram import find_peaks
from .._poles.significance import HANDFUL, chance_gain, spare_samples
from .._runtime.threads import ThreadPool
from .excursions import wild_channels

_FITTED = 1e-6  # Under this relative residual, nothing is left to look for.
_POOR_SKILL = 0.25
_AMPLE = 2 / 3  # The share of the samples to spare, with three for each unknown.
_NAMED_CHANNELS = 8
_STRETCH = 1 << 16  # Samples of a long record in which to look for a sinusoid left over.


class Quality(NamedTuple):
    residual: float
    noise: float
    warnings: tuple[ScalHTWarning, ...]


def judge(
    record: Bounded,
    orientation: Orientation,
    outcome: Outcome,
    options: Options,
    team: ThreadPool,
) -> Quality:
    observations = record.observations
    if outcome.outliers is not None:
        observations = observations.where(~outcome.outliers)
    model, squares = outcome.model, outcome.squares
    if squares is None:
        squares = observations.squared_misfit(model.mixing, model.table)
    residual = math.sqrt(squares / observations.energy) if observations.energy else 0.0
    spare = max(spare_samples(observations, model.rank), 1)

    doubts = [*orientation.notes, *_empty_channels(orientation)]
    doubts += _contradicted_bounds(record, orientation)
    if observations.energy and observations.rate < 1:
        doubts += _sampling_doubts(observations, orientation, outcome, options)
    # The descents test `tol` on the weighted residual, which can be the smaller one.
    fitted = outcome.reason == reasons.EXACT or residual <= options.tolerance
    fitted |= (
        squares <= _FITTED**2 * observations.variation
    )  # Not the residual: offsets flatter it.
    fitted &= outcome.background is None  # That one follows any smooth samples.
    if not fitted and outcome.reason in reasons.CONVERGED:
        doubts += _fit_doubts(observations, orientation, outcome, squares, options, team)
    if not fitted and outcome.reason != reasons.NOISE_FLOOR and observations.rate < 1:
        doubts += _lost_angles(record, orientation, options)
    if outcome.reason in reasons.CONVERGED and (not fitted or outcome.outliers is not None):
        doubts += _wild_fills(observations, orientation, outcome, options)
    found: list[ScalHTWarning] = [ReliabilityWarning(doubt) for doubt in doubts]
    if outcome.reason not in reasons.CONVERGED and outcome.reason != reasons.INTERRUPTED:
        found.insert(0, ConvergenceWarning(_not_converged(outcome.reason, residual, options)))
    noise = squares / spare if outcome.noise is None else outcome.noise
    return Quality(residual, math.sqrt(noise), tuple(found))


def _not_converged(reason: str, residual: float, options: Options) -> str:
    if reason == reasons.OUT_OF_STEPS:
        remedy = (
            "raise max_iter" if options.method == "auto" else "raise max_iter, or use method='auto'"
        )
    else:
        remedy = (
            "lower step, or use method='auto'" if options.method == "paper" else "use method='auto'"
        )
    return f"did not converge: {reason}, with a relative residual of {residual:.2g}; {remedy}"


def named(channels: np.ndarray) -> str:
    names = ", ".join(map(str, channels[:_NAMED_CHANNELS]))
    more = len(channels) - _NAMED_CHANNELS
    return f"channel{'s' * (len(channels) > 1)} {names}{f' and {more} more' * (more > 0)}"


def _is_field(orientation: Orientation) -> bool:
    return orientation.labels is not None and bool(field_shape(orientation.labels.channel_shape))


def _empty_channels(orientation: Orientation) -> Iterator[str]:
    if len(orientation.active) < orientation.channels:
        empty = np.setdiff1d(np.arange(orientation.channels), orientation.active)
        where = named(empty)
        if _is_field(orientation):
            where = f"{len(empty):,} of the {orientation.channels:,} cells"
        yield f"no samples in {where}, so the result there is NaN"


def _sampling_doubts(
    observations: Observations, orientation: Orientation, outcome: Outcome, options: Options
) -> Iterator[str]:
    rank = outcome.model.rank
    needed = min(rank, options.rank[2]) if np.ndim(options.rank) else rank
    # Where held-out samples vouch for the ridge, a channel may have fewer samples than poles.
    if outcome.background is not None:
        needed = 1 if _is_field(orientation) else FEWEST_SAMPLES
    elif outcome.reason == reasons.VALIDATED:
        needed = min(needed, max(2, observations.size // (4 * observations.channels)))
    elif spare_samples(observations, needed) < max(2, rank // 2):
        yield (
            f"too few samples: {observations.size} cannot both determine and check {rank} poles "
            f"in {observations.channels} channels, so the fill may be wrong; observe more"
        )
    if observations.counts.min() < needed:
        thin = orientation.active[observations.counts < needed]
        yield (
            f"too few samples in {named(thin)}: fewer than {needed} cannot determine a channel "
            f"at rank {rank}, so the fill there is a guess"
        )
    # A few samples off the lattice settle sinusoids, but not a background.
    spacing = observations.spacing if outcome.background is None else lattice_step(observations)
    if observations.axes and spacing > 1:
        yield _undecided_grid(observations, orientation)
    elif spacing > 1:
        yield (
            f"the sampling pattern aliases: in each channel the samples lie a multiple of "
            f"{spacing} apart, so frequencies that differ by 1/{spacing} of the sample rate fit "
            "alike and the fill may be wrong; add samples off that lattice"
        )
    elif _has_distant_rival(observations, outcome):
        yield (
            "the pattern of gaps aliases: other frequencies fit the samples as well and fill the "
            "gaps differently, so the fill may be wrong; give periods= if the cycles are known, or "
            "observe inside the gaps"
        )


def _undecided_grid(observations: Observations, orientation: Orientation) -> str:
    assert isinstance(orientation.labels, GridLabels)
    points = np.unravel_index(np.flatnonzero(observations.column_counts), observations.shape)
    for axis, along in zip(orientation.labels.axes, points, strict=True):
        if not np.ptp(along):
            return (
                f"axis {axis} is seen at only one index, {along[0]}, so the samples say nothing "
                "of how the signal goes on along it and the fill there is a guess; observe others"
            )
    return (
        "the sampling pattern aliases: in each channel the samples lie on a lattice, or in a line "
        "or plane, of the grid, so different frequencies fit alike and the fill may be wrong; add "
        "samples off that lattice"
    )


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
    if observations.size > _STRETCH:
        return False
    if observations.size == observations.channels * (np.ptp(observations.cols) + 1):
        return False  # With no gap among the samples, holding some out only made things harder.
    spare = observations.size - 2 * observations.channels * outcome.model.rank
    explained = observations.size * (1 - outcome.skill**2)
    return min(spare, explained) < HANDFUL


def _fit_doubts(
    observations: Observations,
    orientation: Orientation,
    outcome: Outcome,
    squares: float,
    options: Options,
    team: ThreadPool,
) -> Iterator[str]:
    model = outcome.model
    variation = observations.variation
    if outcome.skill is not None and outcome.skill > reasons.NO_SKILL:
        yield (
            "the gaps are predicted no better than by each channel's mean, so the fill "
            "cannot be trusted: the samples are too few or too noisy, or not a few shared sinusoids"
        )
    elif (
        outcome.skill is None
        and squares > 0.9 * variation * spare_samples(observations, model.rank) / observations.size
    ):
        yield (
            "the fit explains little more than it would of noise, so the fill cannot be trusted: "
            "the samples are too few or too noisy, or not a few shared sinusoids"
        )
    elif not _is_field(orientation) and _is_unsettled(observations, outcome):
        yield (
            f"too few samples: {observations.size} do not settle the poles, and held-out ones are "
            f"missed by {outcome.expected_error:.0%}, so the fill cannot be trusted; observe more"
        )
    elif (
        observations.axes
        and outcome.skill is None
        and spare_samples(observations, model.rank) < _AMPLE * observations.size
    ):
        yield (
            f"too few samples: with {observations.size}, what rank {model.rank} leaves may be a "
            "false minimum and not noise, so the fill cannot be trusted; use method='auto'"
        )
    elif outcome.outdone is not None:
        remedy = "interpolate instead" if options.background else "omit background=False"
        yield (
            f"straight lines predict held-out samples of "
            f"{named(orientation.active[outcome.outdone])} better than sinusoids do, so the fill "
            f"there cannot be trusted; {remedy}"
        )
    elif outcome.unpredictable is not None and len(outcome.unpredictable):
        yield (
            f"the gaps in {named(orientation.active[outcome.unpredictable])} are predicted no "
            "better than by the mean, so the fill there cannot be trusted; see .std"
        )

    if (
        options.rank is not None or options.method != "auto"
    ) and outcome.reason != reasons.NOISE_FLOOR:
        gain, squares = _sinusoid_left(observations, model, outcome.background is not None, team)
        if gain > 0.01 * variation or gain > 0.2 * squares:
            other = "" if options.method == "auto" else ", or the iteration is stuck"
            yield (
                f"rank {model.rank} is too low{other}: the residual still holds a sinusoid. A real "
                "sinusoid counts two poles; raise rank, or let the default method choose it"
            )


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


def _contradicted_bounds(record: Bounded, orientation: Orientation) -> Iterator[str]:
    if len(record.contradicted):
        yield (
            f"most samples of {named(orientation.active[record.contradicted])} lie outside the "
            "bounds that were given, so the fill there does not match them; check the units"
        )


def _lost_angles(record: Bounded, orientation: Orientation, options: Options) -> Iterator[str]:
    if len(record.lost):
        yield (
            f"the angle in {named(orientation.active[record.lost])} keeps turning, and a gap is "
            "too long to count the turns in it, so the fill there may be wrong"
        )
    if options.method != "auto" and (bounds := record.bounds) is not None:
        turns = with_angles(bounds, record.observations, orientation.unit, True).turn
        if (unfollowed := turns != bounds.turn).any():
            yield (
                f"{named(orientation.active[unfollowed])} jumps like an angle that wraps around, "
                "so a fill near a jump may be wrong; give bounds='degrees' or 'radians' for it"
            )


def _wild_fills(
    observations: Observations, orientation: Orientation, outcome: Outcome, options: Options
) -> Iterator[str]:
    field = geometry_of(orientation).cells is not None
    if len(
        wild := wild_channels(observations, outcome, options.damped, options.known_poles, field)
    ):
        yield (
            f"the fill is far larger than the samples in {named(orientation.active[wild])} give "
            "reason for, so it may be wrong; lower rank, or observe inside the gaps"
        )

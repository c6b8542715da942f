"""Judging a fit: how well it explains the samples, and every reason to distrust its fill."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._errors import ConvergenceWarning, ReliabilityWarning, ScalHTWarning
from .._inputs.observations import Observations, squared
from .._inputs.options import MOST_POLES, Options
from .._inputs.orientation import Orientation
from .._models import outcome as reasons
from .._models.outcome import Outcome
from .._models.poles import Model
from .._poles.periodogram import find_peaks
from .._poles.significance import chance_gain, spare_samples
from .._runtime.threads import Team

_FITTED = 1e-6  # Under this relative residual, nothing is left to look for.
_NO_SKILL, _POOR_SKILL = 0.97, 0.25
_HANDFUL = 40  # With no more samples to spare, some of the many fits tried will win by luck.
_WILD_FILL = 30.0  # A channel's power on the grid, over its power on the samples.
_NAMED_CHANNELS = 8


class Quality(NamedTuple):
    residual: float
    noise: float
    warnings: tuple[ScalHTWarning, ...]


def judge(
    observations: Observations,
    orientation: Orientation,
    outcome: Outcome,
    options: Options,
    team: Team,
) -> Quality:
    if outcome.outliers is not None:
        observations = observations.where(~outcome.outliers)
    model, squares = outcome.model, outcome.squares
    if squares is None:
        squares = observations.squared_misfit(model.mixing, model.table)
    residual = math.sqrt(squares / observations.energy) if observations.energy else 0.0
    spare = max(spare_samples(observations, model.rank), 1)

    doubts = list(_empty_channels(orientation))
    if observations.energy and observations.rate < 1:
        doubts += _sampling_doubts(observations, orientation, outcome, options)
    # The descents test `tol` on the weighted residual, which can be the smaller one.
    fitted = outcome.reason == reasons.EXACT or residual <= max(_FITTED, options.tolerance)
    if not fitted and outcome.reason in reasons.CONVERGED:
        doubts += _fit_doubts(observations, orientation, outcome, squares, options, team)
    if outcome.reason in reasons.CONVERGED and (not fitted or outcome.outliers is not None):
        doubts += _wild_fills(observations, orientation, model)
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


def _named(channels: np.ndarray) -> str:
    names = ", ".join(map(str, channels[:_NAMED_CHANNELS]))
    more = len(channels) - _NAMED_CHANNELS
    return f"channel{'s' * (len(channels) > 1)} {names}{f' and {more} more' * (more > 0)}"


def _empty_channels(orientation: Orientation) -> Iterator[str]:
    if len(orientation.active) < orientation.channels:
        empty = np.setdiff1d(np.arange(orientation.channels), orientation.active)
        yield f"no samples in {_named(empty)}, so the result there is NaN"


def _sampling_doubts(
    observations: Observations, orientation: Orientation, outcome: Outcome, options: Options
) -> Iterator[str]:
    rank = outcome.model.rank
    needed = min(rank, options.rank[2]) if np.ndim(options.rank) else rank
    # Where held-out samples vouch for the ridge, a channel may have fewer samples than poles.
    if outcome.reason == reasons.VALIDATED:
        needed = min(needed, max(2, observations.size // (4 * observations.channels)))
    elif spare_samples(observations, needed) < max(2, rank // 2):
        yield (
            f"too few samples: {observations.size} cannot both determine and check {rank} poles "
            f"in {observations.channels} channels, so the fill may be wrong; observe more"
        )
    if observations.counts.min() < needed:
        thin = orientation.active[observations.counts < needed]
        yield (
            f"too few samples in {_named(thin)}: fewer than {needed} cannot determine a channel "
            f"at rank {rank}, so the fill there is a guess"
        )
    if (spacing := observations.spacing) > 1:
        yield (
            f"the sampling pattern aliases: in each channel the samples lie a multiple of "
            f"{spacing} apart, so frequencies that differ by 1/{spacing} of the sample rate fit "
            "alike and the fill may be wrong; add samples off that lattice"
        )


def _is_unsettled(observations: Observations, outcome: Outcome) -> bool:
    """Held-out samples are predicted poorly, and too few for noise alone to be the reason."""
    if outcome.reason != reasons.VALIDATED or outcome.skill is None or outcome.skill < _POOR_SKILL:
        return False
    if observations.size == observations.channels * (np.ptp(observations.cols) + 1):
        return False  # With no gap among the samples, holding some out only made things harder.
    spare = observations.size - 2 * observations.channels * outcome.model.rank
    explained = observations.size * (1 - outcome.skill**2)
    return min(spare, explained) < _HANDFUL


def _fit_doubts(
    observations: Observations,
    orientation: Orientation,
    outcome: Outcome,
    squares: float,
    options: Options,
    team: Team,
) -> Iterator[str]:
    model = outcome.model
    variation = squared(observations.swings()).sum()
    if outcome.skill is not None and outcome.skill > _NO_SKILL:
        yield (
            "held-out samples are predicted no better than by each channel's mean, so the fill "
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
    elif _is_unsettled(observations, outcome):
        yield (
            f"too few samples: {observations.size} do not settle the poles, and held-out ones are "
            f"missed by {outcome.expected_error:.0%}, so the fill cannot be trusted; observe more"
        )

    if options.rank is None and options.method == "auto":
        capped = model.rank >= MOST_POLES - 1 and squares > 0.01 * variation
        if capped and _sinusoid_left(observations, model, squares, team):
            yield (
                f"the search stops at {MOST_POLES} poles, and the residual still holds a "
                "sinusoid; give a higher rank"
            )
    elif outcome.reason != reasons.NOISE_FLOOR:
        gain = _sinusoid_left(observations, model, squares, team)
        if gain > 0.01 * variation or gain > 0.2 * squares:
            other = "" if options.method == "auto" else ", or the iteration is stuck"
            yield (
                f"rank {model.rank} is too low{other}: the residual still holds a sinusoid. A real "
                "sinusoid counts two poles; raise rank, or let the default method choose it"
            )


def _sinusoid_left(observations: Observations, model: Model, squares: float, team: Team) -> float:
    """What one more pole would take off the squares, or 0 if chance would give as much."""
    misfit = observations.with_values(observations.misfit(model.mixing, model.table))
    gain = find_peaks(misfit, True, False, team, 1).gains[0]
    chance = -math.expm1(-chance_gain(observations, model.rank)) * squares
    return gain if gain > chance else 0.0


def _wild_fills(
    observations: Observations, orientation: Orientation, model: Model
) -> Iterator[str]:
    gram = model.table.T @ model.table.conj() / observations.length
    fill_power = np.einsum("lk,lk->l", model.mixing @ gram, model.mixing.conj()).real
    seen_power = observations.channel_sums(squared(observations.values)) / np.maximum(
        observations.counts, 1
    )
    wild = fill_power > _WILD_FILL * np.maximum(seen_power, np.median(seen_power))
    if wild.any():
        yield (
            f"the fill is far larger than the samples in {_named(orientation.active[wild])}, so it "
            "may be wrong; lower rank, or observe where the signal is strong"
        )

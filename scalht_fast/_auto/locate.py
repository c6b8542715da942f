"""Find the poles by least squares, on as few channels as will do."""

from typing import NamedTuple

import numpy as np

from .._inputs.observations import Observations
from .._poles.fitter import PoleFit
from .._poles.search import Search
from .context import Context
from .subsets import subset
from .tensor import affordable, subspace_poles

PILOT_SAMPLES, STUDY_SAMPLES = 1200, 100_000
_CLEAR_MARGIN = 2.0  # The weakest pole gains this many times what chance would.
_THIN = 4  # Samples a channel for each pole, below which the search meets false minima.
_THIN_SWAPS = 12
_SWAP_BUDGET = 4e6  # Attempts × channels × rank³.


class Located(NamedTuple):
    fit: PoleFit  # On all channels if `exact` or `clear`; perhaps on some of them otherwise.
    exact: bool
    clear: bool = False  # Every pole stands out, and what they leave looks like white noise.


def locate_poles(observations: Observations, poles: np.ndarray | None, context: Context) -> Located:
    context.monitor.enter("fast start" if poles is None else "warm start")
    context.monitor.enter("poles")
    samples, unexplained = PILOT_SAMPLES, None
    while True:
        some = subset(observations, samples, unexplained)
        search = context.search(some)
        fit = search.grown(poles, context.most_poles(some), context.rank or 0)
        located = _settled(search, fit, context, some is observations or samples >= STUDY_SAMPLES)
        if some is observations:
            return located

        poles = located.fit.poles
        if located.exact:
            whole = context.search(observations)
            fit = whole.fitter(poles, slopes=False, posterior=False)
            if fit.residual <= whole.goal or (
                whole.exact(fit) and located.fit.residual > whole.goal
            ):
                return Located(fit, True)
            unexplained = np.argsort(fit.channel_squares)[-8:]
        elif samples >= STUDY_SAMPLES and not located.clear:
            return located
        samples = STUDY_SAMPLES if samples < STUDY_SAMPLES else observations.size


def _settled(search: Search, fit: PoleFit, context: Context, last_chance: bool) -> Located:
    """Bring the fit to the given rank; and try harder if it may be a false minimum."""
    observations, rank = search.observations, context.rank
    clear = _is_clear(search, fit, context)
    if rank is not None and (last_chance or fit.rank > rank):
        fit = search.resized(fit, rank)
    if last_chance and not search.exact(fit) and not context.monitor.halted:
        thin = observations.size < _THIN * observations.channels * fit.rank
        if (thin or (rank and not clear)) and affordable(observations, fit.rank):
            swaps = int(_SWAP_BUDGET / (observations.channels * fit.rank**3)) if thin else 0
            fit = _second_opinion(search, fit, context, min(max(swaps, 2), _THIN_SWAPS))
            clear &= rank is not None or _is_clear(search, fit, context)
    if search.exact(fit) or (last_chance and clear):
        fit = search.continued(fit)
    return Located(fit, search.exact(fit), clear)


def _is_clear(search: Search, fit: PoleFit, context: Context) -> bool:
    if search.exact(fit):
        return False
    most = context.rank or context.most_poles(search.observations) - search.stride
    return fit.rank <= most and search.weakest_margin(fit) > _CLEAR_MARGIN


def _second_opinion(search: Search, fit: PoleFit, context: Context, swaps: int) -> PoleFit:
    """Accelerated ScalHT finds all poles at once, so it fails in other places than the search."""
    other = search.refined(subspace_poles(search.observations, fit.rank, context))
    context.monitor.enter("swaps")
    fit = search.swapped(min(fit, other, key=lambda each: each.squares), swaps)
    if context.rank is None or search.exact(fit):
        return search.grown(fit.poles, context.most_poles(search.observations))
    return fit

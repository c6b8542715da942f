"""Find the poles by least squares, on as few channels as will do."""

import math
from typing import NamedTuple

import numpy as np

from .._poles.fitter import PoleFit
from .._poles.ridge import noise_variance
from .._poles.search import Search
from .._poles.subsets import subset
from .._predictors.context import Context
from .._samples.observations import Observations
from .other_channels import on_all_channels
from .tensor import affordable, subspace_poles

_PILOT_SAMPLES, STUDY_SAMPLES = 1200, 100_000
_PLENTY = 128  # Channels. Poles from k of them add 1 / k or less to the fill's squared error.
_CLEAR_MARGIN = 2.0  # The weakest pole gains this many times what chance would.
_THIN = 4  # Samples a channel for each pole, below which the search meets false minima.
_SWAPS = 12
_SLOW_STEPS = 2


class Rival(NamedTuple):
    fit: PoleFit
    odds: float  # Against the fit that was chosen.


class Located(NamedTuple):
    fit: PoleFit  # On all channels, unless the search gave up.
    exact: bool
    clear: bool = False  # Every pole stands out, and no other does.
    gave_up: bool = False  # Poles are a slow way to explain these samples.
    rivals: tuple[Rival, ...] = ()  # Aliases that the samples do not rule out.


def locate_poles(observations: Observations, poles: np.ndarray | None, context: Context) -> Located:
    """The poles of a few channels, or of more where those do not hold for all."""
    context.monitor.enter("fast start" if poles is None else "warm start")
    context.monitor.enter("poles")
    samples, unexplained = _PILOT_SAMPLES, None
    plenty = _PLENTY * observations.size // observations.channels
    while True:
        some = subset(observations, samples, unexplained)
        search = context.search(some, budget=context.budget(some))
        search.slow_steps = (
            _SLOW_STEPS * context.effort if not (context.rank or some.axes) else math.inf
        )
        poles = None if poles is None else context.with_pinned(poles, some.length)
        fit = search.grown(poles, context.most_poles(some), context.rank or 0)
        if search.exhausted and not search.exact(fit):
            return Located(fit, False, gave_up=True)
        search.budget = search.slow_steps = math.inf
        located = _settled(search, fit, context, some is observations or samples >= STUDY_SAMPLES)
        if some is observations:
            return located

        poles, whole = located.fit.poles, context.search(observations)
        if located.exact:
            fit = on_all_channels(located.fit, whole.fitter)
            if fit.residual <= whole.goal or (
                whole.exact(fit) and located.fit.residual > whole.goal
            ):
                return Located(fit, True)
            unexplained = np.argsort(fit.channel_squares)[-8:]
        elif samples >= STUDY_SAMPLES and not located.clear:
            return located._replace(gave_up=True)
        elif (
            located.clear
            and context.rank in (None, len(poles))
            and (samples >= plenty or whole.fitter.compact)
        ):
            if (compact := whole.fitter.compact) is not None:  # All channels then cost no more.
                poles = context.search(compact.observations).refined(poles, rough=False).poles
            fit = whole.fitter(poles, slopes=False)
            if _holds_for_all(located.fit, fit):
                return Located(fit, False, clear=True)
        larger = [size for size in (plenty, STUDY_SAMPLES) if size > samples]
        samples = min(larger, default=observations.size)


def _holds_for_all(some: PoleFit, whole: PoleFit) -> bool:
    """Whether the poles leave no more of any channel than of those that found them."""
    spare = whole.observations.counts - whole.rank
    if spare.min() < _THIN:
        return False
    scatter = np.sqrt((1 + whole.observations.real) / spare)
    # The cube root of a mean square is close to Gaussian.
    excess = 3 * (np.cbrt(whole.channel_squares / spare / noise_variance(some)) - 1) / scatter
    return bool(excess.max() < math.sqrt(2 * math.log(len(spare))) + 1.5)


def _settled(search: Search, fit: PoleFit, context: Context, last_chance: bool) -> Located:
    """Bring the fit to the given rank; and try harder if it may be a false minimum."""
    observations, rank = search.observations, context.rank
    clear = _stands_out(search, fit, context)
    if rank is not None and (last_chance or fit.rank > rank):
        fit = search.resized(fit, rank)
    thin = last_chance and observations.size < _THIN * observations.channels * fit.rank
    if thin and not (search.exact(fit) or search.halted) and affordable(observations, fit.rank):
        fit = _second_opinion(search, fit, context)
        clear &= rank is not None or _stands_out(search, fit, context)
    if search.exact(fit) or (last_chance and clear):
        fit = search.continued(fit)
    return Located(fit, search.exact(fit), clear)


def _stands_out(search: Search, fit: PoleFit, context: Context) -> bool:
    """Whether every pole gains far more than chance, with samples to spare for another."""
    if search.exact(fit):
        return False
    observations = search.observations
    room = (
        fit.rank <= context.rank
        if context.rank
        else context.allows(observations, fit.rank + search.stride)
    )
    return room and search.weakest_margin(fit) > _CLEAR_MARGIN


def _second_opinion(search: Search, fit: PoleFit, context: Context) -> PoleFit:
    """Accelerated ScalHT finds all poles at once, so it fails in other places than the search."""
    other = fit
    if not len(context.pinned):
        other = search.refined(subspace_poles(search.observations, fit.rank, context))
    context.monitor.enter("swaps")
    fit = search.swapped(min(fit, other, key=lambda each: each.squares), _SWAPS)
    if context.rank is None or search.exact(fit):
        return search.grown(fit.poles, context.most_poles(search.observations))
    return fit

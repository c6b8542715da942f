"""Choosing among the fits that a pattern of gaps makes look alike.

What the samples leave open is settled by a prior that gives each octave of frequency the same
chance, and so prefers the slower of two aliases.
"""

import math

import numpy as np

from .._models.conjugates import upper_half, with_conjugates
from .._poles.fitter import PoleFit
from .._poles.lobes import hopped, lattice_step, side_lobes
from .._poles.search import NEGLIGIBLE, Search
from .._poles.significance import HANDFUL, chance_gain, spare_samples
from .._predictors.context import Context
from .._samples.observations import Observations
from .locate import Located, Rival

_EFFORT = 10.0  # Budgets. A sinusoid is tried on every lobe, where the first search tries one.
_HARMONICS = 4
# In twice the log of the odds. The truth trails the best fit by more under once in 100.
_UNDECIDED = 10.0
_PRICE = 4.0  # What a pole that is no use gains by hopping among a few lobes.


def among_aliases(observations: Observations, located: Located, context: Context) -> Located:
    """The likeliest of the aliases of a fit, with the rivals that the samples do not rule out."""
    if observations.axes or (located.exact and observations.spacing == 1):
        return located
    if not len(lobes := side_lobes(observations)):
        return located
    context.monitor.enter("aliases")
    search = context.search(observations, budget=_EFFORT * context.budget(observations))
    fit = search.fitter(located.fit.poles, slopes=False)
    fits = [fit] if located.exact else _candidates(search, fit, lobes, context)
    if search.exhausted:
        return located._replace(gave_up=True)
    if (step := lattice_step(observations)) > 1:
        fits += [_folded(search, each, step) for each in {fit, _likeliest(fits)}]
    fits = [each for each in fits if context.rank in (None, each.rank) or search.exact(each)]

    best = _likeliest(fits or [fit])
    if context.rank is None:
        best = search.pruned(best)
    near = [best] if search.exact(best) else [best, *hopped(search, best, lobes)]
    best = search.continued(_likeliest(near))
    if search.exact(best):
        return Located(best, exact=True)
    # On a lattice every alias fits alike, which `std` and the warnings allow for by themselves.
    rivals = _rivals(best, fits + near) if observations.spacing == 1 else ()
    # Held-out samples cannot tell aliases apart, so they can add only a check on thin channels.
    clear = located.clear or observations.shortest > HANDFUL
    return Located(best, exact=False, clear=clear, gave_up=search.exhausted, rivals=rivals)


def _candidates(search: Search, fit: PoleFit, lobes: np.ndarray, context: Context) -> list[PoleFit]:
    """The fit, those grown anew with each sinusoid on its best lobe, and a cycle's harmonics."""
    most, pinned = context.most_poles(search.observations), search.fitter.pinned
    highest = context.rank or min(most, fit.rank + 2 * search.stride)
    fits = [fit, *_grown_with_hops(search, lobes, context.rank or 0, highest)]
    if len(pinned) <= 1:
        fits += _harmonic_fits(search, lobes.min(), most)
    elif len(pinned) < most and pinned.all():
        fits.append(search.refined(np.append(pinned, 0)))  # Known cycles can hide an offset.
    return fits


def _grown_with_hops(search: Search, lobes: np.ndarray, least: int, most: int) -> list[PoleFit]:
    """Ever larger fits, up to the last whose new sinusoid gained more than noise would give it.

    A larger one owes its lead to a search of all frequencies, which says nothing of its aliases.
    """

    def is_chance(steps: int) -> bool:
        is_spare = len(fits) > steps and fits[-1 - steps].rank >= least
        return is_spare and search.margin(fits[-1 - steps], fits[-1]) < 1

    pinned = search.fitter.pinned
    fits = [search.fitter(pinned)] if len(pinned) else []
    while not fits or (fits[-1].rank < most and not search.halted and not search.exact(fits[-1])):
        last = fits[-1] if fits else None
        if is_chance(2):
            return fits[:-2]
        room = most - (last.rank if last else 0)
        fits.append(
            hopped(search, search.extended(last, room, several=False, thorough=False), lobes)[0]
        )
    while is_chance(1):
        fits.pop()
    return fits


def _harmonic_fits(search: Search, angle: float, most: int) -> list[PoleFit]:
    """A cycle as long as that of the gaps has all its harmonics on one another's lobes."""
    fits = []
    for count in range(1, _HARMONICS + 1 if search.observations.real else 0):
        if count * angle < np.pi and 2 * count < most and not search.halted:
            fits.append(search.refined(with_conjugates(1j * angle * np.arange(count + 1))))
    return fits


def _folded(search: Search, fit: PoleFit, step: int) -> PoleFit:
    """The fit with each pole on its slowest alias, for samples that lie `step` apart."""
    poles, turn = fit.poles[~search.fitter.is_pinned(fit.poles)], 2 * np.pi / step
    angles = poles.imag - turn * np.rint(poles.imag / turn)
    slow = poles.real + 1j * angles
    if search.observations.real:
        slow = (poles.real + 1j * abs(angles))[upper_half(poles)]
    return search.refined(search.joined(search.fitter.pinned, slow, len(poles)))


def _draws(fit: PoleFit) -> int:
    """The real numbers in the residual that no parameter has used up."""
    return max(spare_samples(fit.observations, fit.rank), 1) * (1 if fit.observations.real else 2)


def _surprise(fit: PoleFit) -> float:
    """Minus twice the log of the prior density of the frequencies, over a uniform one."""
    observations = fit.observations
    slowest = 2 / observations.length  # One cycle in the record, as a share of the fastest.
    densities = 1 / ((abs(fit.poles.imag) / np.pi + slowest) * math.log1p(1 / slowest))
    return -float(np.log(densities).sum()) * (1 if observations.real else 2)


def _likeliest(fits: list[PoleFit]) -> PoleFit:
    """The most probable fit, where each pole must gain more than noise rarely gives it."""
    draws = max(map(_draws, fits))

    def cost(fit: PoleFit) -> float:
        chance = sum(chance_gain(fit.observations, rank) for rank in range(fit.rank))
        return draws * (math.log(max(fit.residual, NEGLIGIBLE) ** 2) + chance) + _surprise(fit)

    return min(fits, key=cost)


def _rivals(best: PoleFit, fits: list[PoleFit]) -> tuple[Rival, ...]:
    observations, rivals = best.observations, []
    price = _PRICE + observations.channels * (1 if observations.real else 2)
    for fit in fits:
        trail = _draws(best) * math.log(fit.squares / best.squares) + (fit.rank - best.rank) * price
        trail += _surprise(fit) - _surprise(best)
        if trail < _UNDECIDED:
            rivals.append(Rival(fit, math.exp(-max(trail, 0) / 2)))
    return tuple(rivals)

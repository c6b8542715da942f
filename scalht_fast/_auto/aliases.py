"""Choosing among the fits that a pattern of gaps makes look alike."""

import math
from typing import NamedTuple

import numpy as np

from .._models.conjugates import with_conjugates
from .._poles.fitter import PoleFit
from .._poles.lobes import hopped
from .._poles.search import Search
from .._poles.significance import chance_gain, spare_samples

_HARMONICS = 4
# In twice the log of the likelihood. The truth trails the best fit by more under once in 100.
_UNDECIDED = 10.0
_PRICE = 4.0  # What a pole that is no use gains by hopping among a few lobes.


class Choice(NamedTuple):
    fit: PoleFit
    rivals: list[PoleFit]  # The samples do not rule them out.


def choose_among_aliases(
    search: Search, fit: PoleFit, lobes: np.ndarray, most: int, rank: int | None
) -> Choice:
    """Grow the fit again, each sinusoid on its best lobe, and try a cycle's harmonics."""
    observations = search.observations
    highest = rank or min(most, fit.rank + 2 * search.stride)
    fits = [fit, *_grown_with_hops(search, lobes, rank or 0, highest)]
    if len(search.fitter.pinned) <= 1:
        fits += _harmonic_fits(search, lobes.min(), most)
    elif len(pinned := search.fitter.pinned) < most and pinned.all():
        fits.append(search.refined(np.append(pinned, 0)))  # Known cycles can hide an offset.
    fits = [each for each in fits if rank in (None, each.rank) or search.exact(each)] or [fit]

    def cost(each: PoleFit) -> float:
        chance = sum(chance_gain(observations, r) for r in range(each.rank))
        return math.log(max(each.residual, 1e-8) ** 2) + chance

    best = min(fits, key=cost)
    if rank is None:
        best = search.pruned(best)
    best, *near = hopped(search, best, lobes)
    best = search.continued(best)
    if search.exact(best):
        return Choice(best, [])
    draws = max(spare_samples(observations, best.rank), 1) * (1 if observations.real else 2)

    def trails_by(each: PoleFit) -> float:
        more = (each.rank - best.rank) * (_PRICE + observations.channels * 2 / search.stride)
        return draws * math.log(each.squares / best.squares) + (
            more + _UNDECIDED if more > 0 else more
        )

    return Choice(best, [each for each in fits + near if trails_by(each) < _UNDECIDED])


def _grown_with_hops(search: Search, lobes: np.ndarray, least: int, most: int) -> list[PoleFit]:
    search.begin_again()
    pinned = search.fitter.pinned
    fits = [search.fitter(pinned)] if len(pinned) else []
    while not fits or (fits[-1].rank < most and not search.halted and not search.exact(fits[-1])):
        last = fits[-1] if fits else None
        if len(fits) > 2 and fits[-1].rank >= least and search.margin(fits[-3], fits[-1]) < 0.8:
            break  # Two sinusoids in a row have gained no more than noise would.
        room = most - (last.rank if last else 0)
        fits.append(
            hopped(search, search.extended(last, room, several=False, thorough=False), lobes)[0]
        )
    return fits


def _harmonic_fits(search: Search, angle: float, most: int) -> list[PoleFit]:
    """A cycle as long as that of the gaps has all its harmonics on one another's lobes."""
    observations, fits = search.observations, []
    if angle * observations.length < 6 * np.pi:  # One or two long gaps make no cycle.
        return []
    for count in range(1, _HARMONICS + 1):
        poles = 1j * angle * np.arange(count + 1)
        if observations.real and count * angle < np.pi and 2 * count < most and not search.halted:
            fits.append(search.refined(with_conjugates(poles)))
    return fits

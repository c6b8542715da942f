"""Real recordings: add poles one at a time under the ridge, and let held-out samples choose."""

from collections.abc import Iterator

import numpy as np

from .._inputs.observations import Observations
from .._poles.fitter import PoleFit
from .._poles.ridge import widened, with_ridge
from .._poles.search import Search
from .context import MOST_POLES, Context
from .holdout import Fold

_PATIENCE = 6  # Additions that may bring no gain before the paths end.
_GAIN = 0.98  # A higher rank must bring the held-out squares down to this share.


def ridge_path(search: Search, most: int) -> Iterator[PoleFit]:
    """Fits of rising rank, up to `most`."""
    fit = with_ridge(search.fitter, search.extended(None, min(search.stride, most), False, True), 2)
    yield fit
    while fit.rank < most and not search.monitor.halted:
        poles = search.joined(fit.poles, search.peaks(fit, 1, True).poles, most - fit.rank)
        fit = search.fitter(poles, widened(fit, len(poles)), slopes=False)
        fit = search.continued(with_ridge(search.fitter, fit, 2, slopes=True), rough=True)
        fit = with_ridge(search.fitter, fit, 1)
        yield fit


def refitted(search: Search, fit: PoleFit) -> PoleFit:
    """The same poles and ridge, carried to the search's samples and refined there."""
    fit = search.fitter(fit.poles, fit.ridge, slopes=False)
    for _ in range(2):
        fit = search.continued(with_ridge(search.fitter, fit, 2, slopes=True), rough=True)
    return with_ridge(search.fitter, fit, 1)


def best_of_paths(
    some: Observations, whole: Observations, incumbent: PoleFit, folds: list[Fold], context: Context
) -> tuple[PoleFit, float]:
    """The fit on `some` that should fill best, and its summed squares on the folds."""
    most = context.rank or min(MOST_POLES, context.options.most_poles(some.length))
    searches = [context.search(fold.train, whole) for fold in folds]
    chosen, lowest, misses = [incumbent], np.inf, 0
    for fits in zip(*(ridge_path(search, most) for search in searches), strict=False):
        error = sum(fold.errors(fit.model()).sum() for fold, fit in zip(folds, fits, strict=True))
        if error < _GAIN * lowest or context.rank:
            chosen, lowest, misses = list(fits), error, 0
        elif (misses := misses + 1) > _PATIENCE:
            break

    search = context.search(some, whole)
    if incumbent.rank <= max(fit.rank for fit in chosen) + search.stride:
        again = [refitted(each, incumbent) for each in searches]
        error = sum(fold.errors(fit.model()).sum() for fold, fit in zip(folds, again, strict=True))
        if _GAIN * error < lowest:
            return incumbent, error
    fits = [refitted(search, fit) for fit in chosen]
    if context.rank:
        fits = [fit for fit in fits if fit.rank == context.rank] or [incumbent]
    return min(fits, key=lambda fit: fit.cost), lowest

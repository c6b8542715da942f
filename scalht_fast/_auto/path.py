"""Real recordings: add poles one at a time under the ridge, and let held-out samples choose."""

from collections.abc import Iterator

from .._inputs.observations import Observations
from .._inputs.options import MOST_POLES
from .._poles.fitter import PoleFit
from .._poles.ridge import widened, with_ridge
from .._poles.search import Search
from .context import Context
from .holdout import Fold, Score, score

_SINGLY = 14  # Sinusoids that are added one at a time.
_PATIENCE = 10  # Additions that may bring no gain before the paths end.
_GAIN = 0.005  # In the score, which is a logarithm.
_SLACK = 0.05  # All samples together carry more poles than a fold does, so near ties go upward.
_SIMPLER = 0.02  # What a fit may lose and still win, if each of its poles passed a test.
_FEW_POLES = 20  # That fit has seen the held-out samples, which flatters any more poles than this.

_Stop = tuple[list[PoleFit], Score]


def ridge_path(search: Search, most: int) -> Iterator[PoleFit]:
    """Fits of rising rank, up to `most`."""
    fit = with_ridge(search.fitter, search.extended(None, min(search.stride, most), False, True), 2)
    yield fit
    while fit.rank < most and not search.monitor.halted and not search.exact(fit):
        # Late poles are weak and hardly move the others, so they can come several at a time.
        peaks = search.peaks(fit, 1 + fit.rank // (_SINGLY * search.stride), True)
        poles = search.joined(fit.poles, peaks.poles, most - fit.rank)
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


def best_poles(
    some: Observations, incumbent: PoleFit, folds: list[Fold], context: Context
) -> _Stop:
    """The fits on `some` that should fill best: the `incumbent`, or one from each fold's path."""
    searches = [context.search(fold.train) for fold in folds]
    if context.rank:
        ends = [[*ridge_path(search, context.rank)][-1] for search in searches]
        best = chosen = ends, score(folds, [fit.model() for fit in ends])
    else:
        best, chosen = _walk(
            searches, folds, min(MOST_POLES, context.options.most_poles(some.length))
        )

    search = context.search(some)
    if incumbent.rank <= min(max(fit.rank for fit in best[0]) + search.stride, _FEW_POLES):
        own = score(folds, [refitted(each, incumbent).model() for each in searches])
        if own.typical < best[1].typical + _SIMPLER:
            return [refitted(search, incumbent)], own
    return [refitted(search, fit) for fit in chosen[0]], chosen[1]


def _walk(searches: list[Search], folds: list[Fold], most: int) -> tuple[_Stop, _Stop]:
    """Follow the folds' paths in step. Returns the best stop, and the last one about as good."""
    paths = [ridge_path(search, most) for search in searches]
    fits = [next(path) for path in paths]
    best = chosen = fits, score(folds, [fit.model() for fit in fits])
    misses = 0
    while misses < _PATIENCE:
        before, fits = fits, [next(path, fit) for path, fit in zip(paths, fits, strict=True)]
        if fits == before:
            break
        stop, misses = (fits, score(folds, [fit.model() for fit in fits])), misses + 1
        if stop[1].typical < best[1].typical - _GAIN:
            best, misses = stop, 0
        if stop[1].typical < best[1].typical + _SLACK and stop[1].skill < 1:
            chosen = stop
    return best, chosen

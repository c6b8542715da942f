"""The judge: it holds samples out, and weighs the predictors by how well they foresee them."""

import threading
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from .._predictors.base import Fitted, Predictor, Record
from .._predictors.interpolation import straight_lines
from .._predictors.registry import PLAIN
from .._runtime.stages import stage
from .._statistics.spectrum import squared
from .holdout import Fold
from .situations import Effects, fitted_effects, situated
from .transfer import (
    hardship,
    has_yardstick,
    overreach,
    relevance,
    restrained,
    tested_reach,
    undecided,
    untested,
)
from .weights import inflation, mixture, one_if_enough

_FEWEST_TESTS = 12  # Of a field's thousands of cells, some would miss fewer by chance.
_OUT_OF_THE_RACE = 0.5  # Behind the best, in the log of the error.
_CLEARLY_BETTER = 0.7  # In squared error: what untested sinusoids need to be reported.

Fits = dict[Predictor, Fitted]


class Verdict(NamedTuple):
    """What held-out samples said of a tile. It also serves the tiles that follow in time."""

    weights: dict[Predictor, np.ndarray]  # In each channel, of those that have any.
    inflation: np.ndarray  # Of each channel's variances.
    missed: np.ndarray  # Each channel's mean squared error on them, over its variance.
    # Each predictor's mean variance on them, by channel. None gives every gap the same weights.
    tested: dict[Predictor, np.ndarray] | None = None
    reach: float = np.inf  # The furthest that one of them lay from a sample.
    doubt: np.ndarray | float = 0.0  # Each channel's variance that they cannot settle.
    effects: Effects = Effects()
    # What each channel's mean misses them by, over its variance, if that is more than usual.
    luck: np.ndarray | float = 1.0


def among(verdict: Verdict, fits: Fits) -> Verdict | None:
    """The verdict without the predictors that have declined. None if they had most weight."""
    if len(fits) == len(verdict.weights):
        return verdict
    left = np.array([verdict.weights[each] for each in fits]).reshape(-1, len(verdict.missed))
    if (lost := 1 - left.sum(axis=0)).mean() > 0.5:
        return None
    left += lost * left.mean(axis=1, keepdims=True) / (1 - lost.mean())
    inflation = verdict.inflation + lost * (np.median(verdict.inflation) - verdict.inflation).clip(
        0
    )
    tested = verdict.tested and {each: verdict.tested[each] for each in fits}
    return verdict._replace(
        weights=dict(zip(fits, left, strict=True)), inflation=inflation, tested=tested
    )


def try_all(predictors: Sequence[Predictor], record: Record) -> Fits:
    """The distinct fits to a record with held-out samples, each under its tuned predictor.

    A spare thread makes a start on the first predictor that can `begin` before its turn.
    """
    fits: Fits = {}
    axes = bool(record.observations.axes)
    early = [k for k, each in enumerate(predictors) if each.begins and each.several_axes == axes]
    turn = early[0] if early and record.is_worth_a_thread else 0
    finished = threading.Event()

    def ask(some: Sequence[Predictor]) -> None:
        try:
            for predictor in takewhile(
                lambda _: not any(f.conclusive for f in fits.values()), some
            ):
                fitted = record.fit(predictor)
                if fitted is not None and fitted not in fits.values():
                    fits[predictor.tuned(fitted)] = fitted
        finally:
            finished.set()

    if turn:
        begin = partial(predictors[turn].begin, record, lambda: not finished.is_set())
        record.context.team.run([partial(ask, predictors[:turn]), begin])
    ask(predictors[turn:])
    return fits


def in_the_running(fits: Fits) -> list[Predictor]:
    """Those that are worth trying on another fold."""
    bar = min(fit.score for fit in fits.values()) + _OUT_OF_THE_RACE
    return [each for each, fit in fits.items() if fit.score < bar or each == PLAIN[0]]


def refit_all(trials: list[Fits], verdict: Verdict, record: Record) -> list[Fits]:
    """Each fold's fits that have weight, carried over to `record`, with their variances ready."""
    families: dict[Fitted, list[Fitted]] = {}  # Fits on the same sinusoids refit them once.
    for fit in (fits[each] for fits in trials for each in verdict.weights):
        families.setdefault(fit.sinusoids or fit, []).append(fit)

    def refit(family: list[Fitted]) -> None:
        for fit in family:
            record.refit(fit).variance()

    # Later predictors cost more, so they go first.
    record.side_by_side([partial(refit, each) for each in reversed(families.values())])
    return [{each: record.refit(fits[each]) for each in verdict.weights} for fits in trials]


def fit_each(predictors: Iterable[Predictor], record: Record) -> Fits:
    """The fits of those that do not decline."""
    return {each: fit for each in predictors if (fit := record.fit(each)) is not None}


@stage("weighing")
def weigh(folds: list[Fold], trials: list[Fits], whole: Record) -> Verdict:
    """The weights of least held-out error. `trials` has the fits to each fold of `whole`."""
    present = [each for each in trials[0] if all(each in fits for fits in trials)]
    records = [fits[present[0]].record for fits in trials]
    by_fold = [
        _expected_errors(fits, present, fold.runs) for fold, fits in zip(folds, trials, strict=True)
    ]
    errors = np.hstack(by_fold)
    weighed = np.hstack(
        [
            [
                row * hardship(fits[each])
                for each, row in zip(present, own * relevance(record, own), strict=True)
            ]
            for fits, record, own in zip(trials, records, by_fold, strict=True)
        ]
    )
    rows = np.concatenate([fold.test.rows() for fold in folds])
    runs = np.sum([fold.runs for fold in folds], axis=0)
    field = records[0].geometry.cells is not None
    shares = _pooled(weighed, rows, runs, records[0]) if field else mixture(weighed, rows, runs)
    if whole.context.thrifty:
        # Sinusoids come last, as each tile would have to search for its own.
        order = np.argsort(
            [trials[0][each].sinusoids is not None for each in present], kind="stable"
        )
        shares = one_if_enough(shares, errors, rows, order)
    weights = {each: share for each, share in zip(present, shares.T, strict=True) if share.any()}

    missed = (shares.T[:, rows] * errors).sum(axis=0)
    counts = np.bincount(rows, None, len(runs))
    claims = np.hstack(
        [[fits[each].variance()[fits[each].record.tested] for each in weights] for fits in trials]
    )
    means = np.hstack([[fits[each].errors for each in weights] for fits in trials])
    tested = {
        each: np.where(counts > 0, np.bincount(rows, own, len(runs)) / counts.clip(1), own.mean())
        for each, own in zip(weights, claims, strict=True)
    }
    promised = _blend(means, claims, np.array([*weights.values()])[:, rows])[1]
    squares = np.bincount(rows, squared(missed), len(runs)) / np.maximum(counts, 1)
    squares[counts < _FEWEST_TESTS] = squared(missed).mean()
    fills = {
        record: np.sum([weights[each][record.gaps.rows] * fits[each].mean for each in weights], 0)
        for record, fits in zip(records, trials, strict=True)
    }
    held = np.concatenate([fold.test.numbers() for fold in folds])
    swings = np.bincount(rows, squared(held - whole.observations.channel_means()[rows]), len(runs))
    luck = np.where(counts < _FEWEST_TESTS, swings.sum() / len(rows), swings / counts.clip(1)).clip(
        1
    )
    effects = Effects()
    if has_yardstick(whole):
        effects, promised = fitted_effects(whole, fills, squared(missed), promised, runs.sum())
    scales = inflation(missed, promised, rows, runs)
    reach, first = max(map(tested_reach, records)), [trials[0][each] for each in present]
    doubt = undecided(first, fills[records[0]], missed[: folds[0].test.size], reach)
    return Verdict(weights, scales, squares, tested, reach, doubt, effects, luck)


def _pooled(errors: np.ndarray, rows: np.ndarray, runs: np.ndarray, record: Record) -> np.ndarray:
    """The same weights for all cells of a field, as each has only a few errors of its own.

    A cell that hardly varies, such as one at freezing point, counts by its size.
    """
    levels = np.broadcast_to(record.context.levels, len(runs))
    sizes = np.minimum(levels / np.median(levels), 1)[rows]
    return mixture(errors * sizes, 0 * rows, runs.sum(keepdims=True)).repeat(len(runs), axis=0)


def _expected_errors(fits: Fits, present: list[Predictor], runs: np.ndarray) -> np.ndarray:
    """Each fit's held-out errors, raised where the real gaps show it to be worse than they do."""
    errors = np.array([fits[each].errors for each in present])
    if not has_yardstick(record := fits[present[0]].record):
        return errors
    rows, tested, plain = record.gaps.rows, record.tested, straight_lines(record)
    nearest, least = plain.mean, np.full(len(runs), np.inf)
    scales = 1 / np.sqrt(plain.variance() + 1e-300)
    for own, each in zip(errors, present, strict=True):
        # A fit that leaves only white noise has explained the samples, not merely matched them.
        if not (each.bounded or fits[each].conclusive):
            departures = (fits[each].mean - nearest) * scales
            own *= overreach(record, departures, own * scales[tested], runs)[rows[tested]]
        if each in PLAIN:
            squares = np.bincount(rows[tested], squared(own), len(runs))
            nearest = np.where((squares < least)[rows], fits[each].mean, nearest)
            least = np.minimum(least, squares)
    return errors


@stage("mixing")
def filled_gaps(
    record: Record, panels: list[Fits], verdict: Verdict
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each gap. `panels` has each fold's fits, refitted to `record`."""
    means, variances = map(np.array, zip(*(_mixed(fits, verdict) for fits in panels), strict=True))
    variances *= verdict.inflation[record.gaps.rows]
    mean, variance = _blend(means, variances, np.full((len(means), 1), 1 / len(means)))
    if not has_yardstick(record):
        return mean, variance
    mean, variance = restrained(record, mean, variance, verdict.reach, verdict.doubt)
    return situated(record, verdict.effects, mean, variance)


def _mixed(fits: Fits, verdict: Verdict) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of the mixture, in each gap of the record of `fits`.

    In a gap unlike those that it was tested on, a predictor loses weight as it finds it harder.
    """
    busy = [fits[each] for each in verdict.weights]
    rows = busy[0].record.gaps.rows
    shares = np.array([*verdict.weights.values()])[:, rows]
    variances = np.array([fit.variance() for fit in busy])
    if verdict.tested is not None and (far := untested(busy[0].record, verdict.reach)).any():
        tested = np.array([*verdict.tested.values()])[:, rows] + 1e-300
        shares /= np.maximum(far * variances / tested, 1)
        shares /= shares.sum(axis=0)
    return _blend(np.array([fit.mean for fit in busy]), variances, shares)


def _blend(
    means: np.ndarray, variances: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of the rows of `means`, and its variance if their errors go together."""
    mean = (shares * means).sum(axis=0)
    own = (shares * np.sqrt(variances)).sum(axis=0) ** 2
    return mean, own + (shares * squared(means - mean)).sum(axis=0)


def best_sinusoids(fits: Fits, runs: int, rank_given: bool) -> Fitted | None:
    """The significant sinusoids, or others if they predict clearly better."""
    squares: dict[Fitted | None, float] = {}
    for fit in fits.values():
        own = float(squared(fit.errors).sum())
        squares[fit.sinusoids] = min(own, squares.get(fit.sinusoids, np.inf))
    chosen = next((waves for waves in squares if waves is not None and waves.significant), None)
    bar = _CLEARLY_BETTER * np.exp(-1 / np.sqrt(runs))  # On a few held-out runs, luck plays a part.
    for waves, own in squares.items() if not rank_given else ():
        others = [value for key, value in squares.items() if key is not waves]
        if waves is not None and own < bar * min(others, default=np.inf):
            chosen = waves
    return chosen

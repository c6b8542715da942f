"""From the held-out samples to the real gaps, which may be unlike any of them.

Interpolation is the yardstick. It cannot swing far from the samples, and its variance follows the
length of a gap and the loudness around it, wherever the gap lies. Grids and fields have no such
yardstick, and are left as they are.
"""

import numpy as np

from .._poles.lobes import lattice_step
from .._predictors.base import Fitted, Record
from .._predictors.interpolation import straight_lines
from .._statistics.spectrum import squared

_LOG_BIAS = 3.56  # The mean of a squared Gaussian over its geometric mean.
_TIE = 4.0  # In squared error: fits that held-out samples do not rule out.
_SELDOM = 0.05  # The share of a slow channel's samples that follow another at once.
_FAR = 9.0  # Three deviations, squared.
_ROUNDING = 1e-28  # Squared, at unit variance.
_ONE_SIDED = 3.0
_LEEWAY, _SIGMAS = 1.25, 3.0  # For a yardstick that is only so good, and for chance.


def has_yardstick(record: Record) -> bool:
    """Whether interpolation in time is the plain fill. In a grid or a field, it is not."""
    return not record.observations.axes and record.geometry.cells is None


def relevance(record: Record, errors: np.ndarray) -> np.ndarray:
    """A weight for each held-out sample: low if its run is missed by far more than real gaps will.

    Otherwise one stretch from the loud start of a decay would choose for gaps in its tail.
    `errors` has a row for each predictor, of which the one that usually does best is the measure.
    """
    if not has_yardstick(record):
        return np.ones(errors.shape[1])
    rows, tested, channels = record.gaps.rows, record.tested, len(record.grid)
    variance, near = straight_lines(record).variance() + 1e-300, record.neighbours
    real = variance.copy()
    real[tested] = 0
    totals = np.bincount(rows, real, channels)
    hard = np.where(totals > 0, np.bincount(rows, real**2, channels) / (totals + 1e-300), np.inf)

    squares = squared(errors)
    # Where a channel rests, as sunlight does by night, a straight line is exact, and no measure.
    moving = squared(straight_lines(record).errors) > _ROUNDING
    if not moving.any():
        return np.ones(errors.shape[1])
    skills = (squares / variance[tested])[:, moving].clip(1e-30)
    usual = np.exp(np.log(skills).mean(axis=1)) * _LOG_BIAS
    runs = np.cumsum(np.diff(near.before[tested] + near.after[tested], prepend=-1) != 0) - 1
    missed = (np.bincount(runs, squares[usual.argmin()]) / np.bincount(runs))[runs]
    return (1 + missed / (_FAR * usual.min() * hard[rows[tested]] + 1e-300)) ** -0.5


def overreach(
    record: Record, departures: np.ndarray, errors: np.ndarray, runs: np.ndarray
) -> np.ndarray:
    """By what factor a fill is worse in each channel's real gaps than on its held-out samples.

    Where gaps recur, a model can swing in all of them and yet fit every sample, held-out ones too.
    It then departs from a plain fill further in the real gaps than in the held-out ones, and the
    excess must be error (Schuurmans' adjusted distance). `departures` and `errors` are in the plain
    fill's deviations; `runs` counts the held-out runs of each channel.
    """
    gaps, channels = record.gaps, len(runs)
    rows = gaps.rows[record.tested]
    tested = np.bincount(rows, None, channels)
    held, missed = (
        np.bincount(rows, abs(each), channels) for each in (departures[record.tested], errors)
    )
    others = np.maximum(gaps.counts - tested, 1)
    real = (np.bincount(gaps.rows, abs(departures), channels) - held) / others
    tested = np.maximum(tested, 1)
    fewest = np.maximum(runs * np.minimum(others / tested, 1), 1)
    # A fit that departs from the plain one and is proved right has earned the room to go further.
    earned = np.sqrt(np.maximum(held / (missed + 1e-300), 1))
    excess = np.maximum(real - (_LEEWAY + _SIGMAS / np.sqrt(fewest)) * earned * held / tested, 0)
    return np.where(missed > 0, np.hypot(1, excess * tested / (missed + 1e-300)), 1)


def hardship(fitted: Fitted) -> np.ndarray | float:
    """How much more a fit expects to miss by in the real gaps than at each held-out sample.

    It counts only in channels with a gap that reaches further from the samples than any test.
    """
    record = fitted.record
    if not has_yardstick(record):
        return 1.0
    rows, tested = record.gaps.rows, record.tested
    beyond = record.distances > 2 * tested_reach(record)
    if not beyond.any():
        return 1.0
    variance, channels = fitted.variance(), len(record.grid)
    counts, held = (np.bincount(rows[tested], each, channels) for each in (None, variance[tested]))
    real = (np.bincount(rows, variance, channels) - held) / (record.gaps.counts - counts).clip(1)
    ratios = np.where(np.bincount(rows, beyond, channels) > 0, real * counts / (held + 1e-300), 1)
    return ratios.clip(1)[rows[tested]] ** 0.25  # Half of it: each gap weighs the variances again.


def tested_reach(record: Record) -> float:
    """The greatest distance from a held-out sample to the nearest one that was kept."""
    if not has_yardstick(record):
        return np.inf
    return float(record.distances[record.tested].max())


def undecided(fits: list[Fitted], mean: np.ndarray, errors: np.ndarray, reach: float) -> np.ndarray:
    """In each channel, how far the fits that tie on held-out samples part where none can tell.

    It is a mean square about the mixture's `mean`, whose held-out `errors` are given, with the
    furthest fit at odds of one in three.
    """
    record, channels = fits[0].record, len(fits[0].record.grid)
    if not has_yardstick(record):
        return np.zeros(channels)
    blind = _is_blind(record, _slow_channels(record)[0], reach)
    blind[record.tested] = False
    rows, tested = record.gaps.rows[blind], record.gaps.rows[record.tested]
    bar = _TIE * np.bincount(tested, squared(errors), channels)
    apart = [
        np.bincount(rows, squared(fit.mean[blind] - mean[blind]), channels)
        * (np.bincount(tested, squared(fit.errors), channels) < bar)
        for fit in fits
        if len(rows)
    ]
    return np.max(apart, axis=0, initial=0) / np.bincount(rows, None, channels).clip(1) / 3


def restrained(
    record: Record, mean: np.ndarray, variance: np.ndarray, reach: float, doubt: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The fill and its variance, drawn toward interpolation where that claims to know more.

    A model that won on short gaps may have no bound on a long one, or past the end of a channel.
    Beyond the `reach` of its test its variance is widened, and takes in each channel's `doubt`.
    """
    plain, distances, rows = straight_lines(record), record.distances, record.gaps.rows
    # A slow channel's samples may look smooth only because they alias what the fast ones show.
    slow, step = _slow_channels(record)
    hidden = slow[rows] * np.minimum(step * distances, 1)
    bound = 2 * np.maximum(np.maximum(plain.variance(), plain.steady_variance), hidden)
    allowed = bound * np.where(untested(record, reach), 1, _FAR)
    trust = np.minimum(allowed / (variance + 1e-300), 1) ** 2
    # A held-out sample was foretold from both sides, and one past the end has only one.
    one_sided = np.where(record.neighbours.span > 0, 1, _ONE_SIDED)
    widened = variance * np.maximum(one_sided * distances / reach, 1) ** 0.75
    widened += np.broadcast_to(doubt, len(slow))[rows] * _is_blind(record, slow, reach)
    variance = np.maximum(variance, np.minimum(widened, bound))
    # On a lattice, no sample can vouch for more than interpolation does.
    least = plain.variance() if lattice_step(record.observations) > 1 else 0
    return plain.mean + trust * (mean - plain.mean), np.clip(variance, least, 2 * bound)


def untested(record: Record, reach: float) -> np.ndarray:
    """Marks the gaps in runs far longer than a tested one, or well past the end of a channel."""
    if not has_yardstick(record):
        return np.zeros(len(record.gaps.places), bool)
    near = record.neighbours
    return np.where(near.span > 0, near.span > 3 * reach, near.back > 1)


def _is_blind(record: Record, slow: np.ndarray, reach: float) -> np.ndarray:
    """Marks the gaps that no held-out sample is like: those of a slow channel, and far ones."""
    return slow[record.gaps.rows] | (record.distances > reach)


def _slow_channels(record: Record) -> tuple[np.ndarray, float]:
    """Marks the channels that hardly have two samples in a row; the others' mean squared step."""
    observations = record.observations
    adjacent = np.diff(observations.cols, prepend=observations.length) == 1
    slow = observations.channel_sums(adjacent) < _SELDOM * observations.counts
    if not slow.any():
        return slow, 0.0
    steps = np.diff(observations.numbers(), prepend=0)[adjacent]
    return slow, float(squared(steps).mean()) if not slow.all() else 0.0

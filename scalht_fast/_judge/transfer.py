"""From the held-out samples to the real gaps, which may be unlike any of them.

Interpolation is the yardstick. It cannot swing far from the samples, and its variance follows the
length of a gap and the loudness around it, wherever the gap lies. Grids and fields have no such
yardstick, and are left as they are.
"""

import numpy as np

from .._inputs.observations import squared
from .._poles.lobes import lattice_step
from .._predictors.base import Fitted, Record
from .._predictors.interpolation import straight_lines

_LOG_BIAS = 3.56  # The mean of a squared Gaussian over its geometric mean.
_FAR = 9.0  # Three deviations, squared.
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
    skills = (squares / variance[tested]).clip(1e-30)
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
    rows, tested, near = record.gaps.rows, record.tested, record.neighbours
    beyond = np.minimum(near.back, near.ahead) > 2 * tested_reach(record)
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
    return float(np.minimum(record.neighbours.back, record.neighbours.ahead)[record.tested].max())


def restrained(
    record: Record, mean: np.ndarray, variance: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The fill and its variance, drawn toward interpolation where that claims to know more.

    A model that won on short gaps may have no bound on a long one, or past the end of a channel.
    Further from the samples than the `reach` of its test, its variance is widened.
    """
    if not has_yardstick(record):
        return mean, variance
    plain = straight_lines(record)
    bound = 2 * np.maximum(plain.variance(), plain.steady_variance)
    trust = np.minimum(bound / (variance + 1e-300), 1) ** 2
    distances = np.minimum(record.neighbours.back, record.neighbours.ahead)
    widened = variance * np.maximum(distances / reach, 1) ** 0.75
    variance = np.maximum(variance, np.minimum(widened, bound))
    # On a lattice, no sample can vouch for more than interpolation does.
    least = plain.variance() if lattice_step(record.observations) > 1 else 0
    return plain.mean + trust * (mean - plain.mean), np.clip(variance, least, 2 * bound)

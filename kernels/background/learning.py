"""A round of stochastic EM: draw the gaps, and estimate the filters and the levels anew."""

from math import exp, log, sqrt

from numba import uint64

from ..algebra.lapack import LOWER, posv
from ..compiling.compiler import (
    Array,
    Flag,
    Int,
    Real,
    Reals,
    Table,
    Vector,
    array,
    group,
    kernel,
    kernel_by_type,
)
from .conditional import System, Work, condition
from .prediction import Gains, Innovations, innovate, lag_grams

LEAST_VARIANCE = 1e-13  # Of innovations, beside a channel's own. Below it Q loses its digits.
_TAP_PRIOR = 0.3  # Tap k is expected to be about 1 / sqrt(0.3 k), on innovations of unit variance.
# Samples for each tap that a channel's own filter borrows from the others. Without them, one spike
# in a short record can shape it.
_LEANING = 8
_OWN_FILTER = 0.5  # The fall in log variance that earns a channel a filter of its own.
_SPAN = 12  # Samples, in one channel, on each side of the estimate of a level.
_QUIETEST = 0.03  # Of the typical level, so that no stretch is believed to be free of noise.
MOST_REACH = 3 * _SPAN + 1  # In blocks.

Marks, Plane = array(Flag, 1), array(Real, 2)


@kernel_by_type(Table, Int, Marks, Table, Vector, Table)
def fit_filters(
    grams: Array, samples: int, shared: Array, scratch: Array, x: Array, taps: Array
) -> None:
    """The taps that minimise the forms of `lag_grams`, under their prior.

    One filter keeps the channels coherent, so those that gain little by their own are `shared`.
    scratch: (2 (p + 1), p + 1), and x (p + 1,). Flops: s p³ / 3.
    """
    channels, size = len(taps), uint64(taps.shape[1])
    total, matrix, order, one = scratch[:size], scratch[size:], taps.shape[1] - 1, uint64(1)
    lean = min(1.0, _LEANING * order / samples) / channels
    for row in range(channels):
        shared[row] = True
    # First the filter of all channels, then each one's own, and last that of those without.
    for turn in range(channels + 2 if channels > 1 else 1):
        row, pooled = turn - 1, turn == 0 or turn > channels
        gram = total if pooled else grams[row * taps.shape[1] :]
        for member in range(channels if pooled else 0):
            own, weight = grams[member * taps.shape[1] :], 1.0 * shared[member]
            for i in range(size):
                for j in range(size):
                    total[i, j] = (total[i, j] if member else 0) + weight * own[i, j]
        out, borrowed = (x, 0.0) if pooled else (taps[row], lean)
        floor = 1e-14 * (gram[0, 0] + borrowed * total[0, 0]).real
        for _ in range(8):  # Rounding may have made the matrix indefinite.
            for i in range(one, size):
                out[i] = -(gram[0, i] + borrowed * total[0, i])
                for j in range(i, size):
                    matrix[i, j] = gram[i, j] + borrowed * total[i, j]
                matrix[i, i] += _TAP_PRIOR * i + floor
            if not posv((LOWER, order, 1, matrix[1, 1:], size, out[1:], size)):
                break
            floor *= 100
        out[0] = 1
        for i in range(size):
            out[i] = out[i].conjugate()
        if not pooled:
            alone = together = 0.0
            for i in range(size):
                mine = common = 0 * x[0]
                for j in range(size):
                    mine, common = mine + gram[i, j] * out[j], common + gram[i, j] * x[j]
                alone += (out[i].conjugate() * mine).real
                together += (x[i].conjugate() * common).real
            least = 1e-15 * gram[0, 0].real + 1e-300
            saved = log(max(together, least) / max(alone, least))
            shared[row] = not saved > _OWN_FILTER + 2 * order / samples
    for row in range(channels):
        for i in range(size if shared[row] else uint64(0)):
            taps[row, i] = x[i]
    shared[0] &= channels > 1


@kernel(Reals, Real, Real, Plane)
def smooth_levels(power: Array, span: float, scatter: float, scratch: Array) -> None:
    """scratch[0] = one over the level of these block powers, up to a factor.

    `span` is in blocks, and `scatter` is a power's variance over its squared mean.
    scratch: (2, blocks + 2 MOST_REACH).
    """
    out, padded, blocks = scratch[0], scratch[1], uint64(len(power))
    last = len(power) - 1
    reach, total, squares, middle, spread = min(int(3 * span) + 1, last), 0.0, 0.0, 0.0, 0.0
    for t in range(len(power) + 2 * reach):
        padded[uint64(t)], out[uint64(t)] = power[uint64(last - abs(last - abs(t - reach)))], 0
    for k in range(2 * reach + 1):
        weight = exp(-0.5 * (k - reach) * (k - reach) / (span * span))
        total, squares = total + weight, squares + weight * weight
        for t in range(blocks):
            out[t] += weight * padded[t + uint64(k)]
    for t in range(blocks):
        out[t] = log(out[t])
        middle += out[t] / len(power)
    for t in range(blocks):
        spread += (out[t] - middle) * (out[t] - middle) / len(power)
    # What a steady level would show by chance is no rise or fall.
    real = max(1 - scatter * squares / (total * total * spread + 1e-300), 0.0)
    for t in range(blocks):
        out[t] = 1 / (exp((out[t] - middle) * real) + _QUIETEST)


@kernel_by_type(Innovations, Int, Real, Marks, Plane, Gains)
def fit_gains(
    e: Array, block: int, scatter: float, shared: Array, scratch: Array, gains: Array
) -> None:
    """One over the deviation of the innovations e, constant over blocks. They are scaled by it.

    `shared` channels also share the rise and fall of their level. `scatter` is that of one squared
    innovation. scratch: (s + 3, blocks + 2 MOST_REACH).
    """
    channels, length, count = len(e), e.shape[1], 0
    blocks = (length + block - 1) // block
    common, levels = scratch[2, :blocks], scratch[0]
    for piece in range(blocks):
        common[piece] = 0
    for row in range(channels):
        power, whole = scratch[3 + row], 0.0
        for piece in range(blocks):
            begin, end, total = piece * block, min(piece * block + block, length), 0.0
            for t in range(uint64(begin), uint64(end)):
                total += e[row, t].real * e[row, t].real + e[row, t].imag * e[row, t].imag
            power[piece] = total / (end - begin) + LEAST_VARIANCE
            whole += power[piece]
        for piece in range(uint64(blocks * shared[row])):
            common[piece] += power[piece] / whole
        count += shared[row]
    if count:
        smooth_levels(
            common, max(1.5, _SPAN / sqrt(count)) / block, scatter / block / count, scratch
        )
        for piece in range(blocks):
            common[piece] = levels[piece]
    for row in range(channels):
        power, inverses, whole = scratch[3 + row, :blocks], common, 0.0
        if not shared[row]:
            smooth_levels(power, _SPAN / block, scatter / block, scratch)
            inverses = levels
        for piece in range(uint64(blocks)):
            whole += power[piece] * inverses[piece]
        for piece in range(blocks):
            gain = sqrt(inverses[piece] * blocks / whole)
            for t in range(uint64(piece * block), uint64(min(piece * block + block, length))):
                gains[row, t] = gain
        for t in range(uint64(length)):
            e[row, t] *= gains[row, t]


@kernel_by_type(
    System,
    Work,
    Reals,
    Vector,
    group(Table, Gains, Int, Marks, Innovations),
    group(Real, Table, Table, Vector, Plane),
)
def learning_round(
    system: Array, work: Array, progress: Array, x: Array, new: Array, scratch: Array
) -> bool:
    """`condition`, and then the `new` process that fits x, weighted by the gains of the last one.

    new: taps, gains, block, the shared channels, and their innovations.
    scratch: the scatter of a squared innovation; (s + 2) (p + 1) rows for the sums; those of
    `lag_grams`; and that of `fit_gains`. It returns True where `condition` does.
    """
    if condition(system, work, progress, x):
        return True
    (taps, gains, block, shared, innovations), (scatter, grams, rows, tile, powers) = new, scratch
    (_, weights, before), (starts, cols), size = system[0], system[1], taps.shape[1]
    lag_grams(weights, before, x, rows, tile, grams)
    samples = gains.shape[1] - size + 1
    fit_filters(grams, samples, shared, grams[len(taps) * size :], rows[0], taps)
    innovate(taps, gains[:0], starts[:0], cols, x, rows, innovations)
    fit_gains(innovations, block, scatter, shared, powers, gains)
    return False

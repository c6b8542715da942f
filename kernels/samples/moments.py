"""Sums over each channel's samples that say what kind of signal it is."""

from numba import uint64

from ..compiling.compiler import (
    Array,
    Columns,
    Int,
    Offsets,
    Real,
    Reals,
    Rows,
    Values,
    array,
    group,
    kernel,
)
from ..simd.access import load, store
from ..simd.lanes import LANES, add, fma, in_row, splat

_Plane = array(Real, 2)


@kernel(Offsets, Values, Values, Reals)
def measure_channels(starts: Array, values: Array, means: Array, variances: Array) -> None:
    """Each channel's mean, and its mean square about that. Flops: 10 a sample."""
    for row in range(len(means)):
        first, stop = uint64(starts[row]), uint64(starts[row + 1])
        # Sums are taken about the first sample, so that a large offset costs no digits.
        origin = values[first] if stop > first else 0j
        real = imag = squares = 0.0
        for at in range(first, stop):
            x, y = values[at].real - origin.real, values[at].imag - origin.imag
            real, imag, squares = real + x, imag + y, squares + x * x + y * y
        share = 1 / max(starts[row + 1] - starts[row], 1)
        real, imag = real * share, imag * share
        means[row] = complex(origin.real + real, origin.imag + imag)
        variances[row] = max(squares * share - real * real - imag * imag, 0.0)


@kernel(Columns, Values, Offsets, Reals)
def add_column_sums(cols: Array, values: Array, counts: Array, squares: Array) -> None:
    """Add each sample to its column's count, and its square to that column's squares."""
    for at in range(uint64(len(cols))):
        counts[uint64(cols[at])] += 1
        squares[uint64(cols[at])] += values[at].real ** 2 + values[at].imag ** 2


@kernel(Offsets, Columns, Values, Int, Reals, Offsets, group(Rows, Rows), array(Real, 3))
def score_lags(
    starts: Array,
    cols: Array,
    values: Array,
    stride: int,
    echo: Array,
    stops: Array,
    scratch: Array,
    out: Array,
) -> None:
    """How each channel correlates with itself at the lags from 1 to each of `stops`.

    out: (4, channels + 1, stops), whose last row pools the channels. It gets the squared
    correlations, each scaled to have mean 1 by chance; the lags that have pairs of samples; the
    pairs; and the pairs weighted by `echo`. Only every `stride`-th sample begins a pair.
    The last stop is a multiple of 16. scratch: zeros, (2, length + lags) and (5, lags).
    Flops: 10 a sample a lag, on the grid; picking out the pairs would take longer.
    """
    dense, sums = scratch
    reach, channels = stops[len(stops) - 1], len(starts) - 1
    all_squares = all_used = 0.0
    for row in range(channels + 1):
        first, stop = starts[row], starts[min(row + 1, channels)]
        for at in range(uint64(first), uint64(stop)):
            dense[0, uint64(cols[at])], dense[1, uint64(cols[at])] = values[at], 1
        for lag in range(0, reach, 4 * LANES):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = n0 = n1 = n2 = n3 = splat(0.0)
            for at in range(first, stop, stride):
                own, t = values[uint64(at)], cols[uint64(at)] + lag + 1
                a, b = splat(own.real), splat(own.imag)
                x0, x1 = load(dense, 0, t), load(dense, 0, t + LANES)
                x2, x3 = load(dense, 0, t + 2 * LANES), load(dense, 0, t + 3 * LANES)
                a0, a1, a2, a3 = fma(x0, a, a0), fma(x1, a, a1), fma(x2, a, a2), fma(x3, a, a3)
                b0, b1, b2, b3 = fma(x0, b, b0), fma(x1, b, b1), fma(x2, b, b2), fma(x3, b, b3)
                n0, n1 = add(n0, load(dense, 1, t)), add(n1, load(dense, 1, t + LANES))
                n2 = add(n2, load(dense, 1, t + 2 * LANES))
                n3 = add(n3, load(dense, 1, t + 3 * LANES))
            store(sums, 0, lag, in_row((a0, a1, a2, a3)))
            store(sums, 1, lag, in_row((b0, b1, b2, b3)))
            store(sums, 2, lag, in_row((n0, n1, n2, n3)))
        squares = used = 0.0
        for at in range(first, stop, stride):
            own = values[uint64(at)]
            squares, used = squares + own.real**2 + own.imag**2, used + 1
        for at in range(uint64(first), uint64(stop)):
            dense[0, uint64(cols[at])] = dense[1, uint64(cols[at])] = 0
        all_squares, all_used = all_squares + squares, all_used + used
        power = all_squares / max(all_used, 1.0) if row == channels else squares / max(used, 1.0)
        size = lags = count = weighted = 0.0
        for k in range(len(stops)):
            for lag in range(uint64(stops[k - 1] if k else 0), uint64(stops[k])):
                value, terms = sums[0, lag] - 1j * sums[1, lag], sums[2, lag].real
                sums[3, lag] += value
                sums[4, lag] += terms
                if row == channels:
                    value, terms = sums[3, lag], sums[4, lag].real
                size += (value.real**2 + value.imag**2) / max(terms * power**2, 1e-300)
                lags, count = lags + (terms > 0), count + terms
                weighted += terms * echo[lag]
            out[0, row, k], out[1, row, k] = size, lags
            out[2, row, k], out[3, row, k] = count, weighted


@kernel(Rows, _Plane, Real, Real)
def score_pairs(
    products: Array, pairs: Array, gain: float, allowed: float
) -> tuple[float, float, float, float]:
    """How the channels correlate, from Σ_t x_l[t] conj x_m[t] and the number of its terms.

    Returns the sum of the squared correlations, each scaled to have mean `gain` by chance; the most
    by which one passes `allowed` times its terms; the couples of channels that have terms; and
    all their terms.
    """
    total = highest = couples = terms = 0.0
    for row in range(len(pairs)):
        power = products[row, row].real / max(pairs[row, row], 1.0)
        for other in range(row):
            count = pairs[row, other]
            if count > 0:
                value = products[row, other]
                both = power * products[other, other].real / pairs[other, other]
                size = gain * (value.real**2 + value.imag**2) / max(count * both, 1e-300)
                total, highest = total + size, max(highest, size - allowed * count)
                couples, terms = couples + 1, terms + count
    return total, highest, couples, terms

"""Sums over each channel's samples that say what kind of signal it is."""

from numba import uint64

from .compiler import Array, Columns, Int, Offsets, Real, Reals, Rows, Values, array, kernel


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


@kernel(Offsets, Columns, Values, Int, Rows, array(Real, 2))
def add_short_lags(
    starts: Array, cols: Array, values: Array, stride: int, sums: Array, pairs: Array
) -> None:
    """sums[l, d] += Σ_t x_l[t + d] conj x_l[t], and pairs[l, d] += the number of its terms.

    t runs over every `stride`-th sample.
    Flops: 9 a pair of samples that are fewer than sums.shape[1] apart.
    """
    reach = uint64(sums.shape[1])
    for row in range(uint64(len(sums))):
        stop = starts[row + uint64(1)]
        for at in range(starts[row], stop, stride):
            own, column = values[uint64(at)].conjugate(), cols[uint64(at)]
            for other in range(uint64(at), uint64(stop)):
                lag = uint64(cols[other] - column)
                if lag >= reach:
                    break
                sums[row, lag] += values[other] * own
                pairs[row, lag] += 1


@kernel(Rows, array(Real, 2), Reals, Offsets, array(Real, 3))
def score_lags(sums: Array, pairs: Array, echo: Array, stops: Array, out: Array) -> None:
    """Totals over the lags from 1 to each of `stops`, for each row of `add_short_lags`' sums.

    out: (4, rows, stops). It gets the squared correlations, each scaled to have mean 1 by chance;
    the lags that have pairs; the pairs; and the pairs weighted by `echo`.
    """
    for row in range(len(sums)):
        power = sums[row, 0].real / max(pairs[row, 0], 1.0)
        size = lags = count = weighted = 0.0
        lag = 1
        for k in range(len(stops)):
            while lag <= stops[k]:
                terms, value = pairs[row, lag], sums[row, lag]
                size += (value.real**2 + value.imag**2) / max(terms * power**2, 1e-300)
                lags, count = lags + (terms > 0), count + terms
                weighted, lag = weighted + terms * echo[lag], lag + 1
            out[0, row, k], out[1, row, k] = size, lags
            out[2, row, k], out[3, row, k] = count, weighted

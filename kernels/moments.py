"""Sums over each channel's samples that say what kind of signal it is."""

from numba import uint64

from .compiler import Array, Columns, Offsets, Real, Reals, Rows, Values, array, kernel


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


@kernel(Offsets, Columns, Values, Rows, array(Real, 2))
def add_short_lags(starts: Array, cols: Array, values: Array, sums: Array, pairs: Array) -> None:
    """sums[l, d] += Σ_t x_l[t + d] conj x_l[t], and pairs[l, d] += the number of its terms.

    Flops: 9 a pair of samples that are fewer than sums.shape[1] apart.
    """
    reach = uint64(sums.shape[1])
    for row in range(uint64(len(sums))):
        stop = uint64(starts[row + uint64(1)])
        for at in range(uint64(starts[row]), stop):
            own = values[at].conjugate()
            for other in range(at, stop):
                lag = uint64(cols[other] - cols[at])
                if lag >= reach:
                    break
                sums[row, lag] += values[other] * own
                pairs[row, lag] += 1

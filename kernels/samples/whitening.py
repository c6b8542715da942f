"""Samples with gaps, against a background of order one."""

from math import log, sqrt

from numba import uint64

from ..compiling.compiler import Array, Columns, Matrix, Offsets, Reals, Values, kernel


@kernel(Offsets, Columns, Values, Values, Reals, Reals)
def neighbour_sums(
    starts: Array, cols: Array, values: Array, products: Array, powers: Array, pairs: Array
) -> None:
    """Over each channel's `pairs` of neighbours: x[t] conj x[t − 1], and their mean square."""
    one = uint64(1)
    for row in range(len(pairs)):
        real = imag = power = count = 0.0
        for at in range(uint64(starts[row]) + one, uint64(starts[row + 1])):
            x, y, adjacent = values[at], values[at - one], 1.0 * (cols[at] - cols[at - one] == 1)
            real += adjacent * (x.real * y.real + x.imag * y.imag)
            imag += adjacent * (x.imag * y.real - x.real * y.imag)
            power += adjacent * (
                x.real * x.real + x.imag * x.imag + y.real * y.real + y.imag * y.imag
            )
            count += adjacent
        products[row], powers[row], pairs[row] = complex(real, imag), power / 2, count


@kernel(Offsets, Columns, Values, Matrix, Reals)
def whiten(starts: Array, cols: Array, ratios: Array, rows: Array, logs: Array) -> None:
    """Take from each entry of `rows` what the one before foretells, and scale it to the old size.

    `rows` has a column for each sample from starts[0] on. `ratios` are the channels' correlations
    at lag one. `logs`, unless empty, gets the sum of the logs of the shares that were left.
    """
    one = uint64(1)
    for row in range(len(ratios)):
        ratio, total = ratios[row], 0.0
        for back in range(one, uint64(starts[row + 1] - starts[row])):
            at = uint64(starts[row + 1]) - back
            carried, place = ratio, at - uint64(starts[0])
            for _ in range(cols[at] - cols[at - one] - 1):
                carried *= ratio
                if abs(carried.real) + abs(carried.imag) < 1e-9:
                    break
            left = 1 - carried.real * carried.real - carried.imag * carried.imag
            gain = 1 / sqrt(left)
            for k in range(uint64(len(rows))):
                entry = rows[k, place] - carried * rows[k, place - one]
                rows[k, place] = complex(entry.real * gain, entry.imag * gain)
            if len(logs):
                total += log(left)
        if len(logs):
            logs[row] = total

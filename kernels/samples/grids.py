"""Between dense grids of channels × samples and row-compressed samples."""

from functools import partial
from typing import Any

from numba import types, uint64
from numba.cpython.unsafe import numbers

from ..compiling.compiler import (
    Array,
    Columns,
    Flag,
    Int,
    Offsets,
    Real,
    Rows,
    Values,
    array,
    kernel,
    kernel_by_type,
)
from ..compiling.precision import Double
from ..simd.access import load, store
from ..simd.lanes import LANES, fma, in_row, splat

WORD = 64  # Columns whose marks share a word. A branch for each entry could not be predicted.
MIXED_SHAPE = 2, 4 * LANES
_Given = partial(array, ndim=2, readonly=True)
_Marks = array(types.uint64, 2)
_stored = partial(array, ndim=1, readonly=True)  # An unpickled result's arrays may be locked.
trailing_zeros: Any = numbers.trailing_zeros


@kernel_by_type(_Given, _Marks, Offsets)
def mark_numbers(grid: Array, marks: Array, starts: Array) -> None:
    """Set a bit for each entry that is not NaN, and where each row's samples will start."""
    found = starts[0] = 0
    for row in range(uint64(len(grid))):
        for word in range(marks.shape[1]):
            first, bits = uint64(word * WORD), uint64(0)
            for bit in range(uint64(min(WORD, grid.shape[1] - word * WORD))):
                value = grid[row, first + bit]
                is_number = (value.real == value.real) & (value.imag == value.imag)
                bits |= uint64(is_number) << bit
                found += is_number
            marks[row, uint64(word)] = bits
        starts[row + uint64(1)] = found


@kernel_by_type(_Given, _Marks, Columns, Values)
def copy_marked(grid: Array, marks: Array, cols: Array, values: Array) -> None:
    at, one = uint64(0), uint64(1)
    for row in range(uint64(len(grid))):
        for word in range(uint64(marks.shape[1])):
            bits = marks[row, word]
            while bits:
                column = word * uint64(WORD) + trailing_zeros(bits)
                cols[at], values[at] = column, grid[row, column]
                at, bits = at + one, bits & (bits - one)


@kernel(
    _stored(Int),
    _stored(types.int32),
    Double(_stored(types.complex128)),
    Double(Real),
    _stored(Int),
    Flag,
    array(Real, 2),
    single=True,
)
def place_samples(
    starts: Array, cols: Array, values: Array, gain: float, rows: Array, real: bool, grid: Array
) -> None:
    """Write gain · the samples of channel l into grid[rows[l]], which is seen as real numbers."""
    for channel in range(uint64(len(rows))):
        row = uint64(rows[channel])
        for at in range(uint64(starts[channel]), uint64(starts[channel + uint64(1)])):
            column, value = uint64(cols[at]), values[at]
            if real:
                grid[row, column] = value.real * gain
            else:
                grid[row, column + column] = value.real * gain
                grid[row, column + column + uint64(1)] = value.imag * gain


@kernel(array(Real, 2), Rows, Rows)
def mix_rows(weights: Array, waves: Array, grid: Array) -> None:
    """grid = weights @ waves, for real weights, so few that BLAS would mostly move memory.

    grid has at least MIXED_SHAPE. Its last tiles overlap the ones before. Flops: 4 an entry a wave.
    """
    (height, length), (tall, wide) = grid.shape, MIXED_SHAPE
    for top in range(0, height, tall):
        p = uint64(min(top, height - tall))
        for left in range(0, length, wide):
            at = min(left, length - wide)
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = splat(0.0)
            q = uint64(0)
            while q < uint64(len(waves)):
                a, b = splat(weights[p, q]), splat(weights[p + uint64(1), q])
                x0, x1 = load(waves, q, at), load(waves, q, at + LANES)
                x2, x3 = load(waves, q, at + 2 * LANES), load(waves, q, at + 3 * LANES)
                a0, a1, a2, a3 = fma(x0, a, a0), fma(x1, a, a1), fma(x2, a, a2), fma(x3, a, a3)
                b0, b1, b2, b3 = fma(x0, b, b0), fma(x1, b, b1), fma(x2, b, b2), fma(x3, b, b3)
                q += uint64(1)
            store(grid, p, at, in_row((a0, a1, a2, a3)))
            store(grid, p + uint64(1), at, in_row((b0, b1, b2, b3)))

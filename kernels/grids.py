"""Between dense grids of channels × samples and row-compressed samples."""

from functools import partial
from typing import Any

from numba import types, uint64
from numba.cpython.unsafe import numbers

from .compiler import (
    Array,
    Columns,
    Flag,
    Int,
    Offsets,
    Real,
    Values,
    array,
    kernel,
    kernel_by_type,
)

WORD = 64  # Columns whose marks share a word. A branch for each entry could not be predicted.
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
    _stored(types.complex128),
    Real,
    _stored(Int),
    Flag,
    array(Real, 2),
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

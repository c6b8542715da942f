"""The gaps given the samples, by preconditioned conjugate gradients (Hestenes and Stiefel 1952).

The precision is Q = Aᴴ D R⁻¹ D A: each channel's filter A and gains D, and their coherence R.
"""

from numba import uint64

from ..algebra.lapack import PLAIN, gemm
from ..compiling.compiler import (
    Array,
    Columns,
    Flag,
    Int,
    Offsets,
    Reals,
    Table,
    Vector,
    group,
    kernel_by_type,
)
from .banded import factor_band, fill_band, solve_band
from .prediction import Gains, Innovations, innovate, innovate_adjoint

UNFACTORED = -1  # The first entry of `progress` before Q's own blocks are factored; else 0.
# The process: taps, gains and block. The gaps: starts and cols. The factor: sources, firsts, ends,
# band and scales, and the scratch of `fill_band` and `factor_band`.
System = group(
    group(Table, Gains, Int),
    group(Offsets, Columns),
    group(Offsets, Offsets, Offsets, Vector, Reals, Vector, Vector),
)
# Rows before and after R⁻¹; R⁻¹ itself; whether the caller applies it; noise for the first rows;
# and matrices that mix the channels before and after the factor's solve. All but the first two may
# be empty. Then scratch: six rows of a number for each gap and SIDE more, and that of `innovate`.
Work = group(Innovations, Innovations, Innovations, Flag, Innovations, Table, Table, Table, Table)


@kernel_by_type(System, Work, Reals, Vector)
def condition(system: Array, work: Array, progress: Array, x: Array) -> bool:
    """Move the gaps of the flat grid x to their conditional mean, or to a draw if there is noise.

    progress: its stage, the most steps, the squared residual for each gap that ends them, and a
    number of its own. With no steps the channels are independent, and the factor is exact.
    Where R differs from band to band it needs FFTW's plans, which no kernel can run. It then
    returns True for each product with R⁻¹, and goes on when it is called again.
    """
    (taps, gains, block), (starts, cols), factor = system
    sources, firsts, ends, band, scales, tails, diagonals = factor
    rows, divided, inverse, in_bands, noise, before, after, vectors, scratch = work
    residual, direction, image, move = vectors[0], vectors[1], vectors[2], vectors[3]
    count, channels, length = uint64(len(cols)), len(taps), gains.shape[1]
    if progress[0] == UNFACTORED:
        fill_band(taps, gains, block, starts, cols, firsts, ends, tails, band)
        factor_band(ends, diagonals, band)
        progress[0] = 0
    if not (count and len(x)):
        return False
    resumed = progress[0] > 0
    while True:
        step = progress[0]
        if not resumed:
            places, values = (starts, direction) if step else (starts[:0], x)
            innovate(taps, gains, places, cols, values, scratch, rows)
            for row in range(0 if step else len(noise)):
                for t in range(uint64(length)):
                    rows[row, t] += noise[row, t]
            progress[0] = step = step + 1
            if in_bands:
                return True
        resumed = False
        if len(inverse):
            sizes = length, channels, channels
            gemm((PLAIN, PLAIN, *sizes, 1.0, rows, length, inverse, channels, 0.0, divided, length))
        innovate_adjoint(taps, gains, divided, starts, cols, scratch, image)
        if step == 1:
            for k in range(count):
                residual[k], move[k], direction[k] = image[k], 0, 0
        else:
            curvature = 0.0
            for k in range(count):
                curvature += (direction[k].conjugate() * image[k]).real
            stride = progress[3] / curvature
            for k in range(count):
                move[k] += stride * direction[k]
                residual[k] -= stride * image[k]
            if step > progress[1]:
                break

        given, better, each = residual, image, len(cols) // channels
        sizes = each, channels, channels
        if len(before):
            gemm(
                (PLAIN, PLAIN, *sizes, 1.0, residual, each, before, channels, 0.0, vectors[4], each)
            )
            given = vectors[4]
        solve_band(starts, sources, firsts, ends, band, scales, given, vectors[5], image)
        if len(after):
            better = vectors[4]
            gemm((PLAIN, PLAIN, *sizes, 1.0, image, each, after, channels, 0.0, better, each))
        if not progress[1]:
            move = better
            break
        size = 0.0
        for k in range(count):
            size += (residual[k].conjugate() * better[k]).real
        if step == 1:
            progress[3] = size
        if not size > progress[2] * len(cols):
            break
        kept, progress[3] = size / progress[3], size
        for k in range(count):
            direction[k] = better[k] + kept * direction[k]
    for row in range(channels):
        for k in range(uint64(starts[row]), uint64(starts[row + 1])):
            x[uint64(row * length + cols[k])] -= move[k]
    return False

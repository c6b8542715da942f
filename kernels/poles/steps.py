"""What surrounds the sums over Ω in a step on the poles: their tables, and the damped step.

In NumPy these few hundred operations would take longer than the sums of a small problem.
"""

from math import cos, exp, expm1, floor, pi, sin, sqrt

from ..algebra.cholesky import factor, solve
from ..compiling.compiler import (
    Array,
    Flag,
    Int,
    Matrix,
    Offsets,
    Real,
    Reals,
    Values,
    group,
    kernel,
)

_LONGEST_STRIDE = 3.0  # Radians or nepers over a waveform's life. Beyond it slopes mean nothing.
Tables = group(Matrix, Matrix, Int, Reals, Reals)  # coarse, fine, shift, levels, centres


@kernel(Values, Int, Int, Tables)
def fill_tables(poles: Array, length: int, first: int, tables: Array) -> None:
    """fine[t] = exp(poles t), and coarse[i] = exp(poles (first + i len(fine))) / levels.

    `levels` is the RMS of each exp(pole t) for t < length, and `centres` the time at which its
    energy is centred.
    """
    coarse, fine, _, levels, centres = tables
    for k in range(len(poles)):
        rate = 2 * poles[k].real
        if abs(rate) < 1e-7 / length:  # Too flat to divide by. An offset's level must be exactly 1.
            levels[k], centres[k] = 1 + rate * (length - 1) / 4, (length - 1) / 2
        else:
            whole, step = expm1(rate * length), expm1(rate)
            levels[k] = sqrt(whole / (length * step))
            centres[k] = length - 1 + length / whole - 1 / step
    # Each sine doubles the rows that are known, so an entry is a product of only a few.
    for is_fine in (True, False):
        table, stride = (fine, 1) if is_fine else (coarse, len(fine))
        known = 0
        while known < len(table):
            time = known * stride if known or is_fine else first
            for k in range(len(poles)):
                size, angle = exp(poles[k].real * time), poles[k].imag * time
                turn = complex(size * cos(angle), size * sin(angle))
                if not known:
                    table[0, k] = turn * (1.0 if is_fine else 1 / levels[k])
                for at in range(known, min(2 * known, len(table))):
                    table[at, k] = table[at - known, k] * turn
            known = max(2 * known, 1)


@kernel(Values, Offsets)
def pair_poles(poles: Array, partners: Array) -> bool:
    """The index of each pole's conjugate, or its own. Returns whether every pole has one."""
    closed = True
    for p in range(len(poles)):
        partners[p] = p
    for p in range(len(poles)):
        if partners[p] == p and poles[p].imag != 0 and abs(poles[p].imag) != pi:
            for q in range(p + 1, len(poles)):
                if partners[q] == q and poles[q] == poles[p].conjugate():
                    partners[p], partners[q] = q, p
                    break
            closed &= partners[p] != p
    return closed


@kernel(Matrix, Values, Values, Flag, Real, group(Real, Real), group(Matrix, Reals), Values)
def damped_step(
    hessian: Array,
    gradient: Array,
    poles: Array,
    damped: bool,
    marquardt: float,
    bounds: Array,
    scratch: Array,
    move: Array,
) -> float:
    """move = (H + marquardt diag H)⁻¹ g, or the same for the frequencies alone unless `damped`.

    Returns the fall in the cost that it promises, or −1 if rounding has left H indefinite.
    hessian: (r, r), its upper triangle. `bounds` are those of a pole's real part.
    scratch: (r, r) and (r,). Flops: 4 r³ / 3.
    """
    (lowest, highest), (matrix, reciprocals), rank = bounds, scratch, len(poles)
    for p in range(rank):
        for q in range(p + 1, rank):
            matrix[p, q] = hessian[p, q] if damped else complex(hessian[p, q].real, 0.0)
        diagonal = abs(hessian[p, p].real) * (1 + marquardt) + 1e-300
        rate, push = poles[p].real, gradient[p].real
        if damped and ((rate <= lowest and push < 0) or (rate >= highest and push > 0)):
            diagonal *= 1e8  # A pole held at its bound would spoil the step of the others.
        matrix[p, p] = diagonal
        move[p] = gradient[p] if damped else complex(0.0, gradient[p].imag)
    if factor(matrix, reciprocals):
        return -1.0
    solve(matrix, reciprocals, 0, move)
    promised = 0.0
    for p in range(rank):
        promised += gradient[p].real * move[p].real + gradient[p].imag * move[p].imag
    return promised


@kernel(Values, Offsets, Reals, Int, group(Real, Real), Values, Values)
def move_poles(
    poles: Array,
    partners: Array,
    centres: Array,
    length: int,
    bounds: Array,
    move: Array,
    out: Array,
) -> float:
    """out = poles + move, within `bounds` and with angles in [−π, π]. It shortens `move` first.

    `partners` is empty, or pairs the poles, which then stay conjugate. Returns the longest stride,
    in radians or nepers over a waveform's life.
    """
    longest = 0.0
    for p in range(len(poles)):
        mate = partners[p] if len(partners) else p
        if mate < p:
            move[p], out[p] = move[mate].conjugate(), out[mate].conjugate()
            continue
        real, imag = move[p].real, move[p].imag
        if len(partners):
            real, imag = (real + move[mate].real) / 2, (imag - move[mate].imag) / 2
        stride = sqrt(real * real + imag * imag) * min(length, 2 * centres[p] + 1)
        longest, share = max(longest, stride), 1 / max(stride / _LONGEST_STRIDE, 1.0)
        move[p] = complex(real * share, imag * share)
        angle = poles[p].imag + move[p].imag
        if abs(angle) > pi:
            angle -= 2 * pi * floor(angle / (2 * pi) + 0.5)
        out[p] = complex(min(max(poles[p].real + move[p].real, bounds[0]), bounds[1]), angle)
    return longest

"""What surrounds the sums over Ω in a step on the poles: their tables, and the damped step.

In NumPy these few hundred operations would take longer than the sums of a small problem.
"""

from math import cos, exp, expm1, sin, sqrt

from .cholesky import factor, solve
from .compiler import Array, Flag, Int, Matrix, Real, Reals, Values, kernel


@kernel(Values, Int, Reals, Reals)
def measure_envelopes(poles: Array, length: int, levels: Array, centres: Array) -> None:
    """The RMS of each exp(pole t) for t < length, and the time at which its energy is centred."""
    for k in range(len(poles)):
        rate = 2 * poles[k].real
        if abs(rate) < 1e-7 / length:  # Too flat to divide by. An offset's level must be exactly 1.
            levels[k], centres[k] = 1 + rate * (length - 1) / 4, (length - 1) / 2
            continue
        whole, step = expm1(rate * length), expm1(rate)
        levels[k] = sqrt(whole / (length * step))
        centres[k] = length - 1 + length / whole - 1 / step


@kernel(Values, Reals, Int, Matrix, Matrix)
def fill_tables(poles: Array, levels: Array, first: int, coarse: Array, fine: Array) -> None:
    """fine[t] = exp(poles t), and coarse[i] = exp(poles (first + i len(fine))) / levels."""
    for row in range(len(fine) + len(coarse)):
        is_fine = row < len(fine)
        table, at = (fine, row) if is_fine else (coarse, row - len(fine))
        time = at if is_fine else first + at * len(fine)
        for k in range(len(poles)):
            size = exp(poles[k].real * time) / (1.0 if is_fine else levels[k])
            angle = poles[k].imag * time
            table[at, k] = complex(size * cos(angle), size * sin(angle))


@kernel(Matrix, Values, Values, Flag, Real, Real, Real, Matrix, Reals, Values)
def damped_step(
    hessian: Array,
    gradient: Array,
    poles: Array,
    damped: bool,
    marquardt: float,
    lowest: float,
    highest: float,
    matrix: Array,
    reciprocals: Array,
    move: Array,
) -> float:
    """move = (H + marquardt diag H)⁻¹ g, or the same for the frequencies alone unless `damped`.

    Returns the fall in the cost that it promises, or −1 if rounding has left H indefinite.
    hessian: (r, r), its upper triangle. A pole's real part is bounded by `lowest` and `highest`.
    Scratch: matrix (r, r), reciprocals (r,). Flops: 4 r³ / 3.
    """
    rank = len(poles)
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

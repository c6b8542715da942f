"""Levenberg-Marquardt on the poles: the next step, the verdict on it, and a whole refinement."""

from math import cos, floor, inf, pi, sin, sqrt

import numpy as np
from numba import from_dtype, uint64

from ..algebra.lapack import LOWER, posv
from ..algebra.marquardt import MOST_DAMPING, next_damping
from ..compiling.compiler import (
    Array,
    Int,
    Matrix,
    Offsets,
    Real,
    Reals,
    Rows,
    Tensor,
    Values,
    array,
    group,
    kernel,
)
from .sums import Samples, Scratch, fit_channels

_LONGEST_STRIDE = 3.0  # Radians or nepers over a waveform's life. Beyond it slopes mean nothing.
# A step is likely the last if it is this short, and promises this little of the cost. The cost is
# then quadratic along it, and mostly noise.
_SHORT_STRIDE, _SLIGHT_PROMISE = 0.1, 0.05
_HELD = 1e8  # Times the curvature of a pole at its bound, which would spoil the others' step.
STOP, PLAIN, SLOPED = 0, 1, 2  # The kind of fit that a refinement needs next.

DESCENT = np.dtype(
    [
        ("lean", "i8"),  # The last fit may come without slopes.
        ("slack", "f8"),  # A step that gains less of the cost is the last.
        ("rounding", "f8"),  # Squares below which a step fails by rounding alone.
        ("steps", "i8"),  # That are left.
        ("damping", "f8"),
        # Of the best fit so far: its cost and squares, and what more steps would gain.
        ("cost", "f8"),
        ("squares", "f8"),
        ("to_gain", "f8"),
        ("sloped", "i8"),
        # Of the fit that was asked for. One that only adds slopes promises nothing.
        ("asked", "i8"),
        ("promised", "f8"),
        ("closing", "i8"),
        # For `refine_poles`: which of its two fits is the best, and what it has done in this call.
        ("best", "i8"),
        ("plain_fits", "i8"),
        ("sloped_fits", "i8"),
    ]
)
Descent = array(from_dtype(DESCENT), 1)
# Each pole's partner, if any has one. Then, for each pole along each axis, the rows: the least and
# the greatest real part, the axis's length, and 1 if it may move. Last, scratch for the step.
Freedom = group(Offsets, array(Real, 2), Rows, Values)


@kernel(group(Values, Matrix, Reals, Matrix, Values), Freedom, Descent, group(Values, Matrix))
def propose_step(fit: Array, freedom: Array, descent: Array, trial: Array) -> int:
    """Write the poles and the ridge of the `trial` that comes next, and return its kind.

    fit: the best poles, axis by axis; their ridge, centres, Hessian (upper triangle) and gradient.
    The step is (H + damping diag H)⁻¹ g. Where the real parts have no room, it is that of the
    frequencies alone. Flops: 4 len(poles)³ / 3.
    """
    (poles, ridge, centres, hessian, gradient), (moved, turned) = fit, trial
    (partners, limits, matrix, move), now = freedom, descent[0]
    size, rank, damped = uint64(len(poles)), uint64(len(ridge)), limits[0, 0] < limits[1, 0]
    if not now.steps or now.to_gain < now.slack * now.cost:
        return STOP
    damping, promised = max(now.damping, 1e-13), 0.0
    for p in range(size):
        move[p] = 0
    while now.sloped:
        for p in range(size):
            for q in range(p, size):
                entry, free = hessian[p, q], limits[3, p] * limits[3, q]
                matrix[p, q] = complex(entry.real * free, entry.imag * free * damped)
            diagonal = abs(hessian[p, p].real) * (1 + damping) + 1e-300
            rate, push = poles[p].real, gradient[p].real * damped
            if (rate <= limits[0, p] and push < 0) or (rate >= limits[1, p] and push > 0):
                diagonal *= _HELD
            matrix[p, p] = diagonal
            move[p] = complex(push * limits[3, p], -gradient[p].imag * limits[3, p])
        if not posv((LOWER, size, 1, matrix, size, move, size)):
            for p in range(size):
                promised += (gradient[p] * move[p]).real
        elif damping < MOST_DAMPING:  # Rounding has made the matrix indefinite.
            damping = max(100 * damping, 1e-8)
            continue
        if not promised > now.slack * now.cost:
            return STOP
        now.steps -= 1
        break

    longest = 0.0
    for p in range(size):
        mate = uint64(partners[p % rank]) + p - p % rank if len(partners) else p
        if mate < p:
            move[p], moved[p] = move[mate].conjugate(), moved[mate].conjugate()
            continue
        real, imag = move[p].real, -move[p].imag
        if len(partners):
            real, imag = (real + move[mate].real) / 2, (imag + move[mate].imag) / 2
        stride = sqrt(real * real + imag * imag) * min(limits[2, p], 2 * centres[p] + 1)
        longest, share = max(longest, stride), 1 / max(stride / _LONGEST_STRIDE, 1.0)
        move[p] = complex(real * share, imag * share)
        rate, angle = poles[p].real + real * share, poles[p].imag + imag * share
        if abs(angle) > pi:
            angle -= 2 * pi * floor(angle / (2 * pi) + 0.5)
        if stride:
            rate = min(max(rate, limits[0, p]), limits[1, p])
        moved[p] = complex(rate, angle)
    # Phases are taken at sample 0, but a new frequency keeps them at the waveform's centre.
    for p in range(rank):
        angle = 0.0
        for q in range(p, size, rank):
            angle += move[q].imag * centres[q]
        move[p] = complex(cos(angle), sin(angle))
    for p in range(rank):
        for q in range(rank):
            turned[p, q] = move[p].conjugate() * ridge[p, q] * move[q]

    slight = promised < _SLIGHT_PROMISE * now.cost and now.damping < 1e-3
    now.promised, now.closing = promised, slight and longest < _SHORT_STRIDE
    now.asked = PLAIN if now.sloped and now.lean and (now.closing or not now.steps) else SLOPED
    return int(now.asked)


@kernel(Descent, Real, Real)
def accept_step(descent: Array, cost: float, squares: float) -> bool:
    """Whether the trial with this `cost` is the best fit now."""
    now = descent[0]
    gain, promised = now.cost - cost, now.promised
    if promised:
        now.damping = next_damping(now.damping, gain, promised, now.slack * cost)
        if now.damping < 0 or (not gain > 0 and now.squares < now.rounding):
            now.steps = 0
        if not gain > 0:
            return False
        now.to_gain = (gain - promised) ** 2 / promised if now.closing else inf
    now.cost, now.squares, now.sloped = cost, squares, now.asked == SLOPED
    return True


@kernel(
    Samples,
    Scratch,
    group(Rows, Tensor, array(Real, 2), Tensor, array(Real, 2), Tensor),
    Freedom,
    Descent,
    Real,
    Int,
    Reals,
)
def refine_poles(
    samples: Array,
    scratch: Array,
    fits: Array,
    freedom: Array,
    descent: Array,
    pause: float,
    most_fits: int,
    history: Array,
) -> int:
    """Take steps on one axis, with `most_fits` at most, and until one leaves under `pause` squares.

    `fits` has two of each part of a `Fit`. `history` gets the squares after each step that gains,
    and their number is returned. A later call goes on from there, while `descent` has steps left.
    """
    (poles, ridges, centres, amplitudes, squares, sums), now, count = fits, descent[0], 0
    now.plain_fits = now.sloped_fits = 0
    for _ in range(most_fits):
        k, other, rank = now.best, 1 - now.best, poles.shape[1]
        best = poles[k], ridges[k][:, :], centres[k], sums[k][:rank, :], sums[k, 2 * rank]
        kind = propose_step(best, freedom, descent, (poles[other], ridges[other][:, :]))
        if kind == STOP:
            now.steps = 0
            break
        trial = poles[other], ridges[other][:, :], centres[other]
        results = amplitudes[other], squares[other], sums[other]
        flags = kind == SLOPED, True
        left, held = fit_channels(samples, trial, freedom[0], flags, scratch, results)
        now.plain_fits += kind == PLAIN
        now.sloped_fits += kind == SLOPED
        if accept_step(descent, left + held, left):
            now.best = other
            if now.promised:
                history[count], count = left, count + 1
                if left < pause:
                    break
    return count

"""One damped Gauss-Newton step on the poles."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from scalht_kernels.poles.steps import damped_step, move_poles

from .._models.waveforms import MOST_DECAY, most_growth
from .._statistics.marquardt import MOST_DAMPING
from .fitter import PoleFit

_HELD = 1e8  # Times the curvature of a pole at its bound, which would spoil the others' step.


class Step(NamedTuple):
    poles: np.ndarray
    ridge: np.ndarray | None
    promised: float  # The fall in the cost.
    stride: float  # The longest, in radians or nepers over a waveform's life.


def step_from(fit: PoleFit, damped: bool, marquardt: float) -> Step | None:
    """The step from a fit with slopes, or None if there is no way down."""
    shape = fit.observations.shape
    bounds = [(-MOST_DECAY, most_growth(n)) if damped else (0.0, 0.0) for n in shape]
    solve = _on_one_axis if len(shape) == 1 else _on_a_grid
    move, promised = solve(fit, damped, max(marquardt, 1e-13), bounds)
    while promised < 0 and marquardt < MOST_DAMPING:  # Rounding has made the matrix indefinite.
        marquardt = max(100 * marquardt, 1e-8)
        move, promised = solve(fit, damped, marquardt, bounds)
    if not promised > 0:
        return None

    before, after, stride = fit.poles.T.ravel(), np.empty_like(move), 0.0
    for axis, length in enumerate(shape):
        own = slice(axis * fit.rank, (axis + 1) * fit.rank)
        limits = fit.centres[own], length, bounds[axis]
        call = move_poles.bind(before[own], fit.partners, *limits, move[own], after[own])
        stride = max(stride, call())
    ridge = fit.ridge
    if ridge is not None:
        # Phases are taken at sample 0, but a new frequency keeps them at the waveform's centre.
        turn = np.exp(1j * (move.imag * fit.centres).reshape(-1, fit.rank).sum(axis=0))
        ridge = turn.conj()[:, None] * ridge * turn
    return Step(after.reshape(fit.poles.shape[::-1]).T, ridge, promised, stride)


def _on_one_axis(
    fit: PoleFit, damped: bool, marquardt: float, bounds: list[tuple[float, float]]
) -> tuple[np.ndarray, float]:
    move, scratch = np.empty_like(fit.gradient), (np.empty_like(fit.hessian), np.empty(fit.rank))
    sums = fit.hessian, fit.gradient, fit.poles
    return move, damped_step.bind(*sums, bool(damped), marquardt, bounds[0], scratch, move)()


def _on_a_grid(
    fit: PoleFit, damped: bool, marquardt: float, bounds: list[tuple[float, float]]
) -> tuple[np.ndarray, float]:
    """`damped_step` by LAPACK, as hundreds of poles on several axes outgrow that kernel."""
    gradient = fit.gradient if damped else 1j * fit.gradient.imag
    matrix = np.array(fit.hessian if damped else fit.hessian.real, complex, order="F")
    (lowest, highest), rates = np.transpose(bounds)[:, :, None], fit.poles.real.T
    push = gradient.real.reshape(rates.shape)
    held = ((rates <= lowest) & (push < 0)) | ((rates >= highest) & (push > 0))
    diagonal = abs(matrix.diagonal().real) * (1 + marquardt) + 1e-300
    np.fill_diagonal(matrix, np.where(held.ravel(), _HELD * diagonal, diagonal))
    _, move, failed = lapack.zposv(matrix, gradient, overwrite_a=True)
    return move, -1.0 if failed else float(np.vdot(gradient, move).real)

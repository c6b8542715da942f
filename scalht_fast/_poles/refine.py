"""Levenberg-Marquardt on the poles."""

from collections.abc import Callable

import numpy as np

from .._runtime.monitor import Monitor
from .conjugates import partners
from .fitter import PoleFit, PoleFitter
from .waveforms import MOST_DECAY, clip_growth, most_growth

_ROUGH_STEPS, _FINE_STEPS = 40, 100
_LONGEST_STRIDE = 3.0  # Radians or nepers over a waveform's life. Beyond it slopes mean nothing.


def curvature(fit: PoleFit, damped: bool) -> np.ndarray:
    """The whole Gauss-Newton matrix, for the poles or for their frequencies alone."""
    hessian = fit.hessian + fit.hessian.conj().T
    hessian.flat[:: fit.rank + 1] /= 2
    return hessian if damped else hessian.real


def refine(
    fitter: PoleFitter,
    fit: PoleFit,
    damped: bool,
    monitor: Monitor,
    enough: Callable[[PoleFit], bool],
    rough: bool = False,
) -> PoleFit:
    """Step until the fit is good `enough`, or the cost hardly falls any more."""
    observations, length = fitter.observations, fitter.observations.length
    partner = partners(fit.poles) if observations.real else None
    slack = min(0.01, 0.3 / observations.size**0.5) if rough else 0.01 / observations.size
    marquardt = 1e-6
    for _ in range(_ROUGH_STEPS if rough else _FINE_STEPS):
        if enough(fit) or monitor.halted:
            break
        move, promised = _gauss_newton(fit, damped, marquardt)
        if not promised > slack * fit.cost:
            break
        if partner is not None:
            move = (move + move[partner].conj()) / 2
        life = np.minimum(length, 2 * fit.centres + 1)
        move /= np.maximum(abs(move) * life / _LONGEST_STRIDE, 1)
        poles = clip_growth(fit.poles + move, length, damped)
        if partner is not None:  # Rounding must not part the pairs.
            poles = np.where(partner < np.arange(fit.rank), poles[partner].conj(), poles)
        trial = fitter(poles, _carried_ridge(fit, move))
        gain = fit.cost - trial.cost
        if gain > 0:
            fit = trial
            marquardt *= 0.03 if gain > 0.5 * promised else 1 if gain > 0.2 * promised else 5
            monitor.record(fit.residual, fit.model)
            if gain < slack * fit.cost and gain > 0.2 * promised:
                break
        elif marquardt > 1e3 or fit.residual < 1e-15 * length:
            break
        else:
            marquardt = max(10 * marquardt, 1e-2)
    return fit


def _gauss_newton(fit: PoleFit, damped: bool, marquardt: float) -> tuple[np.ndarray, float]:
    """The damped step, and the fall in the cost that it promises."""
    hessian = curvature(fit, damped)
    gradient = fit.gradient if damped else fit.gradient.imag
    diagonal = abs(hessian.diagonal())
    hessian.flat[:: fit.rank + 1] = diagonal * (1 + max(marquardt, 1e-13)) + 1e-300
    rates = fit.poles.real
    pressed = (rates <= -MOST_DECAY) & (gradient.real < 0)
    pressed |= (rates >= most_growth(fit.observations.length)) & (gradient.real > 0)
    if damped and pressed.any():  # A pole held at its bound would spoil the step of the others.
        hessian[pressed, pressed] *= 1e8
    try:
        move = np.linalg.solve(hessian, gradient)
    except np.linalg.LinAlgError:
        return fit.gradient, 0.0
    promised = np.vdot(gradient, move).real
    if promised < 0 and marquardt < 1e3:  # Rounding has made the matrix indefinite.
        return _gauss_newton(fit, damped, max(100 * marquardt, 1e-4))
    return move if damped else 1j * move, promised


def _carried_ridge(fit: PoleFit, move: np.ndarray) -> np.ndarray | None:
    """Phases are taken at sample 0, but a new frequency keeps them at the waveform's centre."""
    if fit.ridge is None:
        return None
    turn = np.exp(1j * move.imag * fit.centres)
    return turn.conj()[:, None] * fit.ridge * turn

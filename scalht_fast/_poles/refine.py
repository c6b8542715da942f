"""Levenberg-Marquardt on the poles."""

from collections.abc import Callable

import numpy as np

from scalht_kernels.pole_steps import damped_step

from .._models.conjugates import partners
from .._models.waveforms import MOST_DECAY, clip_growth, most_growth
from .._runtime.monitor import Monitor
from .fitter import PoleFit, PoleFitter

_ROUGH_STEPS, _FINE_STEPS = 40, 100
_LONGEST_STRIDE = 3.0  # Radians or nepers over a waveform's life. Beyond it slopes mean nothing.


def refine(
    fitter: PoleFitter,
    fit: PoleFit,
    damped: bool,
    monitor: Monitor,
    enough: Callable[[PoleFit], bool],
    rough: bool = False,
    steps: int | None = None,
) -> PoleFit:
    """Step until the fit is good `enough`, or the cost hardly falls any more."""
    observations, length = fitter.observations, fitter.observations.length
    partner = partners(fit.poles) if observations.real else None
    slack = min(0.01, 0.3 / observations.size**0.5) if rough else 0.01 / observations.size
    marquardt = 1e-6
    for _ in range(steps or (_ROUGH_STEPS if rough else _FINE_STEPS)):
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
    move, scratch = np.empty_like(fit.gradient), (np.empty_like(fit.hessian), np.empty(fit.rank))
    given = fit.hessian, fit.gradient, np.array(fit.poles, complex), bool(damped)
    bounds = -MOST_DECAY, most_growth(fit.observations.length)
    promised = damped_step.bind(*given, max(marquardt, 1e-13), *bounds, *scratch, move)()
    if promised < 0 and marquardt < 1e3:  # Rounding has made the matrix indefinite.
        return _gauss_newton(fit, damped, max(100 * marquardt, 1e-8))
    return move, promised


def _carried_ridge(fit: PoleFit, move: np.ndarray) -> np.ndarray | None:
    """Phases are taken at sample 0, but a new frequency keeps them at the waveform's centre."""
    if fit.ridge is None:
        return None
    turn = np.exp(1j * move.imag * fit.centres)
    return turn.conj()[:, None] * fit.ridge * turn

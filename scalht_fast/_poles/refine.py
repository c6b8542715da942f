"""Levenberg-Marquardt on the poles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scalht_kernels.poles.steps import damped_step, move_poles

from .._models.waveforms import MOST_DECAY, most_growth
from .._runtime.monitor import Monitor
from .fitter import PoleFit, PoleFitter

# A step is likely the last if it is this short, in radians over a waveform's life, and promises
# this little of the cost. The cost is then quadratic along it, and mostly noise.
_SHORT_STRIDE, _SLIGHT_PROMISE = 0.1, 0.05


class Pace(NamedTuple):
    rough: bool
    steps: int
    slack: float = 0.0  # A step that gains less of the cost is the last, whatever the noise.
    lean: bool = True  # The last fit may come without slopes, which are most of its cost.


ROUGH, FINE = Pace(True, 40), Pace(False, 100)


def refine(
    fitter: PoleFitter,
    fit: PoleFit,
    damped: bool,
    monitor: Monitor,
    enough: Callable[[PoleFit], bool],
    pace: Pace,
) -> PoleFit:
    """Step until the fit is good `enough`, or the cost hardly falls any more."""
    observations, length = fitter.observations, fitter.observations.length
    slack = min(0.01, 0.3 / observations.size**0.5) if pace.rough else 0.05 / observations.size
    slack = max(slack, pace.slack)
    bounds = (-MOST_DECAY, most_growth(length)) if damped else (0.0, 0.0)
    marquardt = 1e-6
    for left in reversed(range(pace.steps)):
        if enough(fit) or monitor.halted or fit.to_gain < slack * fit.cost:
            break
        if not fit.sloped:
            fit = fitter(fit.poles, fit.ridge)
        move, promised = _gauss_newton(fit, damped, marquardt, bounds)
        if not promised > slack * fit.cost:
            break
        poles = np.empty_like(move)
        stride = move_poles.bind(
            fit.poles, fit.partners, fit.centres, length, bounds, move, poles
        )()
        closing = (
            stride < _SHORT_STRIDE and promised < _SLIGHT_PROMISE * fit.cost and marquardt < 1e-3
        )
        slopes = not (pace.lean and (closing or not left))
        trial = fitter(poles, _carried_ridge(fit, move), slopes=slopes)
        gain = fit.cost - trial.cost
        if gain > 0:
            fit = trial
            if closing:
                fit.to_gain = (gain - promised) ** 2 / promised
            marquardt *= 0.03 if gain > 0.5 * promised else 1 if gain > 0.2 * promised else 5
            monitor.record(fit.residual, fit.model)
            if gain < slack * fit.cost and gain > 0.2 * promised:
                break
        elif marquardt > 1e3 or fit.residual < 1e-15 * length:
            break
        else:
            marquardt = max(10 * marquardt, 1e-2)
    return fit


def _gauss_newton(
    fit: PoleFit, damped: bool, marquardt: float, bounds: tuple[float, float]
) -> tuple[np.ndarray, float]:
    """The damped step, and the fall in the cost that it promises."""
    move, scratch = np.empty_like(fit.gradient), (np.empty_like(fit.hessian), np.empty(fit.rank))
    promised = damped_step.bind(
        fit.hessian,
        fit.gradient,
        fit.poles,
        bool(damped),
        max(marquardt, 1e-13),
        bounds,
        scratch,
        move,
    )()
    if promised < 0 and marquardt < 1e3:  # Rounding has made the matrix indefinite.
        return _gauss_newton(fit, damped, max(100 * marquardt, 1e-8), bounds)
    return move, promised


def _carried_ridge(fit: PoleFit, move: np.ndarray) -> np.ndarray | None:
    """Phases are taken at sample 0, but a new frequency keeps them at the waveform's centre."""
    if fit.ridge is None:
        return None
    turn = np.exp(1j * move.imag * fit.centres)
    return turn.conj()[:, None] * fit.ridge * turn

"""Levenberg-Marquardt on the poles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scalht_kernels.poles.steps import damped_step, move_poles

from .._models.waveforms import MOST_DECAY, most_growth
from .._runtime.monitor import Monitor
from .._statistics.marquardt import MOST_DAMPING, minimise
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

    def step(fit: PoleFit, marquardt: float, is_last: bool) -> tuple[PoleFit, float] | None:
        if enough(fit) or monitor.halted or fit.to_gain < slack * fit.cost:
            return None
        fit = fit if fit.sloped else fitter(fit.poles, fit.ridge)
        move, promised = _gauss_newton(fit, damped, marquardt, bounds)
        if not promised > slack * fit.cost:
            return None
        poles = np.empty_like(move)
        stride = move_poles.bind(
            fit.poles, fit.partners, fit.centres, length, bounds, move, poles
        )()
        closing = (
            stride < _SHORT_STRIDE and promised < _SLIGHT_PROMISE * fit.cost and marquardt < 1e-3
        )
        slopes = not (pace.lean and (closing or is_last))
        trial = fitter(poles, _carried_ridge(fit, move), slopes=slopes)
        if (gain := fit.cost - trial.cost) > 0:
            if closing:
                trial.to_gain = (gain - promised) ** 2 / promised
            monitor.record(trial.residual, trial.model)
        elif fit.residual < 1e-15 * length:  # Only rounding is left.
            return None
        return trial, promised

    if not (fit.sloped or pace.lean):
        fit = fitter(fit.poles, fit.ridge)
    return minimise(fit, step, lambda fit: slack * fit.cost, pace.steps)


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
    if promised < 0 and marquardt < MOST_DAMPING:  # Rounding has made the matrix indefinite.
        return _gauss_newton(fit, damped, max(100 * marquardt, 1e-8), bounds)
    return move, promised


def _carried_ridge(fit: PoleFit, move: np.ndarray) -> np.ndarray | None:
    """Phases are taken at sample 0, but a new frequency keeps them at the waveform's centre."""
    if fit.ridge is None:
        return None
    turn = np.exp(1j * move.imag * fit.centres)
    return turn.conj()[:, None] * fit.ridge * turn

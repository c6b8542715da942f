"""Levenberg-Marquardt on the poles."""

from collections.abc import Callable
from typing import NamedTuple

from .._runtime.monitor import Monitor
from .._statistics.marquardt import minimise
from .fitter import PoleFit, PoleFitter
from .steps import step_from

# A step is likely the last if it is this short, in radians over a waveform's life, and promises
# this little of the cost. The cost is then quadratic along it, and mostly noise.
_SHORT_STRIDE, _SLIGHT_PROMISE = 0.1, 0.05


class Pace(NamedTuple):
    rough: bool
    steps: int
    slack: float = 0.0  # A step that gains less of the cost is the last, whatever the noise.
    lean: bool = True  # The last fit may come without slopes, which are most of its cost.
    quiet: float = 1.0  # The noise at the poles' frequencies, over its mean. It scales both slacks.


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
    observations, length = fitter.observations, max(fitter.observations.shape)
    slack = min(0.01, 0.3 / observations.size**0.5) if pace.rough else 0.05 / observations.size
    slack = max(slack, pace.slack) * pace.quiet

    def step(fit: PoleFit, marquardt: float, is_last: bool) -> tuple[PoleFit, float] | None:
        if enough(fit) or monitor.halted or fit.to_gain < slack * fit.cost:
            return None
        fit = fit if fit.sloped else fitter(fit.poles, fit.ridge)
        proposal = step_from(fit, damped, marquardt)
        if proposal is None or proposal.promised <= slack * fit.cost:
            return None
        poles, ridge, promised, stride = proposal
        closing = (
            stride < _SHORT_STRIDE and promised < _SLIGHT_PROMISE * fit.cost and marquardt < 1e-3
        )
        slopes = not (pace.lean and (closing or is_last))
        trial = fitter(poles, ridge, slopes=slopes)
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

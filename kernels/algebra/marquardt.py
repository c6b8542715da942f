"""How the damping of Levenberg-Marquardt steps follows their success (Marquardt 1963)."""

from ..compiling.compiler import Real, kernel

FIRST_DAMPING = 1e-6  # Of the curvature.
MOST_DAMPING = 1e3  # A step so short that still fails is at the minimum.
_POOR, _GOOD = 0.2, 0.5  # A step's gain, as a share of what it promised.


@kernel(Real, Real, Real, Real)
def next_damping(damping: float, gain: float, promised: float, tolerance: float) -> float:
    """The damping after a step with this `gain`, or −1 if that step was the last."""
    if not gain > 0:
        return -1.0 if damping > MOST_DAMPING else max(10 * damping, 1e-2)
    if gain <= _POOR * promised:
        return 5 * damping
    if gain < tolerance:
        return -1.0
    return 0.03 * damping if gain > _GOOD * promised else damping

"""The unknown entries of an array, under a precision that is diagonal in some basis."""

from typing import Protocol

import numpy as np


class Transform(Protocol):
    """A unitary map. Each result may lie in a buffer that the next call overwrites."""

    def forward(self, values: np.ndarray) -> np.ndarray: ...

    def inverse(self, coefficients: np.ndarray) -> np.ndarray: ...


def descend(
    values: np.ndarray,
    coefficients: np.ndarray,
    free: np.ndarray,
    transform: Transform,
    precision: np.ndarray,
    steps: int,
    enough: float = 0.0,
    least: int = 0,
) -> None:
    """Move the `free` entries toward the least Σ precision · |coefficients|², in place.

    That is their conditional mean, here by conjugate gradients at two transforms a step.
    `coefficients` starts as the transform of `values`, and moves with them. `free` is zero at the
    samples and positive elsewhere, where it is the diagonal preconditioner. After the `least`
    number of `steps`, one that lowers the sum by less than `enough` is the last.
    """
    work, direction = np.empty_like(coefficients), np.zeros_like(values)
    scaled, before = np.empty_like(values), np.inf
    for step in range(1, steps + 1):
        slope = transform.inverse(np.multiply(precision, coefficients, out=work))
        size = float(np.vdot(slope, np.multiply(free, slope, out=scaled)).real)
        if not size > 0:
            return
        direction *= size / before
        direction -= scaled
        image = transform.forward(direction)
        np.multiply(precision, image, out=work)
        # The slope along the direction, which rounding parts from `size` once it has converged.
        stride = -float(np.vdot(work, coefficients).real) / float(np.vdot(work, image).real)
        coefficients += np.multiply(image, stride, out=work)
        values += np.multiply(direction, stride, out=scaled)
        if step >= least and stride * size < enough:
            return
        before = size

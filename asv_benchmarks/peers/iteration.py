"""What the iterative peers have in common, and the loop that runs them."""

from typing import Protocol

import numpy as np


class Iterative(Protocol):
    """Built from `(data, rank)`, which also computes the start."""

    def step(self) -> None:
        """Do one iteration."""

    def signal(self) -> np.ndarray:
        """The current estimate, channels by samples. Later steps leave the array alone."""


def solve(solver: Iterative, tol: float, max_iter: int) -> np.ndarray:
    """Step until the estimate's relative change is at most `tol`, or until it has blown up."""
    estimate = solver.signal()
    ceiling = 1e6 * np.linalg.norm(estimate)
    for _ in range(max_iter):
        solver.step()
        previous, estimate = estimate, solver.signal()
        size = np.linalg.norm(estimate)
        if not size <= ceiling or np.linalg.norm(estimate - previous) <= tol * size:
            break
    return estimate

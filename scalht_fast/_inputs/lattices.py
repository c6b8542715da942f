"""Whether the samples of a grid lie on a coarser lattice, on which frequencies alias."""

import math
from collections.abc import Iterable

import numpy as np


def lattice_index(steps: Iterable[list[int]], shape: tuple[int, ...]) -> int:
    """How many points of the grid there are to each one that whole multiples of `steps` reach.

    Euclid's algorithm keeps a triangular basis, whose determinant that is. A direction in which
    no step leads counts with the length of its axis.
    """
    basis = [[0] * len(shape) for _ in shape]
    for step in steps:
        for axis, row in enumerate(basis):
            while step[axis]:
                times = row[axis] // step[axis]
                row, step = step, [a - times * b for a, b in zip(row, step, strict=True)]
            basis[axis] = row
        if all(abs(row[axis]) == 1 for axis, row in enumerate(basis)):
            return 1
    return math.prod(abs(basis[axis][axis]) or n for axis, n in enumerate(shape))


def steps_between(cols: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The step from each flat point to the next, as points × axes."""
    return np.diff(np.unravel_index(cols, shape)).T

"""Whether the samples of a grid lie on a coarser lattice, on which frequencies alias."""

import numpy as np

_MOST_ALIASES = 1024


def lattice_basis(cols: np.ndarray, inside: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A triangular basis, in rows, of the steps between those flat points that `inside` marks.

    The product of its diagonal is the number of the grid's points to each point of the lattice.
    A direction in which no step leads counts with the length of its axis.
    """
    steps = np.diff(np.unravel_index(cols, shape)).T[inside]
    basis = [[0] * len(shape) for _ in shape]
    for step in (steps if len(steps) < 64 else np.unique(steps, axis=0)).tolist():
        for axis, row in enumerate(basis):  # Euclid's algorithm.
            while step[axis]:
                times = row[axis] // step[axis]
                row, step = step, [a - times * b for a, b in zip(row, step, strict=True)]
            basis[axis] = row if row[axis] >= 0 else [-a for a in row]
        if all(row[axis] == 1 for axis, row in enumerate(basis)):
            return np.eye(len(shape))
    square = np.array(basis, float)
    return square + np.diag(np.where(square.diagonal() == 0, shape, 0))


def slowest_aliases(frequencies: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """For each row of frequencies, in cycles a sample, the slowest that the lattice sees alike."""
    sides = basis.diagonal().astype(int)
    if sides.prod() > _MOST_ALIASES:
        return frequencies
    shifts = np.linalg.solve(basis, np.indices(tuple(sides)).reshape(len(sides), -1)).T
    aliases = (frequencies[:, None] + shifts + 0.5) % 1 - 0.5
    return np.asarray(aliases[np.arange(len(aliases)), (aliases**2).sum(axis=2).argmin(axis=1)])

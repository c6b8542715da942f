"""Moving a point, seen as one real vector, in a single pass over it."""

from numba import uint64

from ..compiling.compiler import Array, Real, Reals, kernel


@kernel(Real, Reals, Reals, single=True)
def add_scaled(gain: float, vector: Array, out: Array) -> None:
    """out += gain · vector. Flops: 2 an entry."""
    for at in range(uint64(len(out))):
        out[at] += gain * vector[at]


@kernel(Real, Reals, Reals, Reals, single=True)
def step_from(length: float, direction: Array, point: Array, before: Array) -> None:
    """Copy `point` to `before`, then point −= length · direction. Flops: 2 an entry."""
    for at in range(uint64(len(point))):
        value = point[at]
        before[at], point[at] = value, value - length * direction[at]

"""Random factors and samples of awkward shapes, for comparing the kernels with `naive`."""

from typing import NamedTuple

import numpy as np

from scalht_fast._models.tucker import Factors
from scalht_fast._runtime.memory import wide_zeros
from scalht_fast._runtime.threads import ThreadPool
from scalht_fast._samples.compression import compress_dense
from scalht_fast._tensor.objective import Objective
from scalht_fast._tensor.sampler import Sampler


class EagerTeam(ThreadPool):
    """Shares out every job, however small."""

    def parts(self, flops):
        return self.threads


def gaussian(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def wide(matrix):
    """A copy with the padded rows that the vector kernels need."""
    out = wide_zeros(*matrix.shape)
    out[:, : matrix.shape[1]] = matrix
    return out


def assert_close(actual, expected, tol=1e-11):
    assert np.shape(actual) == np.shape(expected)
    assert np.linalg.norm(actual - expected) <= tol * np.linalg.norm(expected)


def observations(data):
    return compress_dense(data, ~np.isnan(data))


def sampler(data, window, rank, team=None):
    return Sampler(observations(data), window, rank, team or ThreadPool())


def evaluated(factors, data, team=None):
    objective = Objective(sampler(data, len(factors.L), factors.V.shape[1], team), factors)
    objective.evaluate()
    return objective


def _mask(kind, shape, rng):
    seen = rng.random(shape) < {"full": 1.0, "thin": 0.15}.get(kind, 0.6)
    if kind == "columns":
        seen[:] = seen[0]
    elif kind == "run":
        seen[:, shape[1] // 3 : shape[1] // 2] = False
    elif kind == "ragged":
        seen &= rng.random(shape) < rng.random((shape[0], 1))
        seen[-1] = shape[0] == 1
    seen[0, rng.integers(shape[1])] = True
    return seen


class Case(NamedTuple):
    channels: int
    length: int
    window: int
    ranks: tuple[int, int, int]
    mask: str = "random"
    symmetric: bool = False
    seed: int = 0

    def __str__(self):
        ranks = ".".join(map(str, self.ranks))
        shape = f"{self.channels}x{self.length}-w{self.window}-r{ranks}-{self.mask}"
        return shape + "-symmetric" * self.symmetric

    def draw(self):
        """Factors and data with nothing in common, so that no term of the gradient vanishes."""
        rng = np.random.default_rng([self.seed, self.channels, self.length])
        sizes = self.window, self.length + 1 - self.window, self.channels
        L, R, V = (gaussian(rng, *shape) for shape in zip(sizes, self.ranks, strict=True))
        S = gaussian(rng, *self.ranks) / np.sqrt(np.prod(self.ranks))
        factors = Factors(L, L, V, S + S.swapaxes(0, 1)) if self.symmetric else Factors(L, R, V, S)
        data = gaussian(rng, self.channels, self.length)
        return factors, np.where(_mask(self.mask, data.shape, rng), data, np.nan)


def _random_case(seed):
    rng = np.random.default_rng(seed)
    channels, n1, n2 = (int(rng.integers(low, 45)) for low in (1, 7, 7))
    r1, r2, r3 = (int(rank) for rank in rng.integers(3, 7, 3))
    symmetric = seed % 3 == 0
    if symmetric:
        n2, r2 = n1, r1
    mask = ("random", "columns", "run", "ragged", "thin")[seed % 5]
    return Case(channels, n1 + n2 - 1, n1, (r1, r2, min(r3, channels)), mask, symmetric, seed)


# Each even width of r3 costs one compilation of the pass over Ω: here 2, 4, 6 and 12.
CHOSEN = [
    Case(1, 2, 2, (1, 1, 1), "full"),
    Case(1, 21, 11, (4, 4, 1), symmetric=True),
    Case(2, 20, 11, (5, 5, 2)),
    Case(8, 15, 8, (3, 3, 3), "columns", symmetric=True),
    Case(9, 16, 9, (2, 3, 4), "ragged"),
    Case(7, 33, 4, (3, 6, 5), "run"),
    Case(7, 33, 30, (6, 2, 6), "full"),
    Case(11, 41, 21, (9, 9, 9), symmetric=True),
    Case(13, 38, 17, (10, 9, 11), "ragged"),
    Case(64, 127, 64, (3, 3, 3), "thin", symmetric=True),
    Case(3, 1100, 30, (2, 3, 2), "thin"),
]
CASES = CHOSEN + [_random_case(seed) for seed in range(20)]

"""The test problems of the benchmarks, the targets and the experiments, and their error measure."""

import math
from typing import NamedTuple

import numpy as np

import scalht_fast

from .yardstick import draw

CHUNK = 2**16  # samples drawn at a time, so that drawing them never sets the peak memory


class WrongAnswer(AssertionError):
    """A solve missed its accuracy, so its time means nothing."""


def require(error: float, limit: float, what: str) -> None:
    if not error <= limit:
        raise WrongAnswer(f"{what}: the error is {error:.2g}, and the limit {limit:.2g}")


def relative_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def sample_count(factor: float, s: int, n: int, rank: int) -> int:
    """The paper's m = ⌊factor·s·r·log n⌋."""
    return math.floor(factor * s * rank * math.log(n))


class Size(NamedTuple):
    """Channels, length, rank, share of entries observed, and the fixed step that suits them."""

    s: int
    n: int
    rank: int
    ratio: float
    step: float = 0.25

    def draw(self, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The truth, and the data with NaN in the gaps."""
        return draw(self.s, self.n, self.rank, round(self.ratio * self.s * self.n), seed)

    def __str__(self) -> str:
        return f"s={self.s}, n={self.n}, r={self.rank}, p={self.ratio}"


TABLE_III = Size(512, 511, 6, 0.17, step=0.4)
SMALL = Size(32, 63, 4, 0.4)
HIGH_RANK = Size(64, 1023, 20, 0.3)
LONG_RECORD = Size(8, 65_535, 6, 0.1)
ONE_CHANNEL = Size(1, 1023, 6, 0.4)
BATCH_ITEM = Size(32, 127, 4, 0.4)


class SparseProblem:
    """The paper's signal as `Samples` in random order, for grids too large to hold."""

    def __init__(self, s: int, n: int, rank: int, m: int, seed: int = 0) -> None:
        rng = np.random.default_rng(seed)
        self.rank, self.shape = rank, (s, n)
        self.waves = np.exp(2j * np.pi * np.outer(np.arange(n), rng.random(rank)))
        self.amplitudes = rng.standard_normal((s, rank))
        self.amplitudes /= np.linalg.norm(self.amplitudes, axis=0)
        rows, cols = rng.integers(s, size=m), rng.integers(n, size=m)
        values = np.empty(m, complex)
        for first in range(0, m, CHUNK):
            part = slice(first, first + CHUNK)
            values[part] = self.truth_at(rows[part], cols[part])
        self.samples = scalht_fast.Samples(rows, cols, values, self.shape)
        self.probes = rng.integers(s, size=CHUNK), rng.integers(n, size=CHUNK)

    def truth_at(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return np.einsum("mk,mk->m", self.amplitudes[rows], self.waves[cols])

    def error(self, result: "scalht_fast.Completion") -> float:
        """The relative error on entries drawn independently of the samples."""
        return relative_error(result.at(*self.probes), self.truth_at(*self.probes))


def square_problem(size: int, rank: int = 6) -> SparseProblem:
    """s = n = `size` and m = 20·s·r: a step's cost should be about linear in `size`."""
    return SparseProblem(size, size, rank, 20 * size * rank)


def observe(truth: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """A copy that is NaN outside `count` random entries."""
    seen = rng.permutation(truth.size).reshape(truth.shape) < count
    return np.where(seen, truth, np.nan)


def add_noise(data: np.ndarray, snr_db: float, seed: int = 0) -> np.ndarray:
    """Complex data plus circular Gaussian noise."""
    noise = np.random.default_rng(seed).standard_normal((*data.shape, 2)) @ [1, 1j]
    return data + noise * np.sqrt(np.nanmean(abs(data) ** 2) / 2) * 10 ** (-snr_db / 20)


def draw_cosines(s: int, n: int, cosines: int, m: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Real channels that share cosines of under 1/20 cycle a sample: the truth and the data."""
    rng = np.random.default_rng(seed)
    waves = np.cos(2 * np.pi * np.outer(rng.random(cosines) / 20, np.arange(n)))
    amplitudes = rng.standard_normal((s, cosines))
    truth = (amplitudes / np.linalg.norm(amplitudes, axis=0)) @ waves
    return truth, observe(truth, m, rng)


def draw_grid(
    s: int, shape: tuple[int, ...], rank: int, ratio: float, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Channels that share steady plane waves on several axes: the truth and the data."""
    rng, points = np.random.default_rng(seed), np.indices(shape).reshape(len(shape), -1)
    waves = np.exp(2j * np.pi * rng.random((rank, len(shape))) @ points)
    truth = (rng.standard_normal((s, rank)) @ waves).reshape(s, *shape)
    return truth, observe(truth, round(ratio * truth.size), rng)

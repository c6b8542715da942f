"""Learning a background from a grid with gaps, by stochastic EM at rising order."""

from typing import NamedTuple

import numpy as np

from .._inputs.observations import squared
from .gaps import Gaps
from .posterior import Posterior, adjoint
from .process import Process, estimate, first_process

# A full draw keeps the first, too rough process alive for many rounds, and none at all teaches
# the filter that the signal is as smooth as its own fill.
_SPREAD = 0.7
_FEW_GAPS, _MANY_GAPS = 0.1, 0.35  # Shares of the grid. EM converges at about this rate.


class Learned(NamedTuple):
    """A process, and the grid that it completes: `means` plus `scales` times `standard`."""

    posterior: Posterior
    standard: np.ndarray
    means: np.ndarray
    scales: np.ndarray

    def completed(self) -> np.ndarray:
        return self.means + self.scales * self.standard

    def variance(self) -> np.ndarray:
        """Of each gap."""
        return self.posterior.variance() * self.scales[self.posterior.gaps.rows, 0] ** 2

    def noise(self, samples: Gaps) -> tuple[np.ndarray, np.ndarray]:
        """The white part of each of the `samples`, and its variance in each channel."""
        process = self.posterior.process
        plain = Process(process.taps, np.ones((len(self.scales), 1)), self.standard.shape[1], None)
        gain, scales = process.white_gain(), self.scales[:, 0]
        part = adjoint(plain, plain.innovations(self.standard), samples)
        return part * (scales / gain)[samples.rows], (process.gains**-2).mean(
            axis=1
        ) * scales**2 / gain


def highest_order(channels: int, length: int) -> int:
    """One channel has only its own past to go by. Many tell each other, and cost more."""
    return max(1, min(max(32, 128 // channels), length // 4))


def learn(
    grid: np.ndarray, gaps: Gaps, stops: list[int], rng: np.random.Generator
) -> list[Learned]:
    """The background at each of the ascending orders `stops`. What the gaps hold is ignored."""
    standard, means, scales = _standardised(grid, gaps)
    process, found = first_process(standard, gaps.missing), []
    posterior, growth = Posterior(process, gaps), 4 if gaps.share < _FEW_GAPS else 2
    for stop in stops:
        orders = [min(max(2 * growth, growth * process.order), stop)]
        while orders[-1] < stop:
            orders.append(min(growth * orders[-1], stop))
        orders += [stop] * (1 + (gaps.share > _MANY_GAPS and stop == stops[-1]))
        for order in orders:
            standard = posterior.draw(standard, _SPREAD, rng)
            # The first fill is each channel's alone, and would understate their coherence.
            coherent = len(grid) > 1 and (process.order > 1 or gaps.share < _FEW_GAPS)
            process = estimate(standard, process, order, coherent=coherent)
            posterior = Posterior(process, gaps)
        found.append(Learned(posterior, posterior.mean(standard), means, scales))
    return found


def relearn(
    before: Learned, grid: np.ndarray, gaps: Gaps, rounds: int, rng: np.random.Generator
) -> Learned:
    """Carry on from `before` with other samples. The gaps hold a first guess."""
    means = _standardised(grid, gaps)[1]
    standard, process = (grid - means) / before.scales, before.posterior.process
    posterior = before.posterior if gaps is before.posterior.gaps else Posterior(process, gaps)
    for _ in range(rounds):
        standard = posterior.draw(standard, _SPREAD, rng)
        process = estimate(standard, process, process.order, coherent=len(grid) > 1)
        posterior = Posterior(process, gaps)
    return Learned(posterior, posterior.mean(standard), means, before.scales)


def has_level(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """A small mean is chance, and taking it off a decay would give its tail an offset."""
    return squared(means) > 0.02 * variances


def _standardised(grid: np.ndarray, gaps: Gaps) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    counts = np.maximum(grid.shape[1] - gaps.counts, 1)[:, None]
    grid = np.where(gaps.missing, 0, grid)
    means = grid.sum(axis=1, keepdims=True) / counts
    means *= has_level(means, squared(grid).sum(axis=1, keepdims=True) / counts)
    grid -= means
    grid.reshape(-1)[gaps.places] = 0
    scales = np.sqrt(squared(grid).sum(axis=1, keepdims=True) / counts)
    scales[scales == 0] = scales.max() or 1.0
    grid /= scales
    return grid, means, scales

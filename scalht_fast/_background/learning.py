"""Learning a background from a grid with gaps, by stochastic EM at rising order."""

from typing import NamedTuple

import numpy as np

from .._inputs.observations import squared
from .._statistics.whiteness import are_independent
from .adequacy import are_white
from .coherence import can_cohere
from .gaps import Gaps
from .posterior import Posterior
from .process import Process, estimate, first_process

# A full draw keeps the first, too rough process alive for many rounds, and none at all teaches
# the filter that the signal is as smooth as its own fill.
_SPREAD = 0.6
_FIRST_ORDER = 4
_LOUDER = 4.0
_SETTLED = 0.01  # The squared taps beyond the first. With more, the spectrum has a shape to learn.
_FEW_GAPS = 0.1  # Of the grid. The share of gaps is about the rate at which EM converges.


class Learned(NamedTuple):
    """A process, and the grid that it completes: `means` plus `scales` times `standard`."""

    posterior: Posterior
    standard: np.ndarray
    means: np.ndarray
    scales: np.ndarray
    adequate: bool = False  # No richer model would have anything to find.
    backwards: bool = False  # Time runs backwards in `posterior` and `standard`.

    @property
    def narrow(self) -> bool:
        coherence = self.posterior.process.coherence
        return coherence is not None and coherence.narrow

    def solved(self, narrow: bool = False) -> "Learned":
        """The same with the conditional mean in its gaps, under coherence in `narrow` bands."""
        posterior = self.posterior.narrowed() if narrow else self.posterior
        return self._replace(posterior=posterior, standard=posterior.mean(self.standard))

    def completed(self) -> np.ndarray:
        return self.means + self.scales * (
            self.standard[:, ::-1] if self.backwards else self.standard
        )

    def variance(self) -> np.ndarray:
        """Of each gap."""
        gaps = self.posterior.gaps
        variance = self.posterior.variance() * self.scales[gaps.rows, 0] ** 2
        return gaps.turned(variance) if self.backwards else variance

    def noise(self, samples: Gaps) -> tuple[np.ndarray, np.ndarray]:
        """The white part of each of the `samples`, and its variance in each channel."""
        process, samples = self.posterior.process, samples.mirrored if self.backwards else samples
        plain = Process.steady(process.taps, 1.0, self.standard.shape[1])
        gain, scales = process.white_gain(), self.scales[:, 0]
        part = (
            plain.adjoint(plain.innovations(self.standard), samples) * (scales / gain)[samples.rows]
        )
        variances = (1 / process.gains**2).mean(axis=1, dtype=float) * scales**2 / gain
        return samples.turned(part) if self.backwards else part, variances


def highest_order(channels: int, length: int) -> int:
    """One channel has only its own past to go by. Many tell each other, and cost more."""
    return max(1, min(max(32, 128 // channels), length // 4))


def learn(grid: np.ndarray, gaps: Gaps, order: int, rng: np.random.Generator) -> Learned:
    """The background with a filter of this order, or a shorter one that leaves nothing to predict.

    What the gaps hold is ignored.
    """
    standard, means, scales = _standardised(grid, gaps)
    first = Posterior(first_process(standard, gaps.missing), gaps)
    lowest = min(_FIRST_ORDER, order)
    if (simple := _simple(standard, first, lowest, rng)) is not None:
        return Learned(simple, simple.mean(standard), means, scales, True)
    # The first fill is each channel's alone, and would understate their coherence.
    standard, posterior = _round(standard, first, lowest, False, rng)
    return lengthened(Learned(posterior, standard, means, scales), order, rng)


def lengthened(
    before: Learned, order: int, rng: np.random.Generator, narrow: bool = False
) -> Learned:
    """The same background, after rounds of EM that raise its filter to this order."""
    if before.adequate:
        return before
    posterior, standard = before.posterior, before.standard
    share, coherent = posterior.gaps.share, posterior.process.coherence is not None
    growth = 4 if share < _FEW_GAPS else 2
    orders = [min(growth * posterior.process.order, order)]
    while orders[-1] < order:
        orders.append(min(growth * orders[-1], order))
    orders += [order] * (share > _FEW_GAPS / 2)
    for each in orders:
        coherent = coherent or (
            can_cohere(*standard.shape)
            and not are_independent(posterior.process.innovations(standard))
        )
        standard, posterior = _round(standard, posterior, each, coherent, rng)
    return before._replace(posterior=posterior, standard=standard).solved(narrow)


def _simple(
    standard: np.ndarray, first: Posterior, order: int, rng: np.random.Generator
) -> Posterior | None:
    """Independent channels with a filter of this order, if that leaves nothing to predict."""
    if not can_cohere(*standard.shape):  # Too many channels to tell that they are independent.
        return None
    drawn = first.draw(standard, 1.0, rng)  # A partial draw would itself be correlated.
    process = estimate(drawn, first.process, order, coherent=False)
    innovations = process.innovations(drawn)
    if not (are_independent(innovations) and are_white(innovations)):
        return None
    # The draw follows the first process, so where gaps are many even a small step means much.
    step = squared(process.taps[:, 2:]).sum(axis=1).mean() - 3 * order / drawn.size
    if step > _SETTLED * min(1.0, 2 - 2 * first.gaps.share):
        return None
    return Posterior(process, first.gaps)


def _round(
    standard: np.ndarray, posterior: Posterior, order: int, coherent: bool, rng: np.random.Generator
) -> tuple[np.ndarray, Posterior]:
    """Draw the gaps, and fit a process to the grid that they complete."""
    standard = posterior.draw(standard, _SPREAD, rng)
    process = estimate(standard, posterior.process, order, coherent=coherent)
    return standard, Posterior(process, posterior.gaps)


def starts_loud(grid: np.ndarray, gaps: Gaps, order: int) -> bool:
    """A filter has no past to go by in its first `order` samples, so it should meet them last."""
    power = squared(grid - _standardised(grid, gaps)[1]) * ~gaps.missing
    return bool(
        power[:, :order].sum()
        > _LOUDER * power[:, -order:].sum() + 2 * order * power.mean() * len(grid)
    )


def learn_backwards(grid: np.ndarray, gaps: Gaps, order: int, rng: np.random.Generator) -> Learned:
    return learn(_mirrored(grid), gaps.mirrored, order, rng)._replace(backwards=True)


def relearn(before: Learned, grid: np.ndarray, gaps: Gaps, rng: np.random.Generator) -> Learned:
    """Carry on from `before` with other samples. The gaps hold a first guess."""
    if before.backwards:
        grid, gaps = _mirrored(grid), gaps.mirrored
    means = _standardised(grid, gaps)[1]
    standard, process = (grid - means) / before.scales, before.posterior.process
    posterior = Posterior(process, gaps)
    if not before.adequate:
        coherent = process.coherence is not None
        standard, posterior = _round(standard, posterior, process.order, coherent, rng)
    return before._replace(posterior=posterior, standard=standard, means=means).solved(
        before.narrow
    )


def restarted(like: Learned, grid: np.ndarray, rng: np.random.Generator) -> Learned:
    """The background of another signal on the same samples, whose gaps hold a good guess."""
    gaps, before = like.posterior.gaps, like.posterior.process
    grid = _mirrored(grid) if like.backwards else grid
    _, means, scales = _standardised(grid, gaps)
    standard, coherent = (grid - means) / scales, before.coherence is not None
    weights = before._replace(gains=before.gains * (scales / like.scales).astype(np.float32))
    posterior = Posterior(estimate(standard, weights, before.order, coherent=coherent), gaps)
    standard, posterior = _round(standard, posterior, before.order, coherent, rng)
    return Learned(posterior, standard, means, scales, backwards=like.backwards).solved(like.narrow)


def _mirrored(grid: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(grid[:, ::-1])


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

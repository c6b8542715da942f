"""Learning a background from a grid with gaps, by stochastic EM at rising order."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._runtime.fft import smooth_size
from .._statistics.spectrum import squared
from .._statistics.whiteness import are_independent
from .coherence import Coherence, can_cohere
from .gaps import Gaps
from .posterior import Posterior
from .process import Process, first_process

# A full draw keeps the first, too rough process alive for many rounds, and none at all teaches
# the filter that the signal is as smooth as its own fill.
_SPREAD = 0.75
_GROWTH = 4  # The order of the first filter, and the factor by which each round raises it.
_SPARE_ROUNDS = 3  # At the last order.
# A round's fall in the log of the innovations' level that ends them, by whether it is the longest.
_CONVERGED = {False: 0.5, True: 0.15}
_UNLIKE = 0.3  # A rise in that log, by which a stretch shows that it is unlike another.
_LOUDER = 4.0
_CHANNELS = 8  # They show what correlation is left.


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
        """The grid with its gaps filled, in its own units and order."""
        return self.means + self.scales * (
            self.standard[:, ::-1] if self.backwards else self.standard
        )

    def variance(self) -> np.ndarray:
        """The variance of each gap."""
        gaps = self.posterior.gaps
        variance = self.posterior.variance() * self.scales[gaps.rows, 0] ** 2
        return gaps.reversed_rows(variance) if self.backwards else variance

    def correlation_left(self, reach: int, across: bool = False) -> float:
        """The innovations' summed squared correlations beyond the filter's memory, less chance's.

        Up to the lag `reach`. That is about what a longer memory would take off their log variance.
        Correlations `across` channels count on request.
        """
        process, (channels, length) = self.posterior.process, self.standard.shape
        some = slice(None, None, -(-channels // _CHANNELS))
        few = process._replace(taps=process.taps[some].copy(), gains=process.gains[some].copy())
        innovations = few.innovations(self.standard[some].copy())
        innovations /= np.sqrt(squared(innovations).sum(axis=1, keepdims=True)) + 1e-30
        there, back = (fft.rfft, fft.irfft) if innovations.dtype == "f" else (fft.fft, fft.ifft)
        spectra, count = there(innovations, smooth_size(length + reach)), len(innovations)

        def excess(ratios: np.ndarray, averaged: int = 1) -> float:
            return float(squared(ratios).sum() - ratios.size / length / averaged) / len(ratios)

        own = back(squared(spectra))[:, process.order + 1 : reach + 1]
        # A filter for each channel has more to learn than one for all.
        left = max(excess(own.sum(axis=0, keepdims=True) / count, count), excess(own) / 2)
        if count == 1 or not across:
            return left
        # Bands of coherence hold the delays between channels that are short beside their number.
        lags = np.arange(1 + (process.coherence.bands // 4 if process.coherence else 0), reach + 1)
        return max(left, excess(back(spectra[1:] * spectra[:-1].conj())[:, np.r_[lags, -lags]]) / 2)

    def noise(self, samples: Gaps) -> tuple[np.ndarray, np.ndarray]:
        """The white part of each of the `samples`, and its variance in each channel."""
        process, samples = self.posterior.process, samples.mirrored if self.backwards else samples
        plain = Process.steady(process.taps, 1.0, self.standard.shape[1])
        gain, scales = process.white_gain(), self.scales[:, 0]
        part = (
            plain.adjoint(plain.innovations(self.standard), samples) * (scales / gain)[samples.rows]
        )
        variances = (1 / process.gains**2).mean(axis=1, dtype=float) * scales**2 / gain
        return samples.reversed_rows(part) if self.backwards else part, variances


class Lesson(NamedTuple):
    """What is steady in a process, for another stretch of the same record to start from."""

    taps: np.ndarray
    gains: np.ndarray  # One for each channel.
    coherence: np.ndarray | None  # One matrix for all bands.

    @classmethod
    def of(cls, learned: Learned) -> "Lesson | None":
        process = learned.posterior.process
        if learned.backwards or learned.adequate:
            return None
        coherence = None if process.coherence is None else process.coherence.typical
        return cls(process.taps, process.gains.mean(axis=1), coherence)


def highest_order(channels: int, length: int) -> int:
    """The order of the longest filter. Many channels tell each other, and cost more."""
    return max(1, min(max(32, 160 // channels), length // 4))


def learn(
    grid: np.ndarray,
    gaps: Gaps,
    order: int,
    rng: np.random.Generator,
    adequate: bool = False,
    alone: bool = False,
) -> Learned:
    """The background with a filter of this order, or of order one if that is known `adequate`.

    What the gaps hold is ignored, and the result is yet to be `solved`. Channels that are left
    `alone` have no coherence.
    """
    standard, means, scales = _standardised(grid, gaps)
    first, lowest = Posterior(first_process(standard, gaps.missing), gaps), min(_GROWTH, order)
    if adequate:
        return Learned(first, standard, means, scales, adequate=True)
    # The first fill is each channel's alone, and would understate their coherence.
    standard, posterior = _round(standard, first, lowest, False, rng)
    return lengthened(Learned(posterior, standard, means, scales), order, rng, alone=alone)


def resumed(lesson: Lesson, grid: np.ndarray, gaps: Gaps, rng: np.random.Generator) -> Learned:
    """`learn`, from the process of another stretch."""
    standard, means, scales = _standardised(grid, gaps)
    posterior = Posterior(Process.steady(lesson.taps, lesson.gains, grid.shape[1]), gaps)
    if lesson.coherence is not None:
        standard = posterior.mean(standard)  # Conjugate gradients need a good start.
        posterior = posterior.under(Coherence.flat(lesson.coherence))
    coherent, before = lesson.coherence is not None, posterior.process
    standard, posterior = _round(standard, posterior, before.order, coherent, rng)
    if before.coherence is not None:
        # Each round learns its own fill a little, and the verdict is for the lesson's variances.
        posterior.least_unexplained = before.coherence.unexplained
    learned = Learned(posterior, standard, means, scales)
    is_alike = _fall(before, posterior.process) > -_UNLIKE
    return learned if is_alike else learn(grid, gaps, before.order, rng)


def _fall(before: Process, after: Process) -> float:
    """In the log of the level of what neither the past nor the other channels tell."""
    earlier, later = (
        1.0 if p.coherence is None else p.coherence.unexplained for p in (before, after)
    )
    own = np.log(after.gains[:, ::8] / before.gains[:, ::8]).mean()
    return float(own + np.log(earlier / later).mean() / 2) if after.coherence else float(own)


def lengthened(
    before: Learned, order: int, rng: np.random.Generator, alone: bool = False
) -> Learned:
    """The same background, after rounds of EM that raise its filter to this order."""
    if before.adequate:
        return before
    posterior, standard = before.posterior, before.standard
    coherent = posterior.process.coherence is not None
    spare, enough = _SPARE_ROUNDS, _CONVERGED[order >= highest_order(*standard.shape)]
    while True:
        last, each = posterior.process, min(_GROWTH * posterior.process.order, order)
        coherent = coherent or (
            not alone
            and can_cohere(*standard.shape)
            and not are_independent(posterior.process.innovations(standard))
        )
        standard, posterior = _round(standard, posterior, each, coherent, rng)
        if each < order:
            continue
        if not spare or _fall(last, posterior.process) < enough:
            return before._replace(posterior=posterior, standard=standard)
        spare -= 1


def _round(
    standard: np.ndarray, posterior: Posterior, order: int, coherent: bool, rng: np.random.Generator
) -> tuple[np.ndarray, Posterior]:
    """One round of EM: the grid with its gaps drawn, and their posterior under a new process."""
    standard, process, innovations = posterior.after_a_round(standard, _SPREAD, order, rng)
    if coherent:
        process = process._replace(coherence=Coherence(innovations, posterior.gaps))
    return standard, Posterior(process, posterior.gaps)


def starts_loud(grid: np.ndarray, gaps: Gaps, order: int) -> bool:
    """Whether the first `order` samples, in which a filter has no past, are unusually loud."""
    power = squared(_centred(grid, gaps)[0])
    return bool(
        power[:, :order].sum()
        > _LOUDER * power[:, -order:].sum() + 2 * order * power.mean() * len(grid)
    )


def learn_backwards(grid: np.ndarray, gaps: Gaps, order: int, rng: np.random.Generator) -> Learned:
    """`learn`, with time running backwards, so that the filter meets a loud start last."""
    return learn(_mirrored(grid), gaps.mirrored, order, rng)._replace(backwards=True)


def relearn(before: Learned, grid: np.ndarray, gaps: Gaps, rng: np.random.Generator) -> Learned:
    """The background `before`, after one round on other samples. The gaps hold a first guess."""
    if before.backwards:
        grid, gaps = _mirrored(grid), gaps.mirrored
    means = _centred(grid, gaps)[1]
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
    known = Posterior(weights._replace(coherence=None), Gaps(np.zeros(grid.shape, bool)))
    posterior = Posterior(_round(standard, known, before.order, coherent, rng)[1].process, gaps)
    return Learned(posterior, standard, means, scales, backwards=like.backwards).solved(like.narrow)


def _mirrored(grid: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(grid[:, ::-1])


def has_level(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """True where a mean is large enough to take off. That of a decay would offset its tail."""
    return squared(means) > 0.02 * variances


def _centred(grid: np.ndarray, gaps: Gaps) -> tuple[np.ndarray, np.ndarray]:
    """The grid less the channels' levels, with zeros in its gaps, and those levels."""
    counts, grid = np.maximum(grid.shape[1] - gaps.counts, 1), grid.copy()
    grid.reshape(-1)[gaps.places] = 0
    means = grid.sum(axis=1) / counts
    means *= has_level(means, _row_squares(grid) / counts)
    if means.any():
        grid -= means[:, None]
        grid.reshape(-1)[gaps.places] = 0
    return grid, means[:, None]


def _standardised(grid: np.ndarray, gaps: Gaps) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centred grid at unit power in each channel, the levels, and the scales."""
    grid, means = _centred(grid, gaps)
    scales = np.sqrt(_row_squares(grid) / np.maximum(grid.shape[1] - gaps.counts, 1))[:, None]
    scales[scales == 0] = scales.max() or 1.0
    grid *= 1 / scales
    return grid, means, scales


def _row_squares(grid: np.ndarray) -> np.ndarray:
    return np.einsum("lt,lt->l", grid.view(float), grid.view(float))

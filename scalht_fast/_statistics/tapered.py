"""The periodogram of channels with gaps, under a decaying taper, and the background that it shows.

Gaps count as zeros. What they leak is then part of the background, as it is for a fit.
"""

import math
from functools import partial

import numpy as np
from scipy import fft

from .._runtime.lazy import cached_property
from .level import FEWEST_BINS, Levels, widest_windows
from .spectrum import mirrored, squared, summed_squares, wrapped

LIFETIMES = 4.0  # An envelope is followed for this many time constants.
NEARBY = 48  # Independent bins, which show the shape of the background and the channels' ties.
# Up to a random walk's. The record's cut ends leak as much from a steeper spectrum.
_SLOPES = np.linspace(0, 2, 9)
# The resonances that are tried under a line: half widths in bins, and heights over the floor.
_HUMP_WIDTHS, _HUMP_HEIGHTS = 2.0 ** np.arange(5), np.append(0, 1.7 ** np.arange(28))
_AS_LIKELY = 2.0  # In log-likelihood: two standard errors.


class Taper:
    """The envelope exp(−rate t), on samples that have the weights `mask`, channels × time."""

    def __init__(self, mask: np.ndarray, rate: float) -> None:
        self.rate, self.length = rate, mask.shape[1]
        life = math.ceil(min(self.length, max(LIFETIMES / (abs(rate) or 1e-300), 8)))
        envelope = np.exp(-abs(rate) * np.arange(life)).astype(np.float32)
        self.part = slice(life) if rate >= 0 else slice(-life, None)
        self.envelope = envelope if rate >= 0 else envelope[::-1]
        weights = mask[:, self.part] * self.envelope**2
        self.norms = np.sqrt(np.maximum(weights.sum(axis=1, keepdims=True), 1e-30))
        self.bins = fft.next_fast_len(life, real=True)
        self.independence = independence_of(weights.sum(axis=0)) * life / self.bins


class Periodogram:
    """What one more pole with the taper's rate would gain, on a grid of half bins.

    The residual is `unit` times `grid`, which is in single precision. Fitting `poles` has emptied
    some bins; the others are `free`. A `real` record has only those up to one half.
    """

    def __init__(
        self, grid: np.ndarray, unit: float, taper: Taper, poles: np.ndarray, real: bool
    ) -> None:
        self.taper, self.real, self.spacing = taper, real, 2 * np.pi / taper.bins
        seen = np.zeros((len(grid), 2 * taper.bins), grid.dtype)
        tapered = seen[:, : len(taper.envelope)]
        np.multiply(grid[:, taper.part], 1 / taper.norms, out=tapered)
        if taper.rate:
            tapered *= taper.envelope
        halved = seen.dtype.kind == "f"
        self.transform = (fft.rfft if halved else fft.fft)(seen, overwrite_x=True)
        gain = summed_squares(self.transform) * unit**2
        self.gain = mirrored(gain, 2 * taper.bins) if halved else gain
        self._poles, self._step = poles, round(1 / taper.independence)

    @cached_property
    def free(self) -> np.ndarray:
        return _untouched(self.taper, self._poles, self.real)

    @cached_property
    def powers(self) -> np.ndarray:
        """The gain at each `free` bin."""
        return self.gain[2 * self.free]

    def _firsts(self, angles: np.ndarray, sizes: np.ndarray | int) -> np.ndarray:
        """Where runs of so many free bins start, if they are centred on these angles."""
        count = len(self.free)
        places = (abs(wrapped(angles)) if self.real else angles % (2 * np.pi)) / self.spacing
        firsts = self.free.searchsorted(places)[:, None] - sizes // 2
        return np.minimum(np.maximum(firsts, 0), count - sizes) if self.real else firsts % count

    def _nearby(self, angles: np.ndarray) -> np.ndarray:
        """The indices in `free` of some nearly independent bins around each angle."""
        span = min(round(NEARBY / self.taper.independence), len(self.free))
        return (self._firsts(angles, span) + np.arange(0, span, self._step)) % len(self.free)

    def channels(self, angles: np.ndarray) -> np.ndarray:
        """The number of independent channels around each angle."""
        if len(self.transform) == 1:
            return np.ones(len(angles))
        bins = self.free[self._nearby(angles)]
        return _independent_channels(self.transform[:, 2 * bins].transpose(1, 0, 2))

    def _running(self, values: np.ndarray) -> np.ndarray:
        return np.cumsum(np.concatenate([[0], values, values[:0] if self.real else values]))

    def _log_frequencies(self, angles: np.ndarray) -> np.ndarray:
        """Their logarithms, in units of the lowest that the taper resolves, and zero below it."""
        lowest = math.hypot(self.taper.rate, 2 * np.pi / self.taper.length)
        return np.log1p((wrapped(angles) / lowest) ** 2) / 2

    def levels(self, angles: np.ndarray, *, cautious: bool = False) -> Levels:
        """The background's mean gain at each angle.

        If `cautious`, a red background's slope may raise it above the mean around, never lower it.
        """
        taper, count, channels = self.taper, len(self.free), self.channels(angles)

        def sums(running: np.ndarray, sizes: np.ndarray) -> np.ndarray:
            firsts = self._firsts(angles, sizes)
            return np.maximum(running[firsts + sizes] - running[firsts], 0) + 1e-300

        powers = partial(sums, self._running(self.powers))
        size, humped = widest_windows(powers, count, taper.independence, channels)
        sizes = np.minimum(size[:, None] * [1, 3], count)

        # A red background is stronger than its neighbours' mean at the foot of a window, and weaker
        # further up. So they are whitened by the power law that suits the wider window (Whittle).
        logs, own = self._log_frequencies(self.free * self.spacing), self._log_frequencies(angles)
        whitened = [self._running(self.powers * np.exp(slope * logs)) for slope in _SLOPES]
        means = np.array([sums(running, sizes) for running in whitened]) / sizes
        inner, wider = (sums(self._running(logs), sizes) / sizes).T
        misfits = np.log(means[..., 1]) - _SLOPES[:, None] * wider
        if cautious:  # The steepest slope within a standard error of the best.
            excess = (misfits - misfits.min(axis=0)) * sizes[:, 1] * taper.independence * channels
            slope = (_SLOPES[:, None] * (excess < 0.5)).max(axis=0)
            power = means[0, :, 0] * np.exp(slope * np.maximum(inner - own, 0))
        else:
            best = misfits.argmin(axis=0)
            power = means[best, np.arange(len(angles)), 0] * np.exp(-_SLOPES[best] * own)
        return Levels(power, np.maximum(size * taper.independence, 1.0), channels, humped)

    @cached_property
    def floor(self) -> tuple[np.ndarray, np.ndarray]:
        """Some angles, and at each the highest of the median gains around, left and right of it.

        So neither the top of a band of noise nor its edge stands out from it.
        """
        count = len(self.free)
        half = max(min(round(NEARBY / 4 / self.taper.independence), count // 2), 1)
        centres = np.arange(-half, count + 2 * half, half)
        places = (centres[:, None] + np.arange(-half, half + 1)) % (2 * count)
        ring = np.concatenate([self.powers, self.powers[:: -1 if self.real else 1]])
        medians = np.sort(ring[places])[:, half]
        highest = np.maximum(medians[1:-1], np.maximum(medians[:-2], medians[2:]))
        return self.free[np.minimum(centres[1:-1], count - 1)] * self.spacing, highest + 1e-300

    def hump_tops(self, poles: np.ndarray) -> np.ndarray:
        """What each pole could gain from a resonance whose skirts show around it; 0 if none do.

        The pole's own fit hides the top, so the highest hump that suits the skirts is assumed.
        """
        nearby, per_bin = self._nearby(poles.imag), self.taper.length / (2 * np.pi)
        offsets = wrapped(self.free[nearby] * self.spacing - poles.imag[:, None]) * per_bin
        widths, heights = _HUMP_WIDTHS[:, None], _HUMP_HEIGHTS
        skirts = 1 / (1 + (offsets[:, None] / widths) ** 2)
        # Poles × widths × heights × bins.
        forms = 1 + np.multiply(heights[:, None], skirts[:, :, None], dtype=np.float32)
        powers = self.powers[nearby]
        means = powers.mean(axis=1)[:, None, None] + 1e-300
        shares = (powers[:, None] / means).astype(np.float32) / nearby.shape[1]
        floors = ((1 / forms) @ shares[..., None])[..., 0] + 1e-30
        fits = -(nearby.shape[1] * np.log(floors) + np.log(forms).sum(axis=-1))
        # The slope of a red background is no skirt, so a hump must beat every power law.
        logs = self._log_frequencies(self.free[nearby] * self.spacing)[:, None] * _SLOPES[:, None]
        whitened = (shares * np.exp(logs - logs.mean(axis=-1, keepdims=True))).sum(axis=-1)
        plain = -nearby.shape[1] * np.log(whitened.min(axis=1) + 1e-30)
        best, unit = fits.max(axis=(1, 2)), _AS_LIKELY / (self.taper.independence * self._step)
        own = abs(poles.real)[:, None, None] * per_bin
        tops = means * floors * (1 + heights * widths / (widths + own))
        likely = fits > best[:, None, None] - unit
        return (tops * likely).max(axis=(1, 2)) * (plain < best - 2 * unit)


def independence_of(weights: np.ndarray) -> float:
    """The share of neighbouring frequencies that are independent, given these weights in time.

    Scattered gaps tie each frequency weakly to all others, which costs a local mean nothing.
    """
    window = squared(fft.rfft(weights)[: 2 * FEWEST_BINS + 1].astype(complex))
    return float(window[0] / (2 * window.sum() - window[0])) if window[0] > 0 else 1.0


def _independent_channels(spectra: np.ndarray) -> np.ndarray:
    """How many independent channels the summed power of each channels × frequencies is like."""
    channels, count = spectra.shape[1:]
    spectra = spectra if channels < count else spectra.transpose(0, 2, 1)
    gram, crowding = spectra @ spectra.conj().transpose(0, 2, 1), channels / count
    gram /= np.einsum("kll->k", gram).real[:, None, None] + 1e-30
    for _ in range(3):
        gram = gram @ gram
    # The tail of the sum follows the largest eigenvalue, which a small sample inflates. The
    # 16-norm of the eigenvalues is near enough to it, and far cheaper.
    largest = channels * squared(gram).sum(axis=(1, 2), dtype=float) ** (1 / 16)
    inflation = (crowding + np.sqrt(crowding)) * (1 - largest / channels)
    return channels / np.minimum(np.maximum(largest - inflation, 1), channels)


def _untouched(taper: Taper, poles: np.ndarray, real: bool) -> np.ndarray:
    """The bins that fitting `poles` has not emptied.

    A pole takes its own band from a tapered residual only if the two are about equally wide.
    """
    size, rate, length = taper.bins, abs(taper.rate), taper.length
    own, widths = rate + 3 / length, abs(poles.real) + 3 / length
    poles = poles[(widths < 4 * own) & (own < 4 * widths)] * (size / (2 * np.pi))
    count = size // 2 + 1 if real else size
    if not len(poles):
        return np.arange(count)
    reach = abs(poles.real) / 2 + rate * size / (4 * np.pi) + size / length
    steps = np.arange(int(2 * reach.max()) + 1)
    near = np.ceil(poles.imag - reach).astype(int)[:, None] + steps
    free = np.ones(size, bool)
    free[near[near <= (poles.imag + reach)[:, None]] % size] = False
    bins = np.flatnonzero(free[:count])
    return bins if len(bins) >= FEWEST_BINS else np.arange(count)

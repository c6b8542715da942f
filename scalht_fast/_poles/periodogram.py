"""Where to put new poles: the peaks of a residual's periodogram, summed over the channels."""

import math
from typing import NamedTuple

import numpy as np

from scalht_kernels.samples.spectra import find_summits

from .._runtime.fft import smooth_size
from .._runtime.threads import ThreadPool
from .._samples.lags import summed_power
from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .fitter import PoleFit

_LONG = 1024  # Samples, beyond which the last transform is worth halving.
_SIDE_LOBES = 0.2
_LEAST_NOVELTY = 0.05
_END = 3**0.5  # Nepers over a record: the decay whose line is as wide as the record makes it.
_CANDIDATES = 3  # For each peak that is wanted, those whose novelty is looked at.
_FADING = 0.85  # Energy centred this early, relative to the samples, calls for damped poles.
SLOWEST = 3.0  # Nepers: the slowest decay over a record, and how far any decay is followed.
RUNG = 4.0  # A rate wrong by half a rung still gains 89% of what the right one would.


class Peaks(NamedTuple):
    """Strongest first. `gains` estimates what each pole alone would take off the squares."""

    poles: np.ndarray
    gains: np.ndarray
    floor: float  # The gain at a frequency where nothing is.


def periodogram(observations: Observations, decay: float, team: ThreadPool) -> np.ndarray:
    """The gain of a pole with this decay, at evenly spaced frequencies from 0 to 1."""
    life = min(observations.length, int(SLOWEST / decay) + 2) if decay else observations.length
    size, weight = smooth_size((2 if life > _LONG else 4) * life), float(observations.size)
    envelope = np.exp(-decay * np.arange(life)) if decay else None
    if envelope is not None:
        weight = envelope**2 @ observations.column_counts[:life]
    if weight == 0:
        return np.zeros(size)
    # In a sparse record a short waveform meets only some channels, and gains only in those.
    channels = observations.onsets.searchsorted(life)
    return summed_power(observations, size, team, envelope) * (channels / weight)


def novelty(poles: np.ndarray, fit: PoleFit) -> np.ndarray:
    """About the share of each of these poles' waveforms that those of `fit` do not span.

    On an endless record it is a Blaschke product. The end of a record widens each line, as a
    decay would, and the ridge keeps a weak pole from taking its whole share.
    """
    shares = np.ones(fit.rank, np.float32)
    if fit.ridge is not None:
        held = (fit.ridge.diagonal() * fit.covariance.diagonal()).real / fit.observations.channels
        shares -= held.clip(0, 1)
    return (1 - _overlaps(poles, fit.poles, fit.observations.length) * shares).prod(axis=1)


def _overlaps(some: np.ndarray, others: np.ndarray, length: int) -> np.ndarray:
    """About the squared correlation of each two waveforms."""
    rows, cols = (-np.expm1(-2 * np.hypot(each.real, _END / length)) for each in (some, others))
    left, right = (
        np.sqrt(1 - rows) * np.exp(1j * some.imag),
        np.sqrt(1 - cols) * np.exp(-1j * others.imag),
    )
    return np.outer(rows, cols) / squared(1 - np.outer(left, right))


def periodogram_flops(observations: Observations) -> float:
    """About what `periodogram` costs, in the flops that a fit does in the same time."""
    pairs = 10.0 * observations.size**2 / observations.channels
    return (
        min(pairs, 150.0 * observations.channels * observations.length)
        + 5e2 * observations.length
        + 5e5
    )


def decay_ladder(length: int, fastest: float = 0.5) -> list[float]:
    """Decay rates, up to the `fastest`, one of which nearly suits any decay."""
    rates, rate = [], SLOWEST / length
    while rate < fastest:
        rates.append(rate)
        rate *= RUNG
    return rates


def _decays(observations: Observations, damped: bool, thorough: bool) -> list[float]:
    """None; then, if the samples fade, from three time constants a record to one a sample."""
    if damped and not thorough:
        times = np.arange(float(observations.length))
        centre = observations.column_squares @ times / observations.energy
        damped = centre * observations.size < _FADING * (observations.column_counts @ times)
    return [0.0, *decay_ladder(observations.length, 1.0)] if damped else [0.0]


def unexcluded_decays(misfit: Observations, gain: float) -> list[float]:
    """The decays at which a pole with this gain could hide from the plain periodogram.

    It could not at the slowest. A faster one adds its gain to the squares of the first samples.
    """
    rates = _decays(misfit, True, True)[2:]
    noise, found = misfit.energy / misfit.size, []
    for rate in rates:
        head = slice(int(1 / rate) + 1)  # It holds most of the pole's energy.
        count = misfit.column_counts[head].sum()
        spread = noise * math.sqrt(count * (1 + misfit.real))
        if misfit.column_squares[head].sum() - count * noise + 2 * spread > 0.8 * gain:
            found.append(rate)
    return found


def find_peaks(
    observations: Observations,
    damped: bool,
    thorough: bool,
    team: ThreadPool,
    count: int,
    taken: PoleFit | None = None,
) -> Peaks:
    """Up to `count` separate peaks, at the decay that has the highest. Real data: f ≥ 0 only.

    Near poles already `taken`, most of a new waveform is not new, and what is left of it gains
    more than the plain periodogram shows. Each peak then has its own decay.
    """
    found, wanted = [], count if taken is None else _CANDIDATES * count + taken.rank
    for decay in _decays(observations, damped, thorough):
        spectrum = periodogram(observations, decay, team)
        angles, heights = summits(spectrum, observations.real, wanted)
        found.append(Peaks(1j * angles - decay, heights, spectrum.sum() / len(spectrum)))
    if taken is None:
        return max(found, key=lambda peaks: peaks.gains[0])
    poles, gains = (np.concatenate([peaks[k] for peaks in found]) for k in (0, 1))
    gains /= np.maximum(novelty(poles, taken), _LEAST_NOVELTY)
    order = np.argsort(-gains)[: 2 * _CANDIDATES * count]
    floor = next(peaks.floor for peaks in found if peaks.poles[0].real == poles[order[0]].real)
    picks = order[_distinct(poles[order], gains[order], observations.length, count)]
    return Peaks(poles[picks], gains[picks], floor)


def _distinct(poles: np.ndarray, gains: np.ndarray, length: int, count: int) -> list[int]:
    """The best `count` of these peaks, where each gains only what those before must leave."""
    picks, sizes = [0], np.sqrt(abs(gains))
    alike = np.sqrt(_overlaps(poles, poles, length)) if count > 1 else None
    while alike is not None and len(picks) < count:
        sizes -= sizes[picks[-1]] * alike[picks[-1]]
        sizes[picks[-1]] = 0
        if not sizes[best := int(sizes.argmax())] > 0:
            break
        picks.append(best)
    return picks


def summits(spectrum: np.ndarray, real: bool, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The angles and heights of the `count` highest local maxima, highest first."""
    angles, heights = np.empty((2, max(count, 1)))
    places, spectrum = np.empty(len(angles), np.int64), np.ascontiguousarray(spectrum, float)
    found = min(find_summits.bind(spectrum, bool(real), places, angles, heights)(), count)
    return angles[:found], heights[:found]


def strong_peaks(peaks: Peaks, observations: Observations, even: float) -> np.ndarray:
    """The first peak, and those that are neither its side lobes nor ripples of the floor.

    `even` is the share of the channels that count.
    """
    looks = math.log(observations.length) + 2
    # Ripples average out over the channels, unless they all have the same gaps.
    ratio = looks / (1 if observations.shares_mask else max(even * observations.channels, 1))
    excess = peaks.gains - peaks.floor
    least = max(_SIDE_LOBES * excess[0], peaks.floor * (math.sqrt(2 * ratio) + ratio))
    return peaks.poles[: max(1, np.count_nonzero(excess > least))]

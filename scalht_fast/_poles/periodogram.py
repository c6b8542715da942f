"""Where to put new poles: the peaks of a residual's periodogram, summed over the channels."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from scalht_kernels.samples.spectra import find_summits

from .._runtime.fft import smooth_size
from .._runtime.threads import ThreadPool
from .._samples.lags import summed_power
from .._samples.observations import Observations
from .._statistics.spectrum import mirrored, summed_squares
from .fitter import PoleFit

_LONG = 4096  # Samples, beyond which the last transform is worth halving.
_SIDE_LOBES = 0.2
_LEAST_NOVELTY = 0.05
_FADING = 0.85  # Energy centred this early, relative to the samples, calls for damped poles.
SLOWEST = 3.0  # Nepers: the slowest decay over a record, and how far any decay is followed.
RUNG = 4.0  # A rate wrong by half a rung still gains 89% of what the right one would.


class Peaks(NamedTuple):
    """Strongest first. `gains` estimates what each pole alone would take off the squares."""

    poles: np.ndarray
    gains: np.ndarray
    floor: float  # The gain at a frequency where nothing is.


def periodogram(
    observations: Observations, decay: float, team: ThreadPool, taken: np.ndarray | None = None
) -> np.ndarray:
    """The gain of a pole with this decay, at evenly spaced frequencies from 0 to 1.

    Near poles already `taken`, most of a new waveform is not new, and what is left of it gains
    more than the plain periodogram shows.
    """
    life = min(observations.length, int(SLOWEST / decay) + 2) if decay else observations.length
    size, weight = smooth_size((2 if life > _LONG else 4) * life), float(observations.size)
    if decay:
        observations = observations.head(life)
        envelope = np.exp(-decay * np.arange(life))[observations.cols]
        observations = observations.with_values(observations.values * envelope)
        weight = envelope @ envelope
    if weight == 0:
        return np.zeros(size)
    # In a sparse record a short waveform meets only some channels, and gains only in those.
    channels = np.count_nonzero(observations.counts)
    spectrum = summed_power(observations, size, team) * (channels / weight)
    if taken is not None:
        overlap = _overlap(taken[:, :life], decay, size)
        spectrum /= np.maximum(1 - overlap * (observations.channels / weight), _LEAST_NOVELTY)
    return spectrum


def _overlap(taken: np.ndarray, decay: float, size: int) -> np.ndarray:
    """Σ_k |FFT of the faded row k|², at `size` frequencies."""
    real, envelope = taken.dtype.kind == "f", np.exp(-decay * np.arange(taken.shape[1]))
    envelope, power = envelope.astype(np.float32), np.zeros(size // 2 + 1 if real else size)
    for at in range(0, len(taken), 8):
        power += summed_squares(
            (fft.rfft if real else fft.fft)(taken[at : at + 8] * envelope, size)
        )
    return mirrored(power, size) if real else power


def periodogram_flops(observations: Observations) -> float:
    """About what `periodogram` costs, in the flops that a fit does in the same time."""
    pairs = 10.0 * observations.size**2 / observations.channels
    return (
        min(pairs, 150.0 * observations.channels * observations.length)
        + 5e2 * observations.length
        + 5e5
    )


def taken_waveforms(fit: PoleFit) -> np.ndarray:
    """Rows Q with Qᵀ conj Q = W A (AᴴW A + Λ)⁻¹ AᴴW, where W is the channels' average mask.

    They are in single precision, which is ample beside `_LEAST_NOVELTY`.
    """
    table = fit.recombined(fit.model().table)
    weighted = table * (fit.observations.column_counts / fit.observations.channels)[:, None]
    gram = table.conj().T @ weighted + fit.recombined_ridge()
    scale = 1 / np.sqrt(gram.diagonal().real + 1e-300)
    values, vectors = np.linalg.eigh(gram * np.outer(scale, scale))
    rows = (scale[:, None] * vectors / np.sqrt(np.maximum(values, 1e-12))).T @ weighted.T
    return rows.astype(np.float32 if rows.dtype.kind == "f" else np.complex64)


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
    taken: np.ndarray | None = None,
) -> Peaks:
    """Up to `count` separate peaks, at the decay that has the highest. Real data: f ≥ 0 only."""
    rates = _decays(observations, damped, thorough)
    spectra = [periodogram(observations, decay, team, taken) for decay in rates]
    best = max(range(len(rates)), key=lambda k: spectra[k].max()) if len(rates) > 1 else 0
    angles, heights = summits(spectra[best], observations.real, count)
    return Peaks(-rates[best] + 1j * angles, heights, spectra[best].sum() / len(spectra[best]))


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

"""Seeded signals whose modes are known. Poles are per sample, and data is channels × samples."""

from typing import NamedTuple

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

BUILDING_HERTZ = (1.882, 2.421, 2.689)
_SETTLING = 2000  # Samples that a filter runs before the record starts.


class Trial(NamedTuple):
    data: np.ndarray
    poles: np.ndarray  # Sorted by frequency; one of each conjugate pair.


def pole(frequency: float, ratio: float) -> complex:
    """From a frequency in cycles a sample and a damping ratio."""
    return 2 * np.pi * frequency * complex(-ratio / np.sqrt(1 - ratio**2), 1)


def cosines(rng: np.random.Generator, poles: np.ndarray, channels: int, length: int) -> np.ndarray:
    """Each with its own phase, and an amplitude of 0.5 to 1.5, in each channel."""
    shape = channels, len(poles)
    mixing = rng.uniform(0.5, 1.5, shape) * np.exp(2j * np.pi * rng.random(shape))
    return (mixing @ np.exp(np.outer(poles, np.arange(length)))).real


def coloured(rng: np.random.Generator, colour: str, channels: int, length: int) -> np.ndarray:
    """Noise of unit variance, which the channels partly share, over a faint white floor."""
    white = rng.normal(size=(channels, length + _SETTLING))
    white[1:] += 0.7 * white[0]
    if colour == "red":
        noise = lfilter([1], [1, -rng.uniform(0.9, 0.99)], white)
    elif colour == "band-limited":
        low = rng.uniform(0.03, 0.25)
        band = butter(4, [low, low + rng.uniform(0.05, 0.2)], "bandpass", fs=1, output="sos")
        noise = sosfilt(band, white)
    else:
        raise ValueError(f"no noise is called {colour!r}")
    noise = noise[:, _SETTLING:]
    return noise / noise.std(axis=1, keepdims=True) + 0.02 * rng.normal(size=noise.shape)


def with_gaps(rng: np.random.Generator, data: np.ndarray, share: float) -> np.ndarray:
    return np.where(rng.random(data.shape) < share, np.nan, data)


def tones(seed: int, colour: str, channels: int, length: int = 2000, growth: float = 0) -> Trial:
    """One to four tones in noise, a tenth missing. The first grows by `growth` nepers."""
    rng, count = np.random.default_rng(seed), 1 + seed % 4
    frequencies = np.sort(rng.choice(np.arange(0.02, 0.46, 0.01), count, replace=False))
    poles = 2j * np.pi * (frequencies + rng.uniform(0, 0.005, count))
    poles[0] += growth / length
    data = cosines(rng, poles, channels, length) + 0.3 * coloured(rng, colour, channels, length)
    return Trial(with_gaps(rng, data, 0.1), poles)


def driven(rng: np.random.Generator, poles: np.ndarray, length: int) -> np.ndarray:
    """Resonances × samples: each is shaken by white noise, and has unit variance."""
    shaking = rng.normal(size=(len(poles), length + _SETTLING))
    filters = [np.poly(np.exp([each, np.conj(each)])).real for each in poles]
    motion = np.array([lfilter([1], *both) for both in zip(filters, shaking, strict=True)])
    return motion[:, _SETTLING:] / motion[:, _SETTLING:].std(axis=1, keepdims=True)


def ambient(seed: int, channels: int = 4, length: int = 1500, missing: float = 0) -> Trial:
    """2 and 6.5 Hz at 50 samples a second, with damping ratios of 2%, shaken by noise."""
    rng, poles = np.random.default_rng(seed), np.array([pole(2 / 50, 0.02), pole(6.5 / 50, 0.02)])
    motion = driven(rng, poles, length)
    data = rng.normal(size=(channels, 2)) @ motion + 0.05 * rng.normal(size=(channels, length))
    return Trial(with_gaps(rng, data, missing), poles)


def late_ring_down(
    seed: int, lead: int, channels: int = 1, noise: float = 0.002, missing: float = 0
) -> Trial:
    """3.1 and 8.3 Hz at 200 samples a second, struck after `lead` quiet samples of 1000."""
    rng, poles = np.random.default_rng(seed), (2j * np.pi * np.array([3.1, 8.3]) - [0.4, 0.9]) / 200
    mixing = np.vstack([[1, 0.3], rng.normal(size=(channels - 1, 2)) * [1, 0.3]])
    ring = mixing @ np.exp(np.outer(poles, np.arange(1000 - lead))).imag
    data = np.pad(ring, ((0, 0), (lead, 0))) + noise * rng.normal(size=(channels, 1000))
    return Trial(with_gaps(rng, data, missing), poles)


def relaxation(seed: int, channels: int, noise: float = 0.003, length: int = 500) -> Trial:
    """One to three decays that do not oscillate, a fifth missing. Odd seeds have an offset."""
    rng, count = np.random.default_rng(seed), 1 + seed % 3
    rates = rng.uniform(3, 6) * 4.0 ** np.arange(count) / length
    data = rng.uniform(0.5, 1.5, (channels, count)) @ np.exp(-np.outer(rates, np.arange(length)))
    data += seed % 2 * rng.uniform(0.5, 1.5, (channels, 1)) + noise * rng.normal(size=data.shape)
    return Trial(with_gaps(rng, data, 0.2), -rates + 0j)


def ring_down(seed: int, colour: str | None = None, missing: float = 0) -> Trial:
    """Three modes in 8 channels of 1000 samples, in noise of deviation 0.1."""
    rng = np.random.default_rng(seed)
    poles = np.array([pole(0.031, 0.02), pole(0.074, 0.01), pole(0.118, 0.015)])
    mixing = rng.normal(size=(8, 3)) * np.exp(2j * np.pi * rng.random(3))
    data = (mixing @ np.exp(np.outer(poles, np.arange(1000)))).real
    noise = rng.normal(size=data.shape) if colour is None else coloured(rng, colour, *data.shape)
    return Trial(with_gaps(rng, data + 0.1 * noise, missing), poles)


def wandering(seed: int, channels: int, radians: float = 3.0, length: int = 2000) -> Trial:
    """A hum whose phase walks by about so many `radians` over the record, a tenth missing."""
    rng = np.random.default_rng(seed)
    angle, walk = rng.uniform(0.3, 2.5), rng.normal(size=length).cumsum() * radians / length**0.5
    mixing = rng.uniform(0.5, 1.5, (channels, 1)) * np.exp(2j * np.pi * rng.random((channels, 1)))
    hum = (mixing * np.exp(1j * (angle * np.arange(length) + walk))).real
    data = hum + 0.05 * rng.normal(size=hum.shape)
    return Trial(with_gaps(rng, data, 0.1), np.array([1j * angle]))


def bent_ring_down(seed: int, channels: int, length: int = 1000) -> Trial:
    """Two modes whose decay is not quite exponential, and whose frequency follows the amplitude."""
    rng, times = np.random.default_rng(seed), np.arange(length) / length
    nepers, angles = rng.uniform(3, 12, 2), np.array([rng.uniform(0.3, 1), rng.uniform(1.5, 2.5)])
    decays = np.outer(nepers, times)
    phases = np.outer(angles, times * length) + rng.normal(size=(2, 1)) * np.exp(-decays)
    waves = np.exp(1j * phases - decays - rng.uniform(0, 0.1, (2, 1)) * decays**2)
    mixing = rng.uniform(0.5, 1.5, (channels, 2)) * np.exp(2j * np.pi * rng.random((channels, 2)))
    data = (mixing @ waves).real + 0.002 * rng.normal(size=(channels, length))
    return Trial(with_gaps(rng, data, 0.1), 1j * angles - nepers / length)


def building(seed: int) -> Trial:
    """Like the Palisaden building: three modes with damping ratios of 1.5%, 6 × 8192 at 10 Hz."""
    rng = np.random.default_rng(seed)
    poles = np.array([pole(hertz / 10, 0.015) for hertz in BUILDING_HERTZ])
    data = rng.normal(size=(6, 3)) @ driven(rng, poles, 8192) + 0.3 * rng.normal(size=(6, 8192))
    return Trial(data, poles)


def free_decays(seed: int, poles: list[complex], channels: int, length: int) -> Trial:
    """These modes in faint red noise, a tenth missing."""
    rng = np.random.default_rng(seed)
    data = cosines(rng, np.array(poles), channels, length)
    data += 0.01 * coloured(rng, "red", channels, length)
    return Trial(with_gaps(rng, data, 0.1), np.array(poles))

"""Poles and their waveforms. A pole z = −damping + 2πi f stands for exp(z t), t = 0 … n − 1."""

import math

import numpy as np

MOST_GROWTH = 30.0  # Nepers over the whole record.
MOST_DECAY = 5.0  # Nepers a sample. Anything faster is an impulse at t = 0.


def most_growth(length: int) -> float:
    return min(MOST_GROWTH / length, MOST_DECAY)


def clip_growth(poles: np.ndarray, length: int, damped: bool = True) -> np.ndarray:
    """Bound the real parts, and wrap the angles into [−π, π]."""
    rates = np.clip(poles.real, -MOST_DECAY, most_growth(length)) if damped else 0
    return rates + 1j * (poles.imag - 2 * np.pi * np.round(poles.imag / (2 * np.pi)))


def envelopes(poles: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each waveform's RMS, and the time at which its energy is centred."""
    rate = 2 * poles.real
    rate[np.abs(rate) < 1e-7 / length] = 1e-7 / length  # Flat enough, and safe to divide by.
    whole, step = np.expm1(rate * length), np.expm1(rate)
    return np.sqrt(whole / (length * step)), length - 1 + length / whole - 1 / step


def split_tables(
    poles: np.ndarray, gains: np.ndarray, first: int, count: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """gains · exp(poles (first + t)) as coarse[t >> shift] · fine[t mod 2^shift], for t < count."""
    shift = math.ceil(math.log2(max(count, 1)) / 2)
    fine = np.exp(np.arange(1 << shift)[:, None] * poles)
    coarse = np.exp(np.arange(first, first + count, 1 << shift)[:, None] * poles) * gains
    return coarse, fine, shift


def waveforms(poles: np.ndarray, length: int, first: int, count: int) -> np.ndarray:
    """`count` rows from time `first`, scaled to unit RMS on a record of `length` samples."""
    coarse, fine, _ = split_tables(poles, 1 / envelopes(poles, length)[0], first, count)
    return (coarse[:, None] * fine).reshape(len(coarse) * len(fine), len(poles))[:count]

"""Poles and their waveforms. A pole z = −damping + 2πi f stands for exp(z t), t = 0 … n − 1."""

import math

import numpy as np

from scalht_kernels.pole_steps import fill_tables, measure_envelopes

MOST_GROWTH = 30.0  # Nepers over the whole record.
MOST_DECAY = 5.0  # Nepers a sample. Anything faster is an impulse at t = 0.


def most_growth(length: int) -> float:
    return min(MOST_GROWTH / length, MOST_DECAY)


def clip_growth(poles: np.ndarray, length: int, damped: bool = True) -> np.ndarray:
    """Bound the real parts, and wrap the angles into [−π, π]."""
    rates = np.minimum(np.maximum(poles.real, -MOST_DECAY), most_growth(length)) if damped else 0
    return rates + 1j * (poles.imag - 2 * np.pi * np.rint(poles.imag / (2 * np.pi)))


def envelopes(poles: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each waveform's RMS, and the time at which its energy is centred."""
    levels, centres = np.empty(len(poles)), np.empty(len(poles))
    measure_envelopes.bind(np.array(poles, complex), length, levels, centres)()
    return levels, centres


def split_tables(
    poles: np.ndarray, levels: np.ndarray, first: int, count: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """exp(poles (first + t)) / levels as coarse[t >> shift] · fine[t mod 2^shift], t < count."""
    shift = math.ceil(math.log2(max(count, 1)) / 2)
    fine = np.empty((1 << shift, len(poles)), complex)
    coarse = np.empty((-(-count >> shift), len(poles)), complex)
    fill_tables.bind(np.array(poles, complex), levels, first, coarse, fine)()
    return coarse, fine, shift


def waveforms(poles: np.ndarray, length: int, first: int, count: int) -> np.ndarray:
    """`count` rows from time `first`, scaled to unit RMS on a record of `length` samples."""
    coarse, fine, _ = split_tables(poles, envelopes(poles, length)[0], first, count)
    return (coarse[:, None] * fine).reshape(len(coarse) * len(fine), len(poles))[:count]

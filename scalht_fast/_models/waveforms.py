"""Poles and their waveforms. A pole z = −damping + 2πi f stands for exp(z t), t = 0 … n − 1.

With several sampled axes, poles are rank × axes, and a waveform is the product of one for each.
"""

from functools import reduce

import numpy as np

from scalht_kernels.poles.tables import fill_tables, whole_gram

from .._runtime.memory import padded

Tables = tuple[np.ndarray, np.ndarray, int, np.ndarray, np.ndarray]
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
    return split_tables(poles, length, 0, 0)[3:]


def empty_tables(rank: int, count: int) -> Tables:
    """Room for the `split_tables` of `count` rows."""
    shift = (int(max(count, 1) - 1).bit_length() + 1) // 2
    coarse, fine = (np.empty((rows, rank), complex) for rows in (-(-count >> shift), 1 << shift))
    return coarse, fine, shift, np.empty(rank), np.empty(rank)


def split_tables(poles: np.ndarray, length: int, first: int, count: int) -> Tables:
    """Coarse and fine tables, their shift, and the `envelopes`.

    The waveforms at first + t, for t < count, are coarse[t >> shift] · fine[t mod 2^shift].
    """
    tables = empty_tables(len(poles), count)
    fill_tables.bind(np.array(poles, complex), length, first, tables)()
    return tables


def waveforms(poles: np.ndarray, length: int, first: int, count: int) -> np.ndarray:
    """`count` rows from time `first`, scaled to unit RMS on a record of `length` samples."""
    coarse, fine = split_tables(poles, length, first, count)[:2]
    table = coarse.repeat(len(fine), axis=0)
    table.reshape(len(coarse), fine.size)[:] *= fine.ravel()  # NumPy is slow along short rows.
    return table[:count]


def axis_waveforms(poles: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    """One table of `waveforms` for each axis of a grid."""
    columns = poles.reshape(len(poles), len(shape)).T
    return [waveforms(column, n, 0, n) for column, n in zip(columns, shape, strict=True)]


def grid_waveforms(poles: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The waveforms on a whole grid, as flat points × poles, scaled to unit RMS."""
    return khatri_rao(axis_waveforms(poles, shape))


def khatri_rao(tables: list[np.ndarray]) -> np.ndarray:
    """The products of one row from each table, with the last table's running fastest."""
    table, *others = tables
    for other in others:
        table = (table[:, None] * other).reshape(len(table) * len(other), table.shape[1])
    return table


def grid_gram(poles: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """AᴴA for the waveforms A on a whole grid."""
    columns = poles.reshape(len(poles), len(shape)).T
    return reduce(np.multiply, map(waveform_gram, columns, shape))


def clip_grid_growth(poles: np.ndarray, shape: tuple[int, ...], damped: bool = True) -> np.ndarray:
    """`clip_growth` along each axis of a grid."""
    if poles.ndim == 1:
        return clip_growth(poles, shape[0], damped)
    columns = zip(poles.T, shape, strict=True)
    return np.column_stack([clip_growth(column, n, damped) for column, n in columns])


def waveform_gram(poles: np.ndarray, length: int, slopes: bool = False) -> np.ndarray:
    """AᴴA for the waveforms A on the whole record, with their `slopes` as further columns."""
    poles, length = np.array(poles, complex), int(length)
    gram = np.empty((len(poles) * (1 + slopes),) * 2, complex)
    tables = split_tables(poles, length, 0, 0)
    whole_gram.bind(poles, length, tables, powers_for(len(poles), length), gram)()
    return gram


def powers_for(rank: int, length: int) -> np.ndarray:
    """The scratch of `whole_gram`."""
    return np.zeros((int(length).bit_length() + 3, padded(rank)), complex)

"""Poles and their waveforms. A pole z = −damping + 2πi f stands for exp(z t), t = 0 … n − 1.

With several sampled axes, poles are rank × axes, and a waveform is the product of one for each.
"""

from functools import reduce

import numpy as np

from scalht_kernels.poles.steps import fill_tables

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


def split_tables(poles: np.ndarray, length: int, first: int, count: int) -> Tables:
    """Coarse and fine tables, their shift, and the `envelopes`.

    The waveforms at first + t, for t < count, are coarse[t >> shift] · fine[t mod 2^shift].
    """
    shift, rank = (int(max(count, 1) - 1).bit_length() + 1) // 2, len(poles)
    coarse, fine = (
        np.empty((-(-count >> shift), rank), complex),
        np.empty((1 << shift, rank), complex),
    )
    tables = coarse, fine, shift, np.empty(rank), np.empty(rank)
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
    """AᴴA for the waveforms A on the whole record, in O(√n r²).

    With `slopes`, A has as many columns again: each waveform times the time from its centre.
    """
    coarse, fine, _, _, centres = split_tables(poles, length, 0, length)
    (blocks, rest), rank = divmod(length, len(fine)), len(poles)
    if slopes:
        coarse = np.hstack(
            [coarse, (len(fine) * np.arange(len(coarse))[:, None] - centres) * coarse]
        )
        fine = np.hstack([fine, np.arange(len(fine))[:, None] * fine])
    gram, plain, timed = np.zeros((fine.shape[1],) * 2, complex), slice(rank), slice(rank, None)
    for parts in ((coarse[:blocks], fine), (coarse[blocks:], fine[:rest])):
        c, f = (part.conj().T @ part for part in parts)
        gram[plain, plain] += c[plain, plain] * f[plain, plain]
        if slopes:  # A time is a coarse one plus a fine one.
            gram[plain, timed] += (
                c[plain, timed] * f[plain, plain] + c[plain, plain] * f[plain, timed]
            )
            gram[timed, timed] += (
                c[timed, timed] * f[plain, plain] + c[plain, plain] * f[timed, timed]
            )
            gram[timed, timed] += (
                c[timed, plain] * f[plain, timed] + c[plain, timed] * f[timed, plain]
            )
    gram[timed, plain] = gram[plain, timed].conj().T
    return gram

"""Regular or long gaps repeat every peak at the side lobes of their own spectrum."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..._inputs.observations import squared
from .lines import Lines, Record

_HIGH = 0.25  # Of the main lobe's power. Such side lobes can mislead a search.
_MOST_LOBES = 8
_FINE = 8  # Points a bin, to place the lobes.
_ECHO = 0.4  # A hump is an echo if a stronger one sends it this share of its power.


def high_lobes(record: Record) -> np.ndarray:
    """The distances, in radians, at which a line is repeated almost as high."""
    seen = record.mask.mean(axis=0)
    if seen.mean() > 0.75:  # No lobe can then reach (1/3)².
        return np.zeros(0)
    size = fft.next_fast_len(_FINE * record.length)
    window = squared(fft.rfft(seen, size))
    window = np.append(window, 0) / window[0]
    inner = window[1:-1]
    tops = 1 + np.flatnonzero((inner > window[:-2]) & (inner >= window[2:]) & (inner > _HIGH))
    return tops[np.argsort(-window[tops], kind="stable")[:_MOST_LOBES]] * (2 * np.pi / size)


def on_best_lobes(lines: Lines, lobes: np.ndarray) -> Lines:
    """With each line moved to the lobe where it fits best, before others gather to help it."""
    record, shifts = lines.record, np.concatenate([[0], lobes, -lobes])
    times = np.arange(record.length)
    for line in np.argsort(-lines.energies(), kind="stable") if len(lobes) else ():
        for _ in range(0 if lines.held[line] else _MOST_LOBES):
            pole, chosen = lines.poles[line], np.array([line])
            own = lines.spectra.grid + lines.signal(chosen, 0, record.length) * record.mask
            own = own * np.exp(pole.conjugate() * times - max(pole.real, 0) * record.length)
            gains = [squared(own @ np.exp(-1j * shift * times)).sum() for shift in shifts]
            if not (best := int(np.argmax(gains))):
                break
            angle = (pole.imag + shifts[best] + np.pi) % (2 * np.pi) - np.pi
            poles = lines.poles.copy()
            poles[line] = complex(pole.real, abs(angle) if record.real else angle)
            moved = Lines(record, poles, lines.held).refined(poles.imag[chosen], rough=True)
            if not moved.residual.energy < lines.residual.energy:
                break
            lines = moved
    return lines


def is_echo(powers: np.ndarray, window: np.ndarray, place: int, half: int) -> bool:
    """Whether gaps bring the hump at bin `place`, `half` bins wide on each side, from elsewhere.

    `powers` and the gaps' `window` are spectra round the whole circle.
    """
    heights, shares = (
        uniform_filter1d(each, 2 * half + 1, mode="wrap") for each in (powers, window)
    )
    heights = np.roll(heights, -place)
    apart = slice(4 * half, len(powers) - 4 * half + 1)
    sent = (heights * shares)[apart][heights[apart] > heights[0]]
    return bool(sent.max(initial=0) > _ECHO * heights[0] * shares[0])

"""Where a residual's spectrum may hold a resonance."""

import numpy as np
from scipy import fft
from scipy.special import fdtrc

from .._runtime.lazy import ndimage
from .._statistics.level import ONE_LOOK
from .._statistics.spectrum import angular_distance, squared, wrapped
from .spectra import Spectra

_MOST_TRIED = 40
_PROMINENCE = 2.5  # A hump is tried if it stands so high over its flanks, and beyond chance.
_ECHO = 0.4  # A hump is an echo if a stronger one sends it this share of its power.
MOST_RATIO = 0.2  # A hump with a higher damping ratio is the background's colour.


def hidden_humps(spectra: Spectra, poles: np.ndarray, shapes: np.ndarray) -> list[complex]:
    """Those that show once the `shapes` of the resonances at `poles` are projected out."""
    view = spectra.view(0.0)
    if not 0 < len(poles) < len(view.transform):
        return []
    basis = np.linalg.qr(shapes.T)[0]
    left = view.transform[:, 2 * view.free]
    gains = squared(left - basis @ (basis.conj().T @ left)).sum(axis=0)
    return [
        pole
        for pole in find_humps(spectra, gains)
        if (angular_distance(poles.imag, pole.imag) > -3 * (poles.real + pole.real)).all()
    ]


def find_humps(spectra: Spectra, gains: np.ndarray) -> list[complex]:
    """Rough poles where these powers of the free bins stand above both flanks, highest first."""
    view = spectra.view(0.0)
    bins = view.taper.bins
    powers = np.interp(np.arange(bins), view.free, gains)
    if spectra.real:
        powers[bins // 2 + 1 :] = powers[1 : (bins + 1) // 2][::-1]
    sums, searched = np.cumsum(np.tile(powers, 3)), bins // 2 + 1 if spectra.real else bins
    taken = np.zeros(bins, bool)
    humps: list[tuple[float, complex]] = []

    def mean(first: int, last: int) -> np.ndarray:
        ends, starts = sums[bins + last :][:searched], sums[bins + first - 1 :][:searched]
        return (ends - starts) / (last - first + 1)

    for half in 1 << np.arange((bins // 32).bit_length()):
        top = mean(-half, half)
        flanks = np.maximum(mean(-6 * half - 2, -2 * half - 1), mean(2 * half + 1, 6 * half + 2))
        ratio = top / np.maximum(flanks, 1e-14 * sums[-1])
        if not ratio.max() > _PROMINENCE:
            continue
        freedom = 2 * (2 * half + 1) * view.taper.independence * spectra.evenness
        high = np.flatnonzero((ratio > _PROMINENCE) & ~taken[:searched])
        high = high[fdtrc(freedom, 4 * freedom, ratio[high]) < ONE_LOOK]
        for place in high[np.argsort(-top[high], kind="stable")]:
            around = np.arange(place - 2 * half, place + 2 * half + 1) % bins
            angle = float(wrapped(2 * np.pi * place / bins))
            rate = np.pi * half / bins
            if not taken[place] and not any(
                angular_distance(np.array(angle), p.imag) < 4 * rate for _, p in humps
            ):
                if rate < MOST_RATIO * abs(angle):
                    humps.append((top[place], complex(-rate, angle)))
                taken[around] = True
    window, scale = squared(fft.fft(spectra.sampling.counts, bins)), bins / (2 * np.pi)
    return [
        pole
        for _, pole in sorted(humps, key=lambda hump: -hump[0])[:_MOST_TRIED]
        if not _is_echo(powers, window, round(pole.imag * scale), round(-2 * pole.real * scale))
    ]


def _is_echo(powers: np.ndarray, window: np.ndarray, place: int, half: int) -> bool:
    """Whether gaps bring the hump at bin `place`, `half` bins wide on each side, from elsewhere.

    `powers` and the gaps' `window` are spectra round the whole circle.
    """
    heights, shares = (
        ndimage.uniform_filter1d(each, 2 * half + 1, mode="wrap") for each in (powers, window)
    )
    heights = np.roll(heights, -place)
    apart = slice(4 * half, len(powers) - 4 * half + 1)
    sent = (heights * shares)[apart][heights[apart] > heights[0]]
    return bool(sent.max(initial=0) > _ECHO * heights[0] * shares[0])

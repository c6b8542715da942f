"""Finding the period of a season, and a longer one that holds it a whole number of times."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._samples.geometry import Geometry
from .._samples.observations import Observations

FEWEST_CYCLES = 4
_SHORTEST = 4  # Samples. A shorter cycle has one harmonic, and is a line.
_CHANNELS = 8  # The spectrum is taken from no more.
_PADDING = 2
_BAND = 32  # Bins, whose median is the level of the spectrum around them.
_FALSE_ALARMS = 0.01
_TRUST = 1.2  # Less than the cube root of 2, so a named period yields to one of half its length.
_CANDIDATES, _HARMONICS, _MOST_HARMONICS = 10, 16, 2048
# A whole number of samples is the period if its comb loses only this share, and this much noise.
_NEARLY, _BY_CHANCE = 0.02, 6.0
MOST_NESTED, FEWEST_NESTS = 31, 6  # Days in a month; and the weeks that it takes to learn one.


class Season(NamedTuple):
    period: float  # In samples.
    nested: int = 1  # How many periods make up the longer cycle, such as 7.
    local: bool = False  # It follows the local clock.


def find_season(observations: Observations, geometry: Geometry) -> Season | None:
    """The season whose harmonics hold the most power, or None if the record shows none.

    The periods of `geometry` are taken on trust, and another must clearly beat them.
    """
    if observations.length < FEWEST_CYCLES * _SHORTEST:
        return None
    found, clocks = [], [None, geometry.clock]
    changes = geometry.clock is not None and np.ptp(geometry.clock) < observations.length / 2
    named = [each for each in geometry.periods if 2 <= each <= observations.length / 2]
    for clock in clocks[: 1 + changes]:
        spectrum = _Spectrum(observations, clock)
        for period in named + spectrum.periods():
            merit = spectrum.merit(period) * (_TRUST if period in named else 1)
            found.append((merit, period, clock is not None, spectrum))
    if not found:
        return None
    _, period, local, spectrum = max(found, key=lambda each: each[0])
    # Twin peaks, such as rush hours, make half of the period look like the whole.
    while 1 < (nested := spectrum.nested(period, geometry.periods)) < _SHORTEST:
        period *= nested
    return Season(period, nested, local)


class _Spectrum:
    """The power of the steps between samples, where it stands out from the level around it."""

    def __init__(self, observations: Observations, clock: np.ndarray | None) -> None:
        self.length = observations.length
        self.size = fft.next_fast_len(_PADDING * self.length, real=True)
        rows = np.unique(np.linspace(0, observations.channels - 1, _CHANNELS).astype(int))
        steps = np.zeros((len(rows), self.size), np.float32)
        for out, row in zip(steps, rows, strict=True):
            own = slice(*observations.starts[row : row + 2])
            cols = observations.cols[own]
            # Steps are nearly white, so the gaps do not smear a drift over the lines.
            step = np.diff(observations.values[own].real) / np.sqrt(np.diff(cols))
            if len(step) > 1 and (scale := step.std()):
                times = cols if clock is None else cols + np.rint(clock[cols]).astype(int)
                out[times[1:]] = (step - step.mean()) / scale
        power = np.square(abs(fft.rfft(steps, overwrite_x=True))).sum(axis=0)
        band = min(_BAND * _PADDING, len(power))
        bands = power[: len(power) // band * band].reshape(-1, band)
        medians = np.partition(bands, band // 2)[:, band // 2]
        level = np.interp(np.arange(len(power)), (np.arange(len(bands)) + 0.5) * band, medians)
        # One channel's noise exceeds t times its median with a chance of 2⁻ᵗ. A sum over several
        # scatters less, as its upper eighth shows.
        ratios = power / (level + 1e-30)
        scatter = min((np.partition(ratios, -len(power) // 8)[-len(power) // 8] - 1) / 2, 1.0)
        self.stands_out = ratios > 1 + scatter * np.log2(self.length / _FALSE_ALARMS)
        self.stands_out[: (FEWEST_CYCLES - 1) * self.size // self.length] = False
        self.power, self.level = power, level

    def merit(self, period: float) -> float:
        """The power at its harmonics. A multiple has them too, so it must hold clearly more."""
        return float(self._harmonics(period).sum() / period ** (1 / 3))

    def periods(self) -> list[float]:
        """The periods of the strongest lines, where one of their harmonics stands out too."""
        power = self.power * self.stands_out
        peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
        if len(peaks) < 2:
            return []
        peaks = peaks[peaks <= self.size / _SHORTEST + 1]
        # Steps make all harmonics of an edge alike, and the first is strongest in the signal.
        peaks = peaks[np.argsort(-power[peaks] / peaks**2, kind="stable")[: 4 * _CANDIDATES]]
        lobes = np.triu(abs(peaks[:, None] - peaks) < (FEWEST_CYCLES - 1) * _PADDING, 1)
        periods = map(self._refined, peaks[~lobes.any(axis=0)][:_CANDIDATES].tolist())
        return [each for each in periods if np.count_nonzero(self._harmonics(each)) > 1]

    def _refined(self, peak: float) -> float:
        """The period of the comb that best fits this bin, by ever more harmonics."""
        reach, count = 1.0, _HARMONICS
        while True:
            trials = peak + np.linspace(-reach, reach, 2 * _HARMONICS + 1)
            combs = self._harmonics(self.size / trials, count).sum(axis=-1)
            peak, whole = float(trials[combs.argmax()]), count >= len(self.power) / peak
            if whole or count >= _MOST_HARMONICS:
                break
            reach, count = 2 / count, min(count * _HARMONICS // 2, _MOST_HARMONICS)
        rounded = float(round(self.size / peak))
        lost = combs.max() - self._harmonics(rounded, count).sum()
        fits = lost <= _NEARLY * combs.max() + _BY_CHANCE * self.level[round(peak)]
        return rounded if fits else self.size / peak

    def nested(self, period: float, known: tuple[float, ...]) -> int:
        """The multiple of the period whose own harmonics hold the most power, or 1."""
        if period != round(period):
            return 1
        most = min(MOST_NESTED, int(self.length / period / FEWEST_NESTS))
        best, choice = 0.0, 1
        for count in range(2, most + 1):
            if count * period in known:
                return count
            powers = self._harmonics(count * period)
            powers[count - 1 :: count] = 0
            if np.count_nonzero(powers) > 2 and (gain := powers.sum() / count ** (1 / 3)) > best:
                best, choice = gain, count
        return choice

    def _harmonics(self, periods: np.ndarray | float, most: float = np.inf) -> np.ndarray:
        """The power at each harmonic of each period, or zero where it does not stand out."""
        count = int(min(np.max(periods) / 2, most))
        bins = np.multiply.outer(self.size / periods, np.arange(1, count + 1))
        nearest = np.clip(np.rint(bins).astype(int), 1, len(self.power) - 2)
        left, middle, right = (self.power[nearest + step] for step in (-1, 0, 1))
        off = bins - nearest
        parabola = middle + off * (right - left + off * (left + right - 2 * middle)) / 2
        return np.where(self.stands_out[nearest] & (off <= 1), parabola, 0)

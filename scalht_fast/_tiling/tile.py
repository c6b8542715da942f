"""Filling one tile: a pure function of its samples, the lasting lines and a verdict."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._judge.judge import Verdict
from .._judge.tile import FEWEST_SAMPLES, fill_tile
from .._models.poles import PoleModel
from .._poles.whiteness import is_white
from .._predictors.context import Context
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .._samples.geometry import Geometry
from .._samples.observations import Observations
from .._samples.options import Options
from .._statistics.spectrum import squared
from .amplitudes import Baseline, on_grid
from .layout import Box, cross_fade, shape_of, within
from .outages import MEMORY, Overview, disbelief
from .source import seed_at, varying_channels


class Pilot(NamedTuple):
    """What held-out samples said of one tile. The tiles around it in time follow that."""

    varying: np.ndarray  # Marks the channels that the verdict is about.
    verdict: Verdict | None
    white: bool  # The lasting lines leave white noise or nothing, so no verdict is needed.


class Patch(NamedTuple):
    """A tile's share of the record. Those of all tiles add up."""

    box: Box
    values: np.ndarray  # The signal less the lasting lines.
    std: np.ndarray
    # 6 × the channels of its block: the squared residual, the noise's squares, the held-out
    # squared error, and that less bad luck, each summed over the samples; and the numbers of
    # samples and of gaps.
    sums: np.ndarray
    pilot: Pilot
    model: PoleModel | None  # The tile's own sinusoids, in the channels that vary.


@dataclass(frozen=True, eq=False)
class Tile:
    """All that it takes to fill `core`, but the samples in `reach`. It pickles."""

    core: Box
    reach: Box
    box: Box  # The core, and the margins over which it fades into its neighbours.
    fades: tuple[int, ...]
    options: Options
    geometry: Geometry  # Of the reach, as the next two.
    spreads: np.ndarray  # How far a channel strays from the baseline, if it has no samples here.
    baseline: Baseline | None = None
    lines: np.ndarray | None = None  # Poles that are known to be there, if there is no baseline.
    pilot: Pilot | None = None
    overview: Overview | None = None
    thrifty: bool = False

    def fill(self, samples: Observations, context: Context | None = None) -> Patch:
        """The tile's patch. With no `context` it takes one thread, and a seed from its place."""
        if context is None:
            seed = seed_at(self.options.seed, self.core)
            context = Context(replace(self.options, seed=seed), ThreadPool(), Monitor())
        samples, lines = self._less_lines(samples)
        means, variances = samples.moments
        varying, missing = varying_channels(samples), samples.missing()
        if self.geometry.cells is not None and samples.size and np.ptp(abs(samples.values)):
            # Its neighbours fill a cell that has too few samples to be fitted alone.
            varying |= (samples.counts > 0) & (samples.counts < FEWEST_SAMPLES)
        signal = np.repeat((means.real if samples.real else means)[:, None], samples.length, axis=1)
        missed = np.where(samples.counts < FEWEST_SAMPLES, self.spreads.ravel() ** 2, 0.0)
        variance, noise = missing * missed[:, None], np.zeros_like(missed)
        if len(resting := np.flatnonzero(~varying & (samples.counts >= FEWEST_SAMPLES))):
            variance[resting] = _of_resting(samples, resting, self.spreads.ravel()[resting])
        pilot, model, luck = Pilot(varying, None, True), None, np.ones(len(missed))
        if varying.any():
            some = samples if varying.all() else samples.take_channels(np.flatnonzero(varying))
            if self._is_noise(some):
                noise[varying] = missed[varying] = (squared(means) + variances)[varying]
                signal[varying], variance = 0, missing * missed[:, None]
            else:
                geometry = self.geometry.take_channels(varying)
                removed = lines if varying.all() else lines[varying]
                context = replace(context, geometry=geometry, thrifty=self.thrifty, removed=removed)
                filled = fill_tile(some, self.lines, self._verdict(varying), context)
                signal[varying], variance[varying], noise[varying] = filled[:3]
                missed[varying] = filled.verdict.missed * variances[varying]
                luck[varying] = filled.verdict.luck
                pilot, model = Pilot(varying, filled.verdict, False), filled.model
                if self.baseline is not None:
                    fading, weights = np.ones(len(signal)), filled.verdict.weights
                    fading[varying] -= sum(weights[each] for each in weights if each.lasts)
                    _fade(signal, variance, samples, fading, filled.verdict.reach)
        if self.overview is not None:
            self.overview.bridge(signal, variance, samples, self.reach[-1].start)

        shape, core = shape_of(self.reach), within(self.core, self.reach)
        seen = ~missing[:, core[-1]]
        squares = (squared(samples.grid() - signal)[:, core[-1]] * seen).sum(axis=1)
        counts = seen.sum(axis=1)
        totals = np.array([noise, missed, missed / luck]) * counts
        sums = np.array([squares, *totals, counts, seen.shape[1] - counts])
        inside = within(self.box, self.reach)
        values, std = signal.reshape(shape)[inside], np.sqrt(variance.reshape(shape)[inside])
        for each in (values, std):
            cross_fade(each, self.box, self.core, self.fades)
        sums = sums.reshape(-1, *shape[:-1])[(slice(None), *core[:-1])]
        return Patch(self.box, values, std, sums, pilot, model)

    def judge(self, samples: Observations) -> tuple[Pilot, np.ndarray]:
        """The tile's verdict and its sums, without its fill."""
        patch = self.fill(samples)
        return patch.pilot, patch.sums

    def screen(self, samples: Observations) -> Pilot:
        """Whether the tile is white, without a verdict."""
        samples = self._less_lines(samples)[0]
        varying = varying_channels(samples)
        some = samples.take_channels(np.flatnonzero(varying))
        return Pilot(varying, None, not varying.any() or self._is_noise(some))

    def _less_lines(self, samples: Observations) -> tuple[Observations, np.ndarray]:
        if self.baseline is None:
            return samples, np.zeros((samples.channels, 1))
        lines = on_grid(self.baseline.model(), self.reach[-1], samples.real)
        return samples.with_values(samples.values - lines.reshape(-1)[samples.places()]), lines

    def _is_noise(self, samples: Observations) -> bool:
        if self.baseline is None:
            return False
        if not self.options.background:
            return True
        may_be = self.pilot is None or self.pilot.white
        return may_be and is_white(samples, np.zeros(0, complex))

    def _verdict(self, varying: np.ndarray) -> Verdict | None:
        if self.pilot is None or not np.array_equal(varying, self.pilot.varying):
            return None
        return self.pilot.verdict


def _of_resting(samples: Observations, rows: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """The variance in the gaps of channels that hold one value here, and may yet leave it.

    By the rule of succession, one that held for n samples moves within d more with a chance of
    d / (n + d). It would then move as it does elsewhere, or as those do that rested with it.
    """
    variance, missing = np.zeros((len(rows), samples.length)), samples.missing()
    moves = samples.moments[1]
    for out, row, spread in zip(variance, rows, spreads, strict=True):
        if not missing[row].any():
            continue
        seen = np.flatnonzero(~missing[row])
        if not spread:
            grid = np.where(missing[:, seen], np.nan, samples.grid()[:, seen].real)
            alike = np.fmin.reduce(grid, axis=1) == np.fmax.reduce(grid, axis=1)
            spread = np.sqrt(moves[alike].max(initial=0))
        distances = _distances(seen, samples.length)
        out[:] = spread**2 * distances / (distances + len(seen))
    return variance


def _fade(
    signal: np.ndarray,
    variance: np.ndarray,
    samples: Observations,
    shares: np.ndarray,
    reach: float,
) -> None:
    """A window's own lines do not last, so far from its samples a fill goes over to the mean.

    `shares` says how much of each channel's fill is of that kind, and `reach` how far it held.
    """
    seen = np.flatnonzero(samples.column_counts)
    if np.diff(seen, prepend=-1, append=samples.length).max() <= MEMORY:
        return
    distances = _distances(seen, samples.length)
    lost = shares[:, None] * disbelief(distances - (reach if np.isfinite(reach) else 0))
    means, variances = samples.moments
    signal += lost * ((means.real if samples.real else means)[:, None] - signal)
    variance += lost * (variances[:, None] - variance).clip(0)


def _distances(seen: np.ndarray, length: int) -> np.ndarray:
    """From each column to the nearest that was `seen`."""
    times = np.arange(length)
    after = np.searchsorted(seen, times).clip(max=len(seen) - 1)
    return np.minimum(abs(seen[after] - times), abs(seen[(after - 1).clip(0)] - times))

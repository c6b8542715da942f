"""The grid of a whole recording, as its tiles are filled."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._inputs.observations import Observations, squared
from .._judge.judge import Verdict
from .._judge.tile import fill_tile
from .._models import outcome
from .._models.background import Background
from .._models.poles import PoleModel
from .._models.waveforms import waveforms
from .._predictors.context import Context
from .._runtime.memory import require_memory

FEWEST_SAMPLES = 4
_MEMORY = 256  # Samples: twice that of the longest filter.
_BYTES_A_TILE_ENTRY = 1500


class Tile(NamedTuple):
    channels: slice
    times: slice  # The columns that it fills.
    reach: slice  # Those that it reads.


class Learnt(NamedTuple):
    """What filling a tile has shown."""

    lively: np.ndarray  # Marks the channels that vary in it. The rest is about those alone.
    verdict: Verdict | None
    model: PoleModel | None


def on_grid(model: PoleModel, channels: slice, times: slice, real: bool) -> np.ndarray:
    table = waveforms(model.poles, model.length, times.start, times.stop - times.start)
    mixing = np.ascontiguousarray(model.mixing[channels])
    return mixing.conj().view(float) @ table.view(float).T if real else mixing @ table.T


def _fade(signal: np.ndarray, variance: np.ndarray, part: Observations) -> None:
    """A window's own lines do not last, so far from its samples nothing is known of them."""
    seen, times = np.flatnonzero(part.column_counts), np.arange(part.length)
    if not len(seen):
        return
    after = np.searchsorted(seen, times).clip(max=len(seen) - 1)
    distances = np.minimum(abs(seen[after] - times), abs(seen[(after - 1).clip(0)] - times))
    far = np.flatnonzero(distances > _MEMORY)
    kept = np.exp(1 - (distances[far] / _MEMORY) ** 2)
    means, variances = part.moments
    unknown = np.maximum(variance[:, far], (squared(means) + variances)[:, None])
    variance[:, far] = kept * variance[:, far] + (1 - kept) * unknown
    signal[:, far] *= kept


class Canvas:
    """The whole grid, as the tiles fill it. Each writes to its own part alone."""

    def __init__(self, observations: Observations, tile: Tile, threads: int) -> None:
        shape, size = (observations.channels, observations.length), 1 if observations.real else 2
        entries = (tile.channels.stop - tile.channels.start) * tile.reach.stop
        needed = math.prod(shape) * (4 + 8 * size) + _BYTES_A_TILE_ENTRY * size * entries / 2
        require_memory(needed, f"a background of {shape[0]} x {shape[1]}", "pass background=False")
        self.observations = observations
        self.base: PoleModel | None = None  # What is taken off the samples first.
        self.values = np.zeros(shape, float if observations.real else complex)
        self.std = np.zeros(shape, np.float32)
        # The grid's variances can be beyond single precision, so it holds multiples of these.
        self.swings = np.sqrt(observations.moments[1])
        self._sums: dict[tuple[int, int], tuple[slice, np.ndarray]] = {}

    def fill(
        self, tile: Tile, lines: np.ndarray | None, before: Learnt | None, context: Context
    ) -> Learnt:
        part = self.observations.window(tile.reach, tile.channels)
        if self.base is not None:
            base = on_grid(self.base, tile.channels, tile.reach, part.real)
            part = part.with_values(part.values - base.reshape(-1)[part.places()])
        means, variances = part.moments
        lively = (variances > 0) & (part.counts >= FEWEST_SAMPLES)
        signal = np.repeat((means.real if part.real else means)[:, None], part.length, axis=1)
        # A channel with next to no samples here may be anywhere in its range.
        unknown = np.where(part.counts < FEWEST_SAMPLES, self.swings[tile.channels] ** 2, 0.0)
        missing = part.missing()
        variance, noise, missed = missing * unknown[:, None], np.zeros_like(unknown), unknown
        learnt = Learnt(lively, None, None)
        if lively.any():
            verdict = before.verdict if before and np.array_equal(lively, before.lively) else None
            some = part if lively.all() else part.take_channels(np.flatnonzero(lively))
            geometry = context.geometry.window(tile.reach).take_channels(tile.channels)
            own = replace(context, geometry=geometry.take_channels(lively))
            filled = fill_tile(some, lines, verdict, own)
            signal[lively], variance[lively], noise[lively] = filled[:3]
            missed[lively] = filled.verdict.missed * variances[lively]
            learnt = Learnt(lively, filled.verdict, filled.model)

        if self.base is not None:
            _fade(signal, variance, part)
        inside = slice(tile.times.start - tile.reach.start, tile.times.stop - tile.reach.start)
        self.values[tile.channels, tile.times] = signal[:, inside]
        swings = self.swings[tile.channels, None]
        self.std[tile.channels, tile.times] = np.sqrt(variance[:, inside]) / (
            swings + (swings == 0)
        )
        seen = ~missing[:, inside]
        squares = (squared(part.grid() - signal)[:, inside] * seen).sum(axis=1)
        counts = seen.sum(axis=1)
        sums = np.array([squares, noise * counts, missed * counts])
        self._sums[tile.channels.start, tile.times.start] = tile.channels, sums
        return learnt

    def outcome(self, model: PoleModel) -> outcome.Outcome:
        observations = self.observations
        totals = np.zeros((3, observations.channels))
        for _, (channels, sums) in sorted(self._sums.items()):
            totals[:, channels] += sums
        squares, noise, missed = totals
        variations = observations.moments[1] * observations.counts
        hopeless = (missed > variations) & (observations.counts < observations.length)
        return outcome.Outcome(
            model,
            outcome.VALIDATED,
            expected_error=math.sqrt(missed.sum() / observations.energy),
            skill=math.sqrt(np.mean((missed / variations)[variations > 0])),
            squares=float(squares.sum()),
            noise=float(noise.sum() / observations.size),
            unpredictable=np.flatnonzero(hopeless),
            background=Background(self.values, self.std, self.swings),
        )

"""The tiles of a record that is in memory, filled on threads and added up."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._judge.tile import FEWEST_SAMPLES
from .._models import outcome
from .._models.background import Background
from .._models.poles import PoleModel
from .._predictors.context import Context
from .._runtime.memory import require_memory
from .._runtime.products import mixed
from .._runtime.stages import stage
from .._runtime.threads import ThreadPool
from .._samples.geometry import Geometry
from .._samples.observations import Observations, offsets
from .amplitudes import fit_baseline, on_grid
from .layout import LARGE_TILE, Box, Layout
from .plan import plan_tiles
from .source import Job, Reduction, Source, coverage_of
from .tile import Patch, Pilot, Tile

_SPARSEST, _SMALL_GRID = 0.05, 1 << 18  # A sparser grid is built only if it is small anyway.
_BYTES_A_TILE_VALUE = 1800
_FAILED = 1.3  # A channel's squared error, over its variance.
_WORSE_THAN_USUAL = 4.0  # In the squared error of a channel.
_BYTES_A_GRID_POINT = 8000  # For the tables of a crowd of poles.
_BYTES_A_GRID_VALUE, _BYTES_A_PADDED_VALUE = 500, 250


class MemorySource(Source):
    """A field takes the smallest box around its cells. Those that it lacks have no samples."""

    def __init__(self, observations: Observations, geometry: Geometry, team: ThreadPool) -> None:
        self._observations, self._team, channels = observations, team, observations.channels
        space: tuple[int, ...] = (channels,)
        self.places = np.arange(channels)
        if geometry.cells is not None:
            space, self.places = geometry.box()
        self.shape, self.real = (*space, observations.length), observations.real
        self.rows = self._in_space(np.arange(channels), -1)  # Each cell's channel.
        self.counts = self._in_space(observations.counts)
        self.means, self.variances = map(self._in_space, observations.moments)

    def _in_space(self, values: np.ndarray, filler: int = 0) -> np.ndarray:
        spread = np.full(self.shape[:-1], filler, values.dtype)
        spread.flat[self.places] = values
        return spread

    @property
    def coverage(self) -> np.ndarray:
        return coverage_of(self._observations)

    def layout(self, season: float = 0.0) -> Layout:
        return Layout.of(self.shape, LARGE_TILE, season)

    def read(self, box: Box) -> Observations:
        rows, samples = self.rows[box[:-1]].ravel(), self._observations
        present = rows[rows >= 0]
        if len(present) < samples.channels or box[-1] != slice(0, samples.length):
            samples = samples.window(box[-1], present)
        if len(present) == len(rows):
            return samples
        counts = np.zeros(len(rows), np.int64)
        counts[rows >= 0] = samples.counts
        return replace(samples, starts=offsets(counts))

    def results(self, jobs: Sequence[Job]) -> Iterator[Any]:
        """Each job's result in turn, with one on each thread at a time."""

        def run(box: Box, function: Any) -> Any:
            with np.errstate(all="ignore"):  # Each thread has its own setting.
                return function(self.read(box))

        for first in range(0, len(jobs), self._team.threads):
            some = jobs[first : first + self._team.threads]
            yield from self._team.run([partial(run, *job) for job in some])

    def reduce(self, reductions: Sequence[Reduction], title: str) -> list[Any]:
        results, done = self.results([job for each in reductions for job in each.jobs]), []
        for jobs, merge, finish in reductions:
            merged = next(results)
            for _ in jobs[1:]:
                merged = merge([merged, next(results)])
            done.append(merged if finish is None else finish(merged))
        return done


def has_room_for_a_grid(observations: Observations, geometry: Geometry) -> bool:
    small = observations.channels * observations.length <= _SMALL_GRID
    long_enough = observations.length >= 8 or geometry.cells is not None
    return long_enough and (small or observations.rate >= _SPARSEST)


@stage("tiles and lasting lines")
def finish_with_background(
    observations: Observations, lines: np.ndarray | None, context: Context
) -> outcome.Outcome:
    """The outcome of filling every tile. `lines` are poles that are known to be there."""
    monitor = context.monitor
    monitor.enter("background")
    if observations.axes:
        return _as_one_tile(observations, lines, context)
    source = MemorySource(observations, context.geometry, context.team)
    total, tried = _Total(observations, source), set()

    def try_tiles(tiles: list[Tile]) -> list[Pilot]:
        pilots = []
        for tile, patch in zip(tiles, _patches(source, tiles), strict=True):
            if not patch.pilot.white:  # Otherwise the lasting lines may yet change.
                total.add(tile, patch)
                tried.add(_corner(tile))
            pilots.append(patch.pilot)
        return pilots

    plan = plan_tiles(source, lines, context, try_tiles)
    tiles = [tile for strip in plan.strips for tile in strip.tiles() if _corner(tile) not in tried]
    if len(tiles) == 1 and plan.baseline is None:  # It has the threads and the monitor to itself.
        patches = iter([tiles[0].fill(source.read(tiles[0].reach), context)])
    else:
        patches = _patches(source, tiles)
        monitor.expect(len(tiles))
    own = None
    for tile, patch in zip(tiles, patches, strict=True):
        total.add(tile, patch)
        own = own or patch.model
        monitor.advance(1)

    baseline = plan.baseline
    if baseline is None and (own is None or len(own.mixing) < observations.channels):
        poles = np.zeros(1, complex) if own is None else own.poles
        baseline = fit_baseline(source, plan.layout, poles, 0, white=True)
    if baseline is not None:
        own = baseline.model()
        own = replace(own, mixing=own.mixing[source.places], window=context.options.window)
    assert own is not None
    if plan.baseline is None:
        total.values -= on_grid(own, slice(0, observations.length), observations.real)
    return total.outcome(own)


def _as_one_tile(
    observations: Observations, lines: np.ndarray | None, context: Context
) -> outcome.Outcome:
    """A grid of several axes is not cut up: its poles and its spectrum belong to the whole."""
    channels, length = observations.channels, observations.length
    needed = (
        channels
        * length
        * (_BYTES_A_GRID_VALUE + _BYTES_A_PADDED_VALUE * 1.5 ** len(observations.axes))
    )
    needed += length * _BYTES_A_GRID_POINT
    require_memory(needed, f"the background of {channels} grids", "pass background=False")
    box, spreads = (slice(0, channels), slice(0, length)), np.sqrt(observations.moments[1].mean())
    tile = Tile(
        box, box, box, (0, 0), context.options, Geometry(), np.full(channels, spreads), lines=lines
    )
    total = _Total(observations, MemorySource(observations, Geometry(), context.team))
    total.add(tile, patch := tile.fill(observations, context))
    model = patch.model or PoleModel.silence(0, observations.shape, 1, context.options.window)
    mixing = np.zeros((channels, model.rank), complex)
    mixing[patch.pilot.varying] = model.mixing if len(model.mixing) else 0
    total.values -= mixed(mixing, model.table, observations.real)
    return total.outcome(replace(model, mixing=mixing))


def _corner(tile: Tile) -> tuple[int, ...]:
    return tuple(each.start for each in tile.core)


def _patches(source: MemorySource, tiles: list[Tile]) -> Iterator[Patch]:
    return source.results([(tile.reach, tile.fill) for tile in tiles])


class _Total:
    """The sum of the patches, as channels × samples."""

    def __init__(self, observations: Observations, source: MemorySource) -> None:
        shape, size = (observations.channels, observations.length), 1 if observations.real else 2
        tile = math.prod(int(edges[1]) for edges in source.layout().edges)
        needed = math.prod(shape) * (4 + 8 * size) + _BYTES_A_TILE_VALUE * size * tile
        require_memory(needed, f"a background of {shape[0]} x {shape[1]}", "pass background=False")
        self._observations, self._rows = observations, source.rows
        self.values = np.zeros(shape, float if observations.real else complex)
        # The variances can be beyond single precision, so `std` holds multiples of the swings.
        self._std, self._swings = np.zeros(shape, np.float32), np.sqrt(observations.moments[1])
        self._swings += (self._swings == 0) * (self._swings.max() or 1.0)
        self._sums = np.zeros((4, observations.channels))

    def add(self, tile: Tile, patch: Patch) -> None:
        rows, present = self._channels(patch.box)
        swings = self._swings[rows, None]
        self.values[rows, patch.box[-1]] += patch.values[present]
        self._std[rows, patch.box[-1]] += patch.std[present] / swings
        rows, present = self._channels(tile.core)
        self._sums[:, rows] += patch.sums[:4, present]

    def _channels(self, box: Box) -> tuple[Any, Any]:
        """The channels in a box, and which of its cells they are."""
        if self._rows.ndim == 1 and len(self._rows) == len(self.values):
            return box[0], slice(None)
        rows = self._rows[box[:-1]]
        return rows[rows >= 0], rows >= 0

    def outcome(self, model: PoleModel) -> outcome.Outcome:
        observations, (squares, noise, missed, fair) = self._observations, self._sums
        variations = observations.moments[1] * observations.counts
        judged = (variations > 0) & (observations.counts >= FEWEST_SAMPLES)
        hopeless = judged & outcome.is_unpredictable(fair, variations)
        hopeless &= observations.counts < observations.length
        if observations.axes:  # Some of a grid's channels usually hold only the common noise.
            errors = missed / np.maximum(observations.counts, 1)
            hopeless &= errors > _WORSE_THAN_USUAL * np.median(errors)
        # One channel that fails does not speak for the record.
        shares = np.minimum(fair[judged] / variations[judged], _FAILED)
        skill = math.sqrt(shares.mean()) if judged.any() else None
        return outcome.Outcome(
            model,
            outcome.VALIDATED,
            expected_error=math.sqrt(missed.sum() / observations.energy),
            skill=skill,
            squares=float(squares.sum()),
            noise=float(noise.sum() / observations.size),
            unpredictable=np.flatnonzero(hopeless),
            background=Background(self.values, self._std, self._swings),
        )

"""Sinusoids with a background, on a grid of any size: it is cut into tiles of bounded cost."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._inputs.observations import Observations, squared
from .._models import outcome
from .._models.background import Background
from .._models.poles import PoleModel
from .._models.waveforms import waveforms
from .._runtime.memory import require_memory
from .._runtime.monitor import Monitor
from .._runtime.threads import Team
from .lasting import lasting_sinusoids, with_all_channels
from .setting import Setting
from .tile import Recipe, fill_tile

_SPARSEST, _SMALL_GRID = 0.05, 1 << 18  # A sparser grid is built only if it is small anyway.
_WINDOW = 8192  # Samples: enough to learn the longest filter, and few enough to follow drift.
_MARGIN = 256  # Observed columns beyond each end of a window, which hold its gaps from outside.
_TILE_CHANNELS = 256  # Their coherence costs the square of this.
_WINDOWS_A_RECIPE = 64
FEWEST_SAMPLES = 4
_BYTES_A_TILE_ENTRY = 1500


class Tile(NamedTuple):
    channels: slice
    times: slice  # The columns that it fills.
    reach: slice  # Those that it reads.


class Learnt(NamedTuple):
    """What filling a tile has shown."""

    lively: np.ndarray  # Marks the channels that vary in it. The rest is about those alone.
    recipe: Recipe | None
    model: PoleModel | None


def has_room_for_a_grid(observations: Observations) -> bool:
    small = observations.channels * observations.length <= _SMALL_GRID
    return observations.length >= 8 and (small or observations.rate >= _SPARSEST)


def finish_with_background(
    observations: Observations, lines: np.ndarray | None, setting: Setting
) -> outcome.Outcome:
    """`lines` are poles that are known to be there."""
    setting.monitor.enter("background")
    tiles = _tiles(observations)
    canvas = _Canvas(observations, tiles[0][0], setting.team.threads)
    if len(tiles[0]) == 1:
        first, *_ = _fill_all(canvas, [row[0] for row in tiles], lines, None, setting)
        if len(tiles) > 1 or first.model is None or len(first.model.mixing) < observations.channels:
            model = with_all_channels(first.model, observations, setting)
        else:
            model = first.model
        canvas.values -= _on_grid(
            model, slice(None), slice(0, observations.length), observations.real
        )
    else:
        model = canvas.base = lasting_sinusoids(observations, lines, _WINDOW, setting)
        _fill_in_windows(canvas, tiles, setting.with_options(rank=None, periods=None, window=None))
    return canvas.outcome(model)


def _tiles(observations: Observations) -> list[list[Tile]]:
    """A row of windows for each run of channels."""
    length, channels = observations.length, observations.channels
    cuts = np.linspace(0, channels, -(-channels // _TILE_CHANNELS) + 1).astype(int).tolist()
    edges = np.linspace(0, length, 2 if length < 2 * _WINDOW else length // _WINDOW + 1)
    seen = np.zeros(length, bool)
    for _, piece in observations.pieces():
        seen[piece.cols] = True
    columns, windows = np.flatnonzero(seen), []
    for first, stop in pairwise(edges.astype(int).tolist()):
        before, after = np.searchsorted(columns, [first, stop]) + np.array([-_MARGIN, _MARGIN])
        low = int(columns[before]) if before >= 0 else 0
        high = int(columns[after]) if after < len(columns) else length
        reach = slice(max(low, first - _WINDOW), min(high, stop + _WINDOW))
        windows.append((slice(first, stop), reach))
    return [[Tile(slice(*rows), *window) for window in windows] for rows in pairwise(cuts)]


def _on_grid(model: PoleModel, channels: slice, times: slice, real: bool) -> np.ndarray:
    table = waveforms(model.poles, model.length, times.start, times.stop - times.start)
    mixing = np.ascontiguousarray(model.mixing[channels])
    return mixing.conj().view(float) @ table.view(float).T if real else mixing @ table.T


class _Canvas:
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
        self, tile: Tile, lines: np.ndarray | None, before: Learnt | None, setting: Setting
    ) -> Learnt:
        part = self.observations.window(tile.reach, tile.channels)
        if self.base is not None:
            base = _on_grid(self.base, tile.channels, tile.reach, part.real)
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
            recipe = before.recipe if before and np.array_equal(lively, before.lively) else None
            some = part if lively.all() else part.take_channels(np.flatnonzero(lively))
            filled = fill_tile(some, lines, recipe, setting)
            signal[lively], variance[lively], noise[lively] = filled[:3]
            missed[lively] = filled.recipe.missed * variances[lively]
            learnt = Learnt(lively, filled.recipe, filled.model)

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
        return outcome.Outcome(
            model,
            outcome.VALIDATED,
            expected_error=math.sqrt(missed.sum() / observations.energy),
            skill=math.sqrt(np.mean((missed / variations)[variations > 0])),
            squares=float(squares.sum()),
            noise=float(noise.sum() / observations.size),
            unpredictable=np.flatnonzero(
                (missed > variations) & (observations.counts < observations.length)
            ),
            background=Background(self.values, self.std, self.swings),
        )


def _fill_all(
    canvas: _Canvas,
    tiles: list[Tile],
    lines: np.ndarray | None,
    before: Learnt | None,
    setting: Setting,
) -> list[Learnt]:
    """One tile has the team and the monitor to itself. Several get a thread each."""
    if len(tiles) == 1 and canvas.base is None:
        return [canvas.fill(tiles[0], lines, before, setting)]
    team, done = setting.team, []
    for first in range(0, len(tiles), team.threads):
        calls = []
        for tile in tiles[first : first + team.threads]:
            own = replace(setting, team=Team(), monitor=Monitor())
            own = own.with_options(seed=int(setting.rng.integers(1 << 62)))
            calls.append(partial(canvas.fill, tile, lines, before, own))
        done += team.run(calls)
        setting.monitor.advance(len(calls))
    return done


def _fill_in_windows(canvas: _Canvas, tiles: list[list[Tile]], setting: Setting) -> None:
    setting.monitor.expect(sum(map(len, tiles)))
    for row in tiles:
        for first in range(0, len(row), _WINDOWS_A_RECIPE):
            group = row[first : first + _WINDOWS_A_RECIPE]
            # The window with the most gaps has the most to say on how to fill them.
            sizes = [canvas.observations.window(tile.times, tile.channels).size for tile in group]
            usable = np.array(sizes) >= max(sizes) / 2
            pilot = group.pop(int(np.argmin(np.where(usable, sizes, np.inf))))
            (learnt,) = _fill_all(canvas, [pilot], None, None, setting)
            _fill_all(canvas, group, None, learnt, setting)

"""Sinusoids with a background, on a grid of any size: it is cut into tiles of bounded cost."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from .._inputs.observations import Observations
from .._models import outcome
from .._predictors.context import Context
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .canvas import Canvas, Learnt, Tile, on_grid
from .lasting import lasting_sinusoids, with_all_channels

_SPARSEST, _SMALL_GRID = 0.05, 1 << 18  # A sparser grid is built only if it is small anyway.
_WINDOW = 8192  # Samples: enough to learn the longest filter, and few enough to follow drift.
_MARGIN = 256  # Observed columns beyond each end of a window, which hold its gaps from outside.
_TILE_CHANNELS = 256  # Their coherence costs the square of this.
_FEW_WINDOWS, _WINDOWS_A_RECIPE = 8, 128


def has_room_for_a_grid(observations: Observations) -> bool:
    small = observations.channels * observations.length <= _SMALL_GRID
    return observations.length >= 8 and (small or observations.rate >= _SPARSEST)


def finish_with_background(
    observations: Observations, lines: np.ndarray | None, context: Context
) -> outcome.Outcome:
    """`lines` are poles that are known to be there."""
    context.monitor.enter("background")
    tiles = _tiles(observations)
    canvas = Canvas(observations, tiles[0][0], context.team.threads)
    if len(tiles[0]) == 1:
        first, *_ = _fill_all(canvas, [row[0] for row in tiles], lines, None, context)
        if len(tiles) > 1 or first.model is None or len(first.model.mixing) < observations.channels:
            model = with_all_channels(first.model, observations, context)
        else:
            model = first.model
        canvas.values -= on_grid(
            model, slice(None), slice(0, observations.length), observations.real
        )
    else:
        model = canvas.base = lasting_sinusoids(observations, lines, _WINDOW, context)
        free = context.with_options(rank=None, periods=None, window=None)
        _fill_in_windows(canvas, tiles, replace(free, thrifty=len(tiles[0]) > _FEW_WINDOWS))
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


def _fill_all(
    canvas: Canvas,
    tiles: list[Tile],
    lines: np.ndarray | None,
    before: Learnt | None,
    context: Context,
) -> list[Learnt]:
    """One tile has the team and the monitor to itself. Several get a thread each."""
    if len(tiles) == 1 and canvas.base is None:
        return [canvas.fill(tiles[0], lines, before, context)]
    team, done = context.team, []
    for first in range(0, len(tiles), team.threads):
        calls = []
        for tile in tiles[first : first + team.threads]:
            own = replace(context, team=ThreadPool(), monitor=Monitor())
            own = own.with_options(seed=int(context.rng.integers(1 << 62)))
            calls.append(partial(canvas.fill, tile, lines, before, own))
        done += team.run(calls)
        context.monitor.advance(len(calls))
    return done


def _fill_in_windows(canvas: Canvas, tiles: list[list[Tile]], context: Context) -> None:
    context.monitor.expect(sum(map(len, tiles)))
    for row in tiles:
        for first in range(0, len(row), _WINDOWS_A_RECIPE):
            group = row[first : first + _WINDOWS_A_RECIPE]
            # The window with the most gaps has the most to say on how to fill them.
            sizes = [canvas.observations.window(tile.times, tile.channels).size for tile in group]
            usable = np.array(sizes) >= max(sizes) / 2
            pilot = group.pop(int(np.argmin(np.where(usable, sizes, np.inf))))
            (learnt,) = _fill_all(canvas, [pilot], None, None, context)
            _fill_all(canvas, group, None, learnt, context)

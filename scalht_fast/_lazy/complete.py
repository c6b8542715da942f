"""``complete(lazy=True)``: a few passes over the record now, and a graph that fills it later."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from .._bounds.bounds import Bounds
from .._errors import ReliabilityWarning
from .._inputs.geometry import Geometry, field_shape
from .._inputs.options import Options
from .._judge.tile import FEWEST_SAMPLES
from .._predictors.context import Context
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool, serial_blas
from .._tiling.layout import Box, shape_of, within
from .._tiling.plan import Plan, plan_tiles
from .._tiling.tile import Pilot, Tile
from .arrays import LazyInput, read_lazily
from .bounds import StripBounds, follow_angles, given_bounds, with_survey
from .doubts import Doubt, as_warnings, hopeless, merged
from .edges import Ends, ends_of
from .graph import Graph, overlap
from .result import LazyCompletion
from .survey import DaskSource
from .tasks import Filling, Joining, Share, channel_numbers, told

# A pilot that is judged in the call is solved again with its strip, which only many windows repay.
# One in the graph keeps the chunks of all its windows waiting, which only few can afford.
_FEW_WINDOWS = 32
_PASSED = "rank", "damped", "background", "periods"  # To the solve of a strip or of a sample.


def complete_lazily(
    data: Any, mask: Any, axis: Any, written: Any, options: Options, solve: Callable[..., Any]
) -> LazyCompletion:
    """The lazy result. `written` is the caller's bounds, and `solve` is `complete` in memory."""
    record = read_lazily(data, mask, axis, None if options.dtype is None else options.precision)
    options, bounds = options.in_samples(record.rate), given_bounds(written, record)
    if not isinstance(options.seed, int):
        options = replace(options, seed=int(np.random.default_rng(options.seed).integers(1 << 62)))
    source = DaskSource(record.array, bool(options.progress))
    samples, bounds = source.array, with_survey(bounds, source)
    doubts = [_survey_doubts(source, record, bounds)]
    if bounds.turn.any():
        follow_angles(source, bounds.turn.reshape(source.shape[:-1]))

    deferred: list[tuple[Pilot, Tile]] = []

    def try_tiles(tiles: list[Tile]) -> list[Pilot]:
        if source.cuts.windows <= _FEW_WINDOWS:
            pilots = source.map([(tile.reach, tile.screen) for tile in tiles], "pilots")
            deferred.extend(pair for pair in zip(pilots, tiles, strict=True) if not pair[0].white)
            return pilots
        judged = source.map([(tile.reach, tile.judge) for tile in tiles], "pilots")
        for tile, (_, sums) in zip(tiles, judged, strict=True):
            numbers = channel_numbers(tile.core, source.shape)
            doubts.append(hopeless(sums, source.variances[tile.core[:-1]], numbers))
        return [pilot for pilot, _ in judged]

    periods = tuple(sorted(map(float, options.periods or ())))
    context = Context(options, ThreadPool(), Monitor(), Geometry(None, record.clock, periods))
    with serial_blas(), np.errstate(all="ignore"):
        plan = plan_tiles(source, None, context, try_tiles)

    known, graph = merged(doubts), Graph(source.array, samples)
    keywords = {name: getattr(options, name) for name in _PASSED}
    filling = Filling(
        source.shape,
        np.result_type(source.array.dtype, np.float32),
        source.unit,
        solve if plan.baseline is None else None,
        keywords,
    )
    shares = _shares(graph, plan, filling, deferred, source.variances)
    telling = partial(told, graph.name("result"), frozenset(doubt.kind for doubt in known))
    reports = [graph.add("doubts", telling, key) for key in shares]
    joined = _joins(graph, plan, shares, reports, source, bounds, options.max_gap)
    dtypes = {"filled": samples.dtype, "signal": samples.dtype, "std": samples.real.dtype}
    arrays = [
        record.present(graph.array(step, itemgetter(at), joined, plan.layout.strip_sizes(), dtype))
        for at, (step, dtype) in enumerate(dtypes.items())
    ]
    checks = graph.delayed(partial(_all_warnings, known), graph.merged(reports, merged))
    solve = partial(solve, seed=options.seed, bounds=False, **keywords)
    return LazyCompletion(record, source, bounds, solve, arrays, as_warnings(known), checks)


def _shares(
    graph: Graph,
    plan: Plan,
    filling: Filling,
    deferred: list[tuple[Pilot, Tile]],
    variances: np.ndarray,
) -> list[Any]:
    """The key of each strip's share. The `deferred` pilots become tasks that strips wait for."""
    pilots, shares = {}, []
    for pilot, tile in deferred:
        patch = graph.reading("pilot", tile.reach, partial(filling.tile, tile))
        pilots[id(pilot)] = (
            tile.core[-1].start,
            graph.add("verdict", attrgetter("pilot"), patch),
            patch,
        )
    for strip in plan.strips:
        first, *inputs = pilots.get(id(strip.first.pilot), [-1])
        inputs = inputs if first in strip.edges[:-1] else inputs[:1]
        fill = partial(filling, strip, variances[strip.core[:-1]])
        shares.append(graph.reading("fill", strip.reach, fill, *inputs))
    return shares


def _all_warnings(known: list[Doubt], found: list[Doubt]) -> tuple[Any, ...]:
    return as_warnings(merged([known, found]))


def _survey_doubts(source: DaskSource, record: LazyInput, bounds: Bounds) -> list[Doubt]:
    counts, space = source.counts.ravel(), source.shape[:-1]
    doubts = [Doubt(ReliabilityWarning, note) for note in record.notes]
    empty, where = np.flatnonzero(counts == 0), "{}"
    if field_shape(space):
        where = f"{len(empty):,} of the {len(counts):,} cells"
    doubts += Doubt.about(f"no samples in {where}, so the result there is NaN", empty)
    thin = np.flatnonzero((counts > 0) & (counts < min(FEWEST_SAMPLES, source.shape[-1])))
    doubts += Doubt.about("too few samples in {}, so the fill there is a guess", thin)
    if source.summary is not None:
        outside = (source.summary.low > bounds.upper) | (source.summary.high < bounds.lower)
        means = source.means.real.ravel() * source.unit
        outside |= (bounds.turn == 0) & ((means < bounds.lower) | (means > bounds.upper))
        text = "the samples of {} lie outside the bounds that were given; check the units"
        doubts += Doubt.about(text, np.flatnonzero(outside & (counts > 0) & bounds.limits_given))
    if source.spacing > 1 and source.cuts.windows > 1:  # Otherwise each strip's solve says so.
        text = (
            f"the sampling pattern aliases: the samples lie a multiple of {source.spacing} apart, "
            "so the fill may be wrong; add samples off that lattice"
        )
        doubts.append(Doubt(ReliabilityWarning, text))
    return doubts


def _joins(
    graph: Graph,
    plan: Plan,
    shares: list[Any],
    reports: list[Any],
    source: DaskSource,
    bounds: Bounds,
    max_gap: int | None,
) -> np.ndarray:
    """For each strip, the key of its core's `filled`, `signal` and `std`."""
    layout, length, ends, outer = plan.layout, source.shape[-1], None, None
    if max_gap is not None or bounds.direction.any():
        ends = ends_of(source, layout, np.zeros(source.shape[:-1]))
        outer = ends.beyond()
    grid = [len(sizes) for sizes in layout.strip_sizes()]
    numbers, joined = np.arange(len(shares)).reshape(grid), np.empty(grid, object)
    for index, strip in zip(np.ndindex(*grid), plan.strips, strict=True):
        core, keys, places = strip.core, [reports[numbers[index]]], []
        for number in numbers[tuple(slice(max(at - 1, 0), at + 2) for at in index)].flat:
            key, box = shares[number], plan.strips[number].box
            if min(shape_of(shared := overlap(box, core))) > 0:
                part = within(shared, box)
                if shared != core:  # Only the margin need travel.
                    key = graph.add("margin", partial(Share.part, box=part), key)
                    part = within(shared, shared)
                keys.append(key)
                places.append((part, within(shared, core)))
        rows, own, beyond = channel_numbers(core, source.shape).ravel(), None, None
        if ends is not None and outer is not None:
            own, beyond = (_of_strip(each, core, index[-1]) for each in (ends, outer))
        limits = StripBounds.of(bounds.take(rows), own, beyond, core[-1])
        longest = None
        if beyond is not None and max_gap is not None:
            longest = np.where(np.isnan(beyond.times), [[-1], [length]], beyond.times), max_gap
        empty = source.counts[core[:-1]].ravel() == 0
        joining = Joining(
            core[-1], places, empty, limits if limits.bounds.binding().any() else None, longest
        )
        joined[index] = graph.reading("join", core, joining, *keys, array=1)
    return joined


def _of_strip(ends: Ends, core: Box, number: int) -> Ends:
    return Ends(*(each[..., number][(slice(None), *core[:-1])].reshape(2, -1) for each in ends))

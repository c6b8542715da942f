"""``complete(lazy=True)``: a few passes over the record now, and a graph that fills it later."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np

from .._bounds.bounds import Bounds
from .._bounds.guesses import Guesses, guessed
from .._bounds.notation import parsed
from .._containers.chunked import da, lazily_in_own_type, rechunked
from .._containers.container import Container, Unwrapped
from .._containers.reading import unwrap_lazily
from .._doubts import Doubt, about, doubt, merged
from .._errors import Infinite, ScalHTWarning
from .._judge.tile import FEWEST_SAMPLES
from .._predictors.context import Context
from .._results.checks import record_doubts
from .._results.finish import Finish
from .._runtime.blas import serial_blas
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .._samples.geometry import clock_of, geometry_of
from .._samples.options import Options
from .._tiling.layout import Box, channel_numbers, shape_of, within
from .._tiling.plan import Plan, plan_tiles
from .._tiling.tile import Pilot, Tile
from .bounds import at_cuts, common_verdicts, follow_angles, verdicts_of, with_angles
from .edges import Ends, ends_of
from .graph import Graph, overlap
from .survey import DaskSource
from .suspects import on_all
from .tasks import Filling, Joining, Share, hopeless, told

# A pilot that is judged in the call is solved again with its strip, which only many windows repay.
# One in the graph keeps the chunks of all its windows waiting, which only few can afford.
_FEW_WINDOWS = 32
_PASSED = "rank", "damped", "background", "periods"  # To the solve of a strip or of a sample.


class Planned(NamedTuple):
    container: Container
    source: DaskSource
    guesses: Guesses
    verdicts: Any  # delayed: those of all strips on the guesses, under the channels' numbers
    solve: Callable[..., Any]  # for a sample
    arrays: dict[str, Any]  # filled, signal and std
    warnings: tuple[ScalHTWarning, ...]
    checks: Any
    largest: np.ndarray  # each channel's largest sample, before angles are unwrapped


def planned(given: dict[str, Any], options: Options, solve: Callable[..., Any]) -> Planned:
    """`given` holds the caller's arguments, and `solve` is `complete` in memory."""
    record = unwrap_lazily(given["data"], given["mask"], given["axis"])
    container, values = record.container, record.values
    options = replace(options, **container.rate.options(given["max_gap"], given["periods"]))
    if options.dtype is not None:
        values = values.astype(options.precision.dtype(values.dtype.kind != "c"))
    bounds = Bounds.none(container.axes.matrix_shape[0])
    if given["bounds"] is not None:
        bounds = parsed(given["bounds"], container.names, values.dtype.kind != "c")
    (axis,) = container.axes.sampled
    try:
        time_last = values[None] if values.ndim == 1 else _moved(values, axis, -1)
        source = DaskSource(time_last, bool(options.progress))
    except Infinite as error:
        raise container.refusal(error) from None
    samples, doubts = source.array, [_survey_doubts(source, record, bounds)]
    summary, bounds = source.summary, with_angles(bounds, source)
    largest = np.zeros(1) if summary is None else np.maximum(-summary.low, summary.high)
    if bounds.turn.any():
        follow_angles(source, bounds.turn.reshape(source.shape[:-1]))
    if suspects := source.suspects:
        doubts.append([on_all(suspects)])
        source.hide_suspects()
    guesses = guessed(bounds, source.summary)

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

    clock = clock_of(record.offsets, container.rate.samples)
    geometry = geometry_of((), np.zeros(0), clock, options.periods or ())
    context = Context(options, ThreadPool(), Monitor(), geometry)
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
    names = container.for_naming()
    telling = partial(told, names, graph.name("result"), frozenset(each.key for each in known))
    reports = [graph.add("doubts", telling, key) for key in shares]
    joined = _joins(graph, plan, shares, reports, source, guesses, options.max_gap)
    dtypes = {"filled": samples.dtype, "signal": samples.dtype, "std": samples.real.dtype}
    arrays: dict[Any, Any] = {}
    for at, (output, dtype) in enumerate(dtypes.items()):
        array = graph.array(output, itemgetter(at), joined, plan.layout.strip_sizes(), dtype)
        array = rechunked(array[0] if values.ndim == 1 else _moved(array, -1, axis), values.chunks)
        if output == "filled" and options.dtype is None:
            has_gaps = source.observed.sum() < values.size
            array = lazily_in_own_type(array, container.original, has_gaps, largest.max())
        arrays[output] = container.label(array, output)  # type: ignore[arg-type]
    checks = graph.delayed(partial(_all_warnings, names, known), graph.merged(reports, merged))
    verdicts = _verdicts(graph, plan, joined, guesses)
    solve = partial(solve, seed=options.seed, bounds=False, **keywords)
    warned = container.warnings(known)
    return Planned(container, source, guesses, verdicts, solve, arrays, warned, checks, largest)


def _moved(array: Any, axis: int, to: int) -> Any:
    """Dask would spend a task on each chunk even where nothing moves."""
    return array if (axis - to) % array.ndim == 0 else da.moveaxis(array, axis, to)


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


def _all_warnings(names: Container, known: list[Doubt], found: list[Doubt]) -> tuple[Any, ...]:
    return names.warnings(merged([known, found]))


def _survey_doubts(source: DaskSource, record: Unwrapped, given: Bounds) -> list[Doubt]:
    active, needed = np.flatnonzero(source.counts), min(FEWEST_SAMPLES, source.shape[-1])
    moments = source.means.flat[active], source.variances.flat[active]
    doubts = record_doubts(record, active, given.take(active), moments, source.unit)
    doubts += about("thin", active[source.counts.flat[active] < needed], needed=needed)
    if source.spacing > 1 and source.cuts.windows > 1:  # Otherwise each strip's solve says so.
        doubts.append(doubt("lattice", spacing=source.spacing))
    return doubts


def _joins(
    graph: Graph,
    plan: Plan,
    shares: list[Any],
    reports: list[Any],
    source: DaskSource,
    guesses: Guesses,
    max_gap: int | None,
) -> np.ndarray:
    """For each strip, the key of its core's `filled`, `signal` and `std`."""
    layout, length, ends, outer = plan.layout, source.shape[-1], None, None
    if max_gap is not None or guesses.bounds.direction.any():
        ends = ends_of(source, layout, np.zeros(source.shape[:-1]))
        outer = ends.beyond()
    grid = [len(sizes) for sizes in layout.strip_sizes()]
    numbers, joined = np.arange(len(shares)).reshape(grid), np.empty(grid, object)
    for index, strip in zip(np.ndindex(*grid), plan.strips, strict=True):
        core, keys, places = strip.core, [reports[numbers[index]]], []
        some_hidden = (source.counts != source.observed)[core[:-1]].any()
        keys.append(graph.reading("trusted", core, np.isnan) if some_hidden else None)
        for number in numbers[tuple(slice(max(at - 1, 0), at + 2) for at in index)].flat:
            key, box = shares[number], plan.strips[number].box
            if min(shape_of(shared := overlap(box, core))) > 0:
                part = within(shared, box)
                if shared != core:  # Only the margin need travel.
                    key = graph.add("margin", partial(Share.part, box=part), key)
                    part = within(shared, shared)
                keys.append(key)
                places.append((part, within(shared, core)))
        own = guesses.take(channel_numbers(core, source.shape).ravel())
        finish, sides = Finish(None, max_gap), None
        if ends is not None and outer is not None:
            inner, beyond = (_of_strip(each, core, index[-1]) for each in (ends, outer))
            times = np.where(np.isnan(beyond.times), [[-1], [length]], beyond.times)
            cuts = at_cuts(inner, beyond, core[-1]) if own.bounds.direction.any() else None
            sides = beyond.values.T
            finish = finish._replace(beyond=cuts, outside=times - core[-1].start)
        joining = Joining(places, source.counts[core[:-1]].ravel() == 0, finish, own, sides)
        joined[index] = graph.reading("join", core, joining, *keys, array=1)
    return joined


def _verdicts(graph: Graph, plan: Plan, joined: np.ndarray, guesses: Guesses) -> Any:
    """Only the strips that have a guess need be solved for it. None if there are none."""
    keys = []
    for key, strip in zip(joined.flat, plan.strips, strict=True):
        numbers = channel_numbers(strip.core, plan.layout.shape).ravel()
        if guesses.take(numbers).open.any():
            keys.append(graph.add("bounds", partial(verdicts_of, numbers), key))
    return (
        graph.delayed(np.asarray, graph.merged(keys, common_verdicts), step="verdicts")
        if keys
        else None
    )


def _of_strip(ends: Ends, core: Box, number: int) -> Ends:
    return Ends(*(each[..., number][(slice(None), *core[:-1])].reshape(2, -1) for each in ends))

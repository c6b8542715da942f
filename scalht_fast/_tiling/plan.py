"""What the tiles of a record have in common: the lasting lines, and the verdicts of pilots."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._judge.tile import FEWEST_SAMPLES
from .._predictors.context import Context
from .._samples.geometry import Geometry, field_shape
from .._samples.observations import Observations
from .._samples.options import Options
from .._separable.periods import FEWEST_NESTS, MOST_NESTED
from .amplitudes import Baseline, fit_baseline, polished
from .lasting import lasting_poles
from .layout import CYCLES, WINDOWS_A_VERDICT, Box, Layout, grown, shape_of, slices
from .outages import Overview, overview_of
from .source import Reduction, Source, sample_edges
from .tile import Pilot, Tile

_SAME_LINE = 0.05  # Cycles in the record.
_FEW_WINDOWS = 8  # With more, the time of a predictor counts beside its error.


class Census(NamedTuple):
    """Where the samples of one block lie."""

    # 3 × windows: the number of samples, and the longest gaps at the start and at the end, among
    # the channels that have samples in that window.
    windows: np.ndarray
    absent: np.ndarray  # Marks the channels that have next to no samples in some window.


@dataclass(frozen=True, eq=False)
class Strip:
    """The tiles of one block over a run of windows, in a form that is small to send."""

    first: Tile  # What they share.
    length: int
    edges: np.ndarray  # Of the windows.
    reaches: np.ndarray  # Windows × 2: the columns that each reads.
    clock: np.ndarray | None  # `Geometry.clock` over all those columns.

    @property
    def core(self) -> Box:
        return *self.first.core[:-1], slice(int(self.edges[0]), int(self.edges[-1]))

    @property
    def reach(self) -> Box:
        return *self.first.reach[:-1], slice(int(self.reaches.min()), int(self.reaches.max()))

    @property
    def box(self) -> Box:
        return *self.first.box[:-1], *self._faded(self.core[-1])

    def _faded(self, times: slice) -> Box:
        return grown((times,), self.first.fades[-1:], [self.length])

    def tiles(self) -> Iterator[Tile]:
        first, origin = self.first, self.reach[-1].start
        geometry = replace(first.geometry, clock=self.clock)
        for times, (low, high) in zip(
            slices(self.edges.tolist()), self.reaches.tolist(), strict=True
        ):
            yield replace(
                first,
                core=(*first.core[:-1], times),
                reach=(*first.reach[:-1], slice(low, high)),
                box=(*first.box[:-1], *self._faded(times)),
                geometry=geometry.window(slice(low - origin, high - origin)),
            )


@dataclass(frozen=True, eq=False)
class Plan:
    """All strips of a record. They can be filled in any order, on any machine."""

    layout: Layout
    strips: list[Strip]
    baseline: Baseline | None  # None if time is not cut.


def plan_tiles(
    source: Source,
    lines: np.ndarray | None,
    context: Context,
    try_tiles: Callable[[list[Tile]], list[Pilot]],
) -> Plan:
    """The plan for this record. `lines` are poles that are known to be there.

    `try_tiles` fills the pilots, and returns what they showed.
    """
    layout, options, geometry = source.layout(), context.options, context.geometry
    if not isinstance(options.seed, int):
        options = replace(options, seed=int(context.rng.integers(1 << 62)))
    options = replace(options, callback=None)
    if layout.windows == 1:
        spreads, whole = np.sqrt(source.variances), np.array([[0, source.shape[-1]]])
        strips = [
            _strip(layout, block, slice(0, 1), whole, options, geometry, spreads, lines=lines)
            for block in layout.blocks
        ]
        return Plan(layout, strips, None)

    poles = lines
    if poles is None:
        poles = lasting_poles(source, layout, context, options.seed)
        poles = _strongest(poles, context.rank, source.real)
    layout = source.layout(_season(poles, geometry, source.shape[-1]))
    poles = poles if len(poles) else np.zeros(1, complex)
    baseline = fit_baseline(source, layout, poles, options.seed)
    census = source.reduce([_census_of(layout, block) for block in layout.blocks], "gaps")
    reaches = [_reaches(layout, each.windows) for each in census]
    free = replace(options, rank=None, periods=None, window=None)
    overviews = _overviews(source, layout, baseline, census, free) if options.background else {}

    def strip(number: int, run: slice, pilot: Pilot | None) -> Strip:
        block = layout.blocks[number]
        own = baseline.of(layout.with_halo(block))
        shared: dict[str, Any] = {
            "baseline": own,
            "pilot": pilot,
            "thrifty": layout.windows > _FEW_WINDOWS,
        }
        if number in overviews:
            times = slice(reaches[number][run].min(), reaches[number][run].max())
            shared["overview"] = overviews[number].over(times)
        return _strip(
            layout, block, run, reaches[number], free, geometry, baseline.spreads, **shared
        )

    groups = [(number, runs) for number in range(len(census)) for runs in _groups(layout)]
    chosen = [_pilot_window(census[number].windows[0], runs) for number, runs in groups]
    pilots = try_tiles(
        [next(strip(at, run, None).tiles()) for (at, _), run in zip(groups, chosen, strict=True)]
    )
    white = lines is None and all(pilot.white for pilot in pilots)
    if white and poles.any():  # Then the lines are the whole fill, and all samples must count.
        overviews.clear()
        poles = polished(source, layout, poles, options.known_poles)
        baseline = fit_baseline(source, layout, poles, options.seed, white=True)
    strips = [
        strip(number, run, pilot)
        for (number, runs), pilot in zip(groups, pilots, strict=True)
        for run in runs
    ]
    return Plan(layout, strips, baseline)


def _strip(
    layout: Layout,
    block: Box,
    run: slice,
    reaches: np.ndarray,
    options: Options,
    geometry: Geometry,
    spreads: np.ndarray,
    **shared: Any,
) -> Strip:
    around, fades = layout.with_halo(block), tuple(halo // 2 for halo in layout.halos)
    cells = None
    if field_shape(layout.shape[:-1]):
        axes = np.array(layout.shape[:-1]) > 1
        cells = np.indices(shape_of(around)).reshape(len(around), -1).T[:, axes]
    core, times = (*block, layout.times(run)), slice(reaches[run].min(), reaches[run].max())
    own = replace(geometry, cells=cells, clock=None)
    box = grown(core, fades, layout.shape)
    first = Tile(core, (*around, times), box, fades, options, own, spreads[around], **shared)
    edges, clock = layout.edges[-1][run.start : run.stop + 1], geometry.window(times).clock
    return Strip(first, layout.shape[-1], edges, reaches[run], clock)


def _strongest(poles: np.ndarray, rank: int | None, real: bool) -> np.ndarray:
    """The first `rank` poles, less one whose conjugate is not among them."""
    if rank is None:
        return poles
    poles = poles[:rank]
    return poles[np.isin(poles.conj(), poles) | (poles.imag == np.pi)] if real else poles


def _season(poles: np.ndarray, geometry: Geometry, length: int) -> float:
    """The longest period that the caller named, or the strongest line's, or the week around it."""
    if geometry.periods:
        return geometry.periods[-1]
    cycles = abs(poles.imag[poles.imag != 0]) * length / (2 * np.pi)
    if not len(cycles := cycles[cycles >= CYCLES]):
        return 0.0
    # A week shows as a line of its own, or as side bands of the day.
    beats = np.append(cycles, abs(cycles - cycles[0]))
    counts = np.arange(2, min(MOST_NESTED, cycles[0] / FEWEST_NESTS) + 1)
    nested = counts[abs(cycles[0] / counts[:, None] - beats).min(axis=1) < _SAME_LINE]
    return float(length / cycles[0] * nested.max(initial=1))


def _census_of(layout: Layout, block: Box) -> Reduction:
    jobs = []
    for run in layout.runs:
        edges = layout.edges[-1][run.start : run.stop + 1]
        jobs.append(((*block, layout.times(run)), partial(_census, edges - edges[0])))
    return Reduction(jobs, _merged)


def _merged(parts: list[Census]) -> Census:
    windows, absent = zip(*parts, strict=True)
    return Census(np.hstack(windows), np.any(absent, axis=0))


def _census(edges: np.ndarray, samples: Observations) -> Census:
    at = sample_edges(samples, edges)
    counts, cols = np.diff(at), np.append(samples.cols, 0)
    gaps = np.array([cols[at[:, :-1]] - edges[:-1], edges[1:] - 1 - cols[at[:, 1:] - 1]])
    windows = np.vstack([counts.sum(axis=0), (gaps * (counts > 0)).max(axis=1)])
    return Census(windows, counts.min(axis=1) < FEWEST_SAMPLES)


def _overviews(
    source: Source, layout: Layout, baseline: Baseline, census: list[Census], options: Options
) -> dict[int, Overview]:
    """By its number, the overview of each block of a table that has a gap as long as a window."""
    wanted = {}
    for number, block in enumerate(() if any(layout.halos[:-1]) else layout.blocks):
        if (absent := census[number].absent & (source.variances[block].ravel() > 0)).any():
            wanted[number] = overview_of(layout, block, baseline.of(block), absent, options)
    return dict(zip(wanted, source.reduce([*wanted.values()], "long gaps"), strict=True))


def _reaches(layout: Layout, census: np.ndarray) -> np.ndarray:
    """Windows × 2: each reads to a margin past the gaps at its ends, to hold them from outside."""
    edges, margin, (_, leading, trailing) = layout.edges[-1], layout.halos[-1], census
    low = np.append(0, np.maximum(edges[1:-1] - trailing[:-1] - margin, edges[:-2]))
    high = np.append(np.minimum(edges[1:-1] + leading[1:] + margin, edges[2:]), edges[-1])
    return np.column_stack([low, high])


def _groups(layout: Layout) -> list[list[slice]]:
    """The runs of windows that share each verdict."""
    runs, count = layout.runs, -(-layout.windows // WINDOWS_A_VERDICT)
    edges = np.arange(count + 1) * len(runs) // count
    return [runs[each] for each in slices(edges.tolist())]


def _pilot_window(counts: np.ndarray, runs: list[slice]) -> slice:
    """The window with the most gaps has the most to say on how to fill them, if it is not empty."""
    counts = counts[runs[0].start : runs[-1].stop]
    number = runs[0].start + int(np.argmin(np.where(counts >= counts.max() / 2, counts, np.inf)))
    return slice(number, number + 1)

"""A chunked record as a `Source`: the first pass over it, and the graph of each later one."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from .._bounds.summary import Summary, summarise
from .._containers.chunked import rechunked
from .._errors import Infinite, NothingObserved
from .._samples.compression import compress_plain
from .._samples.observations import Observations
from .._samples.orientation import largest_part, unit_for
from .._statistics.spectrum import squared
from .._tiling.layout import SMALL_TILE, WINDOW, Box, Layout, channel_numbers, shape_of
from .._tiling.source import Reduction, Source, coverage_of
from .graph import Graph, computed
from .suspects import Suspects, suspects_in

_PIECES = 4  # For each chunk and strip. With more, regrouping in stages keeps the graph smaller.
_LARGEST = 2.0**200  # Fourth powers of such numbers, or of their inverses, are in range.


class Tally(NamedTuple):
    """Of some samples of one block. The arrays run over its channels."""

    counts: np.ndarray
    means: np.ndarray
    squares: np.ndarray  # About the means.
    largest: float
    spacing: int  # As that of `Observations`; 0 if no channel has two samples.
    coverage: list[tuple[int, np.ndarray]]  # Parts of `Source.coverage`, and where they begin.
    summary: Summary | None  # None for complex samples.
    suspects: list[Suspects]

    def then(self, later: "Tally") -> "Tally":
        counts, step = self.counts + later.counts, later.means - self.means
        share = later.counts / np.maximum(counts, 1)
        return Tally(
            counts,
            self.means + share * step,
            self.squares + later.squares + squared(step) * share * self.counts,
            max(self.largest, later.largest),
            math.gcd(self.spacing, later.spacing),
            self.coverage + later.coverage,
            self.summary and later.summary and self.summary.then(later.summary),
            self.suspects + later.suspects,
        )


class DaskSource(Source):
    """The samples that its jobs get are those of `array` over `unit`."""

    def __init__(self, array: da.Array, progress: bool) -> None:
        self.shape, self.real, self.progress = array.shape, array.dtype.kind != "c", progress
        self.cuts, self.unit = self.layout(), 1.0
        self.array, sizes = array, self.cuts.strip_sizes()
        pieces = math.prod(len(a) + len(b) - 1 for a, b in zip(array.chunks, sizes, strict=True))
        if pieces > _PIECES * (array.npartitions + math.prod(map(len, sizes))):
            self.array = rechunked(array, sizes)
        self.survey()
        self.observed = self.counts  # With any suspects.

    def layout(self, season: float = 0.0) -> Layout:
        if math.prod(self.shape) <= SMALL_TILE:
            return Layout.whole(self.shape)
        return Layout.of(self.shape, SMALL_TILE, season)

    def hide_suspects(self) -> None:
        """Put NaN in their place in `array`."""
        by_corner, array = (
            {each.corner: each for each in self.suspects},
            rechunked(self.array, self.cuts.strip_sizes()),
        )
        self.array = array.map_blocks(partial(_hidden, by_corner), meta=array._meta)
        self.survey(screened=True)

    def survey(self, screened: bool = False) -> None:
        """Read `array` once, for all that is known of each channel."""
        # A strip that spans all of time is solved as a record of its own, which finds its suspects.
        screen = not screened and self.cuts.windows > 1
        tallies = self.reduce(
            self.over_strips(partial(_tally, self.shape, self.unit, screen), _merged), "survey"
        )
        largest = max(each.largest for each in tallies)
        if largest and not 1 / _LARGEST < largest < _LARGEST:
            self.unit *= unit_for(largest)
            return self.survey(screened)
        self.counts, self.means, squares = (
            self.in_space(field) for field in list(zip(*tallies, strict=True))[:3]
        )
        if not self.counts.any():
            raise NothingObserved
        self.variances = squares / np.maximum(self.counts, 1)
        self.spacing = math.gcd(*(each.spacing for each in tallies))
        self._coverage = np.zeros(-(-self.shape[-1] // WINDOW), np.int64)
        for first, part in (pair for each in tallies for pair in each.coverage):
            self._coverage[first : first + len(part)] += part
        self.suspects = [each for tally in tallies for each in tally.suspects]
        self.summary = None
        if self.real:
            fields = zip(*(each.summary or () for each in tallies), strict=True)
            self.summary = Summary(*(self.in_space(each, flat=True) for each in fields))

    @property
    def coverage(self) -> np.ndarray:
        return self._coverage

    def in_space(self, parts: Sequence[np.ndarray], flat: bool = False) -> np.ndarray:
        """One array from those of the blocks, whose last axes run over their channels."""
        lead = parts[0].shape[:-1]
        whole = np.empty((*lead, *self.shape[:-1]), parts[0].dtype)
        for block, part in zip(self.cuts.blocks, parts, strict=True):
            whole[(*(slice(None) for _ in lead), *block)] = part.reshape(*lead, *shape_of(block))
        return whole.reshape(*lead, -1) if flat else whole

    def over_strips(
        self, function: Callable[[Box, Observations], Any], merge: Callable[[list[Any]], Any]
    ) -> list[Reduction]:
        """For each block, the reduction of `function` over its strips."""
        return [
            Reduction.over_strips(self.cuts, block, function, merge) for block in self.cuts.blocks
        ]

    def reduce(self, reductions: Sequence[Reduction], title: str) -> list[Any]:
        if not reductions:
            return []
        graph, keys = Graph(self.array), []
        for jobs, merge, finish in reductions:
            parts = [
                graph.reading(title, box, partial(_on_samples, function, self.unit))
                for box, function in jobs
            ]
            key = graph.merged(parts, merge)
            keys.append(key if finish is None else graph.add("finish", finish, key))
        (results,) = computed([graph.delayed(_together, *keys)], title if self.progress else None)
        return list(results)


def samples_of(values: np.ndarray, unit: float) -> Observations:
    """The samples of a box, over `unit`."""
    grid = np.ascontiguousarray(values, complex if values.dtype.kind == "c" else float)
    return compress_plain((grid if unit == 1 else grid / unit).reshape(-1, grid.shape[-1]))


def _on_samples(function: Callable[[Observations], Any], unit: float, values: np.ndarray) -> Any:
    return function(samples_of(values, unit))


def _together(*results: Any) -> tuple[Any, ...]:
    return results


def _hidden(
    by_corner: dict[tuple[int, ...], Suspects], values: np.ndarray, block_info: Any = None
) -> np.ndarray:
    own = by_corner.get(tuple(start for start, _ in block_info[0]["array-location"]))
    return values if own is None else own.hide(values)


def _tally(
    shape: tuple[int, ...], unit: float, screen: bool, box: Box, samples: Observations
) -> Tally:
    first = box[-1].start
    try:
        largest = largest_part(samples)
    except Infinite as error:
        row, time = error.args
        raise Infinite(int(channel_numbers(box, shape).flat[row]), first + time) from None
    means, variances = samples.moments
    return Tally(
        samples.counts,
        means,
        variances * samples.counts,
        largest,
        samples.spacing if samples.longest > 1 else 0,
        [(first // WINDOW, coverage_of(samples, first))],
        summarise(samples, unit) if samples.real else None,
        suspects_in(shape, unit, box, samples)
        if screen and 1 / _LARGEST < largest < _LARGEST
        else [],
    )


def _merged(tallies: list[Tally]) -> Tally:
    return reduce(Tally.then, tallies)

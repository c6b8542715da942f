"""Where a record is cut: into blocks of channels or of space, and into windows of time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from .._runtime.lazy import cached_property
from .._samples.geometry import field_shape

# A slice along each axis of the channels, and then one along time. A block has only the former.
Box = tuple[slice, ...]

WINDOW = 8192  # Samples: enough to learn the longest filter, and few enough to follow drift.
_CHANNELS = 256  # Of a table's tile. Their coherence costs the square of this.
# The values of a tile. It takes up to 700 bytes for each, so a small one fits a worker of 1 GB.
SMALL_TILE, LARGE_TILE = 1 << 19, 2 * WINDOW * _CHANNELS
_FIELD_WINDOW = 128  # The shortest. A field learns from its cells, and leaves the room to them.
_MARGINS_A_WINDOW = 32  # A margin of the usual window exceeds the longest filter.
_HALO = 4  # Cells around a field's block.
CYCLES = 8  # Of a season, in a window.
WINDOWS_A_VERDICT = 128


@dataclass(frozen=True, eq=False)
class Layout:
    """The cuts along each axis, time last, and how far a tile reads past them.

    A tile is one block over one window. A strip is one block over a run of windows: what a task
    reads at once.
    """

    edges: tuple[np.ndarray, ...]
    halos: tuple[int, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], most: int, season: float = 0.0) -> "Layout":
        """The layout for this shape, with at `most` so many values in a tile.

        Windows grow, if they can, to hold a `season` often enough.
        """
        *space, length = shape
        cells = math.prod(space)

        def seasonal(longest: int) -> int:
            """A season that does not even come twice is left to the lasting lines."""
            return min(int(CYCLES * season), longest) if 2 * season <= longest else 0

        if is_field := bool(field_shape(tuple(space))) and cells > _CHANNELS:
            most = min(most, SMALL_TILE)  # Larger ones are slower, and no better.
            window = max(most // cells, _FIELD_WINDOW, seasonal(most // _CHANNELS))
            windows = -(-length // window)
            room = most * windows // length
        else:
            width = min(cells, _CHANNELS)
            windows = max(length // max(WINDOW, seasonal(LARGE_TILE // (2 * width))), 1)
            if 2 * length > WINDOW:  # A shorter record is cut across its channels instead.
                windows = max(windows, round(length * width / most))
            room = _CHANNELS if windows > 1 else min(most // length, _CHANNELS)
        edges = [*map(_even_cuts, space, _block_counts(space, room)), _even_cuts(length, windows)]
        margin = max(min(length // windows, WINDOW) // _MARGINS_A_WINDOW, 2 * _HALO)
        # Tiles overlap only their neighbours.
        widths = (int(np.diff(each).min()) for each in edges)
        return cls(
            tuple(edges), tuple(map(min, [_HALO * is_field] * len(space) + [margin], widths))
        )

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> "Layout":
        """The layout with no cuts."""
        return cls(tuple(_even_cuts(size, 1) for size in shape), (0,) * len(shape))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(each[-1]) for each in self.edges)

    @property
    def windows(self) -> int:
        return len(self.edges[-1]) - 1

    @cached_property
    def blocks(self) -> list[Box]:
        return list(product(*(slices(each.tolist()) for each in self.edges[:-1])))

    @cached_property
    def windows_a_strip(self) -> int:
        values = math.prod(int(each[1]) for each in self.edges)
        return min(max(round(SMALL_TILE / values), 1), WINDOWS_A_VERDICT)

    @cached_property
    def runs(self) -> list[slice]:
        """The numbers of the windows in each strip of a block."""
        return slices(_even_cuts(self.windows, -(-self.windows // self.windows_a_strip)).tolist())

    def times(self, run: slice) -> slice:
        """The columns of a run of windows."""
        return slice(int(self.edges[-1][run.start]), int(self.edges[-1][run.stop]))

    def strip_sizes(self) -> tuple[tuple[int, ...], ...]:
        """Along each axis, the sizes of the strips."""
        times = self.edges[-1][[0, *(run.stop for run in self.runs)]]
        return tuple(tuple(np.diff(each).tolist()) for each in (*self.edges[:-1], times))

    def with_halo(self, block: Box) -> Box:
        return grown(block, self.halos, self.shape)


def _even_cuts(size: int, parts: int) -> np.ndarray:
    return np.arange(parts + 1) * size // parts


def _block_counts(space: list[int], room: int) -> list[int]:
    """Into how many parts to cut each axis, for blocks of about equal sides and `room` cells."""
    counts = np.ones(len(space), int)
    while (sides := -(-np.array(space) // counts)).prod() > room:
        counts[sides.argmax()] += 1
    return counts.tolist()


def slices(edges: Iterable[int]) -> list[slice]:
    return [slice(*pair) for pair in pairwise(edges)]


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(each.stop - each.start for each in box)


def grown(box: Box, margins: Iterable[int], shape: Iterable[int]) -> Box:
    """`box` with these margins, as far as they lie within `shape`."""
    return tuple(
        slice(max(each.start - margin, 0), min(each.stop + margin, size))
        for each, margin, size in zip(box, margins, shape, strict=False)
    )


def within(box: Box, outer: Box) -> Box:
    """Where `box` lies in an array that covers `outer`."""
    return tuple(
        slice(each.start - around.start, each.stop - around.start)
        for each, around in zip(box, outer, strict=True)
    )


def cross_fade(values: np.ndarray, box: Box, core: Box, margins: Iterable[int]) -> None:
    """Weigh a tile's `values`, which cover `box`, so that overlapping tiles add up to one.

    The weight falls from one to zero over `margins` on both sides of each cut around its `core`.
    """
    for axis, (outer, inner, margin) in enumerate(zip(box, core, margins, strict=True), -len(box)):
        along = np.moveaxis(values, axis, -1)
        rise = np.sin(np.pi * (np.arange(2 * margin) + 0.5) / (4 * margin or 1)) ** 2
        if outer.start < inner.start:
            along[..., : 2 * margin] *= rise
        if outer.stop > inner.stop:
            along[..., -2 * margin :] *= rise[::-1]


def channel_numbers(box: Box, shape: tuple[int, ...]) -> np.ndarray:
    """The number in the record of each channel in the box."""
    return np.ravel_multi_index(np.ogrid[box[:-1]], shape[:-1])

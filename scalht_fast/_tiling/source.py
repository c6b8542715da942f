"""A record as the tiling sees it: a few numbers for each channel, and a way to read its parts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._judge.tile import FEWEST_SAMPLES
from .._samples.observations import Observations, offsets
from .layout import WINDOW, Box, Layout

# A function of the samples in a box. Their channels are its cells in C order, empty or not.
Job = tuple[Box, Callable[[Observations], Any]]


class Reduction(NamedTuple):
    """Jobs whose results are merged, some neighbours at a time, and then finished."""

    jobs: Sequence[Job]
    merge: Callable[[list[Any]], Any]
    finish: Callable[[Any], Any] | None = None

    @classmethod
    def over_strips(
        cls,
        layout: Layout,
        block: Box,
        function: Callable[[Box, Observations], Any],
        merge: Callable[[list[Any]], Any],
        finish: Callable[[Any], Any] | None = None,
    ) -> "Reduction":
        """With one job for each strip of a block, in the order of time."""
        boxes = ((*block, layout.times(run)) for run in layout.runs)
        return cls([(box, partial(function, box)) for box in boxes], merge, finish)


class Source(ABC):
    """`counts`, `means` and `variances` have the shape of the channels."""

    shape: tuple[int, ...]  # Time is last.
    real: bool
    counts: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @property
    @abstractmethod
    def coverage(self) -> np.ndarray:
        """How many samples lie in each `WINDOW` columns."""

    @abstractmethod
    def layout(self, season: float = 0.0) -> Layout:
        """Where to cut it, if it has a `season` of this many samples."""

    @abstractmethod
    def reduce(self, reductions: Sequence[Reduction], title: str) -> list[Any]:
        """The result of each reduction. `title` names this pass over the record."""

    def map(self, jobs: Sequence[Job], title: str) -> list[Any]:
        """The result of each job."""
        return self.reduce([Reduction([job], _first) for job in jobs], title)


def _first(results: list[Any]) -> Any:
    return results[0]


def varying_channels(samples: Observations) -> np.ndarray:
    """Marks the channels that a tile can fit."""
    return (samples.counts >= FEWEST_SAMPLES) & (samples.moments[1] > 0)


def coverage_of(samples: Observations, first: int = 0) -> np.ndarray:
    """`Source.coverage` of samples that begin at column `first`, from there on."""
    skip = first % WINDOW
    edges = np.arange(-skip, samples.length + WINDOW, WINDOW).clip(0, samples.length)
    return np.diff(sample_edges(samples, edges).sum(axis=0))


def sample_edges(samples: Observations, columns: np.ndarray) -> np.ndarray:
    """Channels × columns: the index of each channel's first sample at or after each column."""
    if len(columns) == 2 and columns[0] == 0 and columns[1] == samples.length:
        return np.column_stack([samples.starts[:-1], samples.starts[1:]])
    columns, starts = columns.astype(samples.cols.dtype), samples.starts.tolist()
    return np.array(
        [first + samples.cols[first:stop].searchsorted(columns) for first, stop in pairwise(starts)]
    )


def seed_at(seed: int, box: Box) -> int:
    """A seed that depends on the place, and not on the order of the work."""
    sequence = np.random.SeedSequence([seed, *(each.start for each in box)])
    return int(sequence.generate_state(1)[0])


def thinned(samples: Observations, shares: np.ndarray, seed: int) -> Observations:
    """About this share of each channel's samples: one at random from each of as many runs."""
    if (shares >= 1).all():
        return samples
    rng = np.random.default_rng(seed)
    counts = (samples.counts * np.minimum(shares, 1) + rng.random(samples.channels)).astype(int)
    starts = offsets(counts)
    runs = np.arange(starts[-1]) - starts[:-1].repeat(counts)
    given, kept = samples.counts.repeat(counts), counts.repeat(counts)
    picked = rng.integers(runs * given // kept, (runs + 1) * given // kept)
    picked += samples.starts[:-1].repeat(counts)
    return replace(samples, starts=starts, cols=samples.cols[picked], values=samples.values[picked])

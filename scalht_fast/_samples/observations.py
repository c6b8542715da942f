"""The observed samples, in the one form that every stage reads."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scalht_kernels.samples.grids import place_samples
from scalht_kernels.samples.moments import add_column_sums, measure_channels
from scalht_kernels.tensor.sampling import subtract_model

from .._runtime.lazy import cached_property
from .._runtime.threads import balanced_ranges
from .._statistics.spectrum import squared
from .lattices import lattice_basis

_PIECE = 1 << 20
_OF_THE_MASK = {
    *("channels", "size", "counts", "longest", "shortest"),
    *("column_counts", "onsets", "shares_mask", "lattice", "spacing"),
}


@dataclass(frozen=True, eq=False)
class Observations:
    """Row-compressed samples: channel l has `cols` and `values` from starts[l] to starts[l + 1].

    Columns ascend within a channel. `real` says that the imaginary parts are zero by nature.
    With several sampled axes, `axes` holds their lengths, `length` is their product, and a column
    is a flat index in C order.
    """

    starts: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    length: int
    real: bool
    axes: tuple[int, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the sampled axes."""
        return self.axes or (self.length,)

    @cached_property
    def channels(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def size(self) -> int:
        return len(self.cols)

    @property
    def rate(self) -> float:
        """p, the share of the grid that is observed."""
        return self.size / (self.channels * self.length)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def longest(self) -> int:
        return int(self.counts.max())

    @cached_property
    def shortest(self) -> int:
        return int(self.counts.min())

    @cached_property
    def energy(self) -> float:
        return float(np.vdot(self.values, self.values).real)

    @cached_property
    def _column_sums(self) -> tuple[np.ndarray, np.ndarray]:
        sums = np.zeros(self.length, np.int64), np.zeros(self.length)
        add_column_sums.bind(self.cols, self.values, *sums)()
        return sums

    @cached_property
    def column_counts(self) -> np.ndarray:
        return self._column_sums[0]

    @cached_property
    def onsets(self) -> np.ndarray:
        """The first columns of the channels that have samples, ascending."""
        return np.sort(self.cols[self.starts[:-1][self.counts > 0]])

    @property
    def column_squares(self) -> np.ndarray:
        return self._column_sums[1]

    @cached_property
    def shares_mask(self) -> bool:
        """Whether the channels observe much the same columns."""
        return self.size > 0.8 * self.channels * int(np.count_nonzero(self.column_counts))

    @cached_property
    def lattice(self) -> np.ndarray:
        """On a grid, the `lattice_basis` of the steps between the samples of each channel."""
        first = self.cols[: min(self.starts[1], 32)]  # These nearly always settle it.
        basis = lattice_basis(first, np.ones(max(len(first) - 1, 0), bool), self.shape)
        if basis.diagonal().max() == 1:
            return basis
        return lattice_basis(self.cols, np.diff(self.rows()) == 0, self.shape)

    @cached_property
    def spacing(self) -> int:
        """The largest k such that, within each channel, all samples lie a multiple of k apart.

        On a grid of several axes: the number of points to each point of the samples' lattice.
        """
        if self.axes:
            return int(self.lattice.diagonal().prod())
        first = self.cols[: min(self.starts[1], 32)].tolist()
        if math.gcd(*(col - first[0] for col in first)) == 1:
            return 1
        steps, inside = np.diff(self.cols), np.diff(self.rows()) == 0
        return max(1, int(np.gcd.reduce(steps[inside])))

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each channel's mean, and its mean square about that."""
        means, variances = np.empty(self.channels, complex), np.empty(self.channels)
        measure_channels.bind(self.starts, self.values, means, variances)()
        return means, variances

    @cached_property
    def squared_steps(self) -> np.ndarray:
        """From the sample before to each. It is zero at the first of a channel."""
        steps, values = np.zeros(self.size), self.numbers()
        steps[1:] = squared(values[1:] - values[:-1])
        steps[self.starts[:-1][self.counts > 0]] = 0
        return steps

    @property
    def variation(self) -> float:
        """The squares about the channels' means."""
        return float(self.moments[1] @ self.counts)

    def rows(self) -> np.ndarray:
        """Each sample's channel."""
        return self.spread(np.arange(self.channels))

    def spread(self, per_channel: np.ndarray) -> np.ndarray:
        """One value a channel, repeated for each of its samples."""
        return np.asarray(per_channel).repeat(self.counts)

    def channel_sums(self, per_sample: np.ndarray) -> np.ndarray:
        if per_sample.dtype == bool:
            ends = per_sample.nonzero()[0].searchsorted(self.starts)
            return ends[1:] - ends[:-1]
        if self.shortest and per_sample.dtype.char in "dD":
            return np.add.reduceat(per_sample, self.starts[:-1])
        sums = np.zeros(self.channels, np.result_type(per_sample, np.int64))
        seen = self.counts > 0
        sums[seen] = np.add.reduceat(per_sample, self.starts[:-1][seen], dtype=sums.dtype)
        return sums

    def channel_means(self) -> np.ndarray:
        return self.moments[0]

    def swings(self) -> np.ndarray:
        """Each sample minus its channel's mean."""
        return self.values - self.spread(self.channel_means())

    def with_values(self, values: np.ndarray) -> "Observations":
        other = Observations(self.starts, self.cols, values, self.length, self.real, self.axes)
        known, theirs = vars(self), vars(other)
        for name in _OF_THE_MASK & known.keys():
            theirs[name] = known[name]
        return other

    def divided(self, levels: np.ndarray) -> "Observations":
        """Each channel over its level."""
        return self.with_values(self.values / self.spread(levels))

    def where(self, keep: np.ndarray) -> "Observations":
        """The samples marked in `keep`, on the same grid."""
        picks = keep.nonzero()[0]
        starts, cols, values = picks.searchsorted(self.starts), self.cols[picks], self.values[picks]
        return Observations(starts, cols, values, self.length, self.real, self.axes)

    def head(self, length: int) -> "Observations":
        """The first `length` columns, as a shorter record."""
        if length == self.length or self.channels < 8:
            return self.window(slice(0, length))
        return replace(self.where(self.cols < length), length=length)

    def window(self, times: slice, channels: slice | np.ndarray = slice(None)) -> "Observations":
        """These columns as a record of their own. Its cost does not grow with the rest."""
        if (
            times == slice(0, self.length)
            and isinstance(channels, slice)
            and channels == slice(None)
        ):
            return self
        edges, parts = np.array([times.start, times.stop], np.int32), [slice(0, 0)]
        firsts, stops = self.starts[:-1][channels].tolist(), self.starts[1:][channels].tolist()
        for first, stop in zip(firsts, stops, strict=True):
            low, high = self.cols[first:stop].searchsorted(edges).tolist()
            parts.append(slice(first + low, first + high))
        return Observations(
            offsets(np.array([part.stop - part.start for part in parts[1:]], np.int64)),
            np.concatenate([self.cols[part] for part in parts]) - edges[0],
            np.concatenate([self.values[part] for part in parts]),
            times.stop - times.start,
            self.real,
        )

    def pieces(self) -> Iterator[tuple[slice, "Observations"]]:
        """Runs of channels, as views that are small enough to make temporaries of."""
        for rows in self.split(1 + self.size // _PIECE):
            yield rows, self.rows_of(rows)

    def rows_of(self, rows: slice) -> "Observations":
        """A run of channels, as a view."""
        starts = self.starts[rows.start : rows.stop + 1]
        part = slice(starts[0], starts[-1])
        cols, values = self.cols[part], self.values[part]
        return Observations(starts - starts[0], cols, values, self.length, self.real, self.axes)

    def numbers(self) -> np.ndarray:
        """`values`, with a real type if they are real."""
        return self.values.real if self.real else self.values

    def places(self) -> np.ndarray:
        """Each sample's index in the flattened grid."""
        return self.spread(np.arange(self.channels) * self.length) + self.cols

    def grid(self) -> np.ndarray:
        """Channels × samples, with zeros in the gaps."""
        grid = np.zeros((self.channels, self.length), float if self.real else complex)
        self.write_into(grid)
        return grid

    def write_into(
        self, grid: np.ndarray, rows: np.ndarray | None = None, gain: float = 1.0
    ) -> None:
        """Put gain · each sample in its place. Channel l goes to rows[l], or else to row l."""
        rows = np.arange(self.channels, dtype=np.int64) if rows is None else rows
        real = grid.dtype.kind != "c"
        place, parts = place_samples.of(grid.dtype), grid.view(grid.real.dtype)
        place(self.starts, self.cols, self.values, gain, rows, real, parts)

    def missing(self) -> np.ndarray:
        """Channels × samples, True in the gaps."""
        missing = np.ones((self.channels, self.length), bool)
        missing.reshape(-1)[self.places()] = False
        return missing

    def gap_runs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The channel, first column and length of each run of gaps."""
        # A column that is always observed, between the channels, ends the runs at their edges.
        width = self.length + 1
        keys = self.spread(np.arange(self.channels) * width) + self.cols
        edges = np.arange(self.channels + 1) * width - 1
        keys = np.insert(keys, self.starts, edges)
        before = np.flatnonzero(np.diff(keys) > 1)
        return *np.divmod(keys[before] + 1, width), keys[before + 1] - keys[before] - 1

    def split(self, parts: int) -> list[slice]:
        """Runs of channels with about equal numbers of samples."""
        return balanced_ranges(self.starts, parts)

    def take_channels(self, channels: np.ndarray) -> "Observations":
        counts = self.counts[channels]
        starts = offsets(counts)
        picked = np.repeat(self.starts[channels] - starts[:-1], counts) + np.arange(starts[-1])
        return replace(self, starts=starts, cols=self.cols[picked], values=self.values[picked])

    def misfit(self, mixing: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Each sample minus the model `mixing @ table.T`."""
        out = np.empty_like(self.values)
        subtract_model(self.starts, self.cols, self.values, mixing, table, out)
        return out

    def squared_misfit(self, mixing: np.ndarray, table: np.ndarray) -> float:
        misfit = self.misfit(mixing, table)
        return float(np.vdot(misfit, misfit).real)


def offsets(counts: np.ndarray) -> np.ndarray:
    """Where each of several runs of these lengths starts, and where the last one ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts

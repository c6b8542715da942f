"""The weighted samples, laid out for the fused pass over Ω."""

from functools import partial

import numpy as np

from scalht_kernels.compiling.compiler import Kernel
from scalht_kernels.compiling.precision import IN_SINGLE
from scalht_kernels.tensor import sampling
from scalht_kernels.tensor.sampling import IN_TURNS

from .._runtime.memory import aligned_zeros
from .._runtime.precision import DOUBLE, SINGLE, Precision
from .._runtime.threads import Call, ThreadPool
from .._samples.hankel import Hankel, Window
from .._samples.observations import Observations

_NARROW = 192  # Bytes. Longer rows hide the wait for a level-2 cache by themselves.
_SHORTEST_RUN = 24  # Below this, starting a run costs more than the cache misses that tiles save.
_SUMMED_AT_ONCE = 1 << 16


def _energy(values: np.ndarray) -> float:
    """Return the sum of squares, in pieces so short that single precision loses no term."""
    pieces = np.array_split(values[0], 1 + values.size // _SUMMED_AT_ONCE)
    return sum(float(np.vdot(piece, piece).real) for piece in pieces)


class Sampler:
    """Y = D X on Ω, with the tables that the pass reads and writes.

    With M = P_Ω(V C − Y), a pass leaves M Cᴴ in `mixing_out`, (Vᴴ M)ᵀ in `table_out`, ‖M‖² in
    `squares`, and Cᵀ in `table`.
    """

    def __init__(
        self,
        observations: Observations,
        window: Window,
        rank: int,
        team: ThreadPool,
        precision: Precision = DOUBLE,
    ) -> None:
        self.observations, self.window, self.team = observations, window, team
        self.precision, self._dtype = precision, np.dtype(precision.complex)
        channels, length = observations.channels, observations.length
        self.hankel = Hankel.of(observations.shape, window)
        self.root_weights = np.sqrt(self.hankel.weights())
        self.flops = sampling.residual_products_flops(observations.size, rank)
        self.squares = 0.0

        # Each thread sums into a table of its own, which must not outweigh its samples.
        shareable = min(self.flops, self.flops * observations.size / (4 * length * team.threads))
        self._parts = team.row_ranges(observations.starts, shareable)
        self._width = width = sampling.row_width(rank, precision == SINGLE)
        self._in_turns = IN_TURNS or precision == SINGLE
        self._padding = (IN_SINGLE["GROUP"] if precision == SINGLE else sampling.GROUP) - 1
        row_bytes = width * self._dtype.itemsize
        cached = sampling.CACHE_BYTES // (2 * row_bytes)  # Columns of C and of its output.
        self._tile = min(length, max(cached, int(_SHORTEST_RUN / observations.rate)))
        self._fetch_ahead = self._tile > cached or (row_bytes <= _NARROW and not self._in_turns)
        self._mixing = aligned_zeros(channels * 2 * width, self._dtype).reshape(channels, -1)
        self._tables = [
            aligned_zeros((length + 1) * 2 * width, self._dtype).reshape(length + 1, -1)
            for _ in self._parts
        ]
        self._sums = [table[:-1, width : width + rank] for table in self._tables]
        self.table, self.table_out = self._tables[0][:-1, :rank], self._sums[0]
        self.mixing_out = self._mixing[:, width : width + rank]
        self.load(observations)

    def load(self, observations: Observations) -> None:
        """Switch to other samples on the same grid."""
        self.observations = observations
        self._runs = self.team.map(self._weighted_runs, self._parts)
        self.energy = sum(_energy(values) for *_, values in self._runs)

    def _weighted_runs(self, part: slice) -> tuple[np.ndarray, ...]:
        observations, tile = self.observations, self._tile
        starts = observations.starts[part.start : part.stop + 1]
        size, rows = int(starts[-1] - starts[0]), len(starts) - 1
        most_runs = min(size, rows * -(-observations.length // tile))
        run_rows, run_starts = np.empty(most_runs, np.int32), np.empty(most_runs + 1, np.int64)
        room = size + self._padding * most_runs + sampling.LOOKAHEAD
        cols, values = np.zeros(room, np.int32), np.zeros(room, self._dtype)
        runs = sampling.weighted_runs.of(self._dtype)(
            *(starts, observations.cols, observations.values, self.root_weights, tile),
            *(np.empty(rows, np.int64), run_rows, run_starts, cols, values),
        )
        return run_rows[:runs], run_starts, cols, values[None]

    def bind(self, mixing: np.ndarray, signals: np.ndarray) -> Call:
        """The pass, for whatever Vᵀ (`mixing`) and C (`signals`) hold when it is called."""
        in_turns = self._in_turns
        kernel = sampling.residual_products_in_turns if in_turns else sampling.residual_products
        run = self._bind(kernel(self._width), self._fetch_ahead, mixing, signals, in_turns)

        def measure() -> None:
            self.squares = sum(run())

        return measure

    def combine_channels(self, mixing: np.ndarray) -> np.ndarray:
        """mixingᴴ X₀, where X₀ is the zero-filled data. `mixing` has at most `rank` columns."""
        kernel = sampling.sample_products(self._width)
        self._bind(kernel, True, np.asarray(mixing.T, self._dtype), self.table.T[:0])()
        return self.table_out[:, : mixing.shape[1]].T / self.root_weights.astype(
            self.precision.real
        )

    def correlate_channels(self, signals: np.ndarray) -> np.ndarray:
        """X₀ signalsᴴ. `signals` has at most `rank` rows."""
        kernel = sampling.sample_products(self._width)
        signals = np.divide(signals, self.root_weights, dtype=self._dtype)
        self._bind(kernel, False, self.mixing_out.T[:0], signals)()
        return self.mixing_out[:, : len(signals)].copy()

    def _bind(
        self,
        kernel: Kernel,
        flag: bool,
        mixing: np.ndarray,
        signals: np.ndarray,
        scratch: bool = False,
    ) -> Call:
        span = (0,) * self._width
        stage, walk = (
            each.of(self._dtype).bind() for each in (sampling.stage(self._width), kernel)
        )
        ends = [
            (aligned_zeros(self._tile + self._padding, self._dtype)[None], span)
            if scratch
            else (span,)
            for _ in self._parts
        ]

        def share(index: int, source: np.ndarray, rows: np.ndarray, table: np.ndarray) -> float:
            stage(source, rows, span)
            stage(signals, table[:-1], span)
            return walk(*self._runs[index], rows, table, flag, *ends[index])

        shares = [
            partial(share, index, mixing[:, part], self._mixing[part], self._tables[index])
            for index, part in enumerate(self._parts)
        ]

        def run() -> list[float]:
            results = self.team.run(shares)
            for sums in self._sums[1:]:
                self.table_out += sums
            return results

        return run

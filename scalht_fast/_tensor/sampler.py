"""The weighted samples, laid out for the fused pass over Ω."""

from functools import partial

import numpy as np

from scalht_kernels.compiling.compiler import Kernel
from scalht_kernels.tensor import sampling
from scalht_kernels.tensor.sampling import IN_TURNS

from .._inputs.hankel import Hankel, Window
from .._inputs.observations import Observations
from .._runtime.memory import aligned_zeros
from .._runtime.threads import Call, ThreadPool

_NARROW = 12  # Longer rows hide the wait for a level-2 cache by themselves.
_SHORTEST_RUN = 24  # Below this, starting a run costs more than the cache misses that tiles save.


class Sampler:
    """Y = D X on Ω, with the tables that the pass reads and writes.

    With M = P_Ω(V C − Y), a pass leaves M Cᴴ in `mixing_out`, (Vᴴ M)ᵀ in `table_out`, ‖M‖² in
    `squares`, and Cᵀ in `table`.
    """

    def __init__(
        self, observations: Observations, window: Window, rank: int, team: ThreadPool
    ) -> None:
        self.observations, self.window, self.team = observations, window, team
        channels, length = observations.channels, observations.length
        self.hankel = Hankel.of(observations.shape, window)
        self.root_weights = np.sqrt(self.hankel.weights())
        self.flops = sampling.residual_products_flops(observations.size, rank)
        self.squares = 0.0

        # Each thread sums into a table of its own, which must not outweigh its samples.
        shareable = min(self.flops, self.flops * observations.size / (4 * length * team.threads))
        self._parts = team.row_ranges(observations.starts, shareable)
        self._width = width = sampling.row_width(rank)
        cached = sampling.CACHE_BYTES // (32 * width)  # Columns of C and of its output.
        self._tile = min(length, max(cached, int(_SHORTEST_RUN / observations.rate)))
        self._fetch_ahead = self._tile > cached or (width <= _NARROW and not IN_TURNS)
        self._mixing = aligned_zeros(channels * 2 * width).reshape(channels, -1)
        self._tables = [
            aligned_zeros((length + 1) * 2 * width).reshape(length + 1, -1) for _ in self._parts
        ]
        self._sums = [table[:-1, width : width + rank] for table in self._tables]
        self.table, self.table_out = self._tables[0][:-1, :rank], self._sums[0]
        self.mixing_out = self._mixing[:, width : width + rank]
        self.load(observations)

    def load(self, observations: Observations) -> None:
        """Switch to other samples on the same grid."""
        self.observations = observations
        self._runs = self.team.map(self._weighted_runs, self._parts)
        self.energy = sum(float(np.vdot(values, values).real) for *_, values in self._runs)

    def _weighted_runs(self, part: slice) -> tuple[np.ndarray, ...]:
        observations, tile = self.observations, self._tile
        starts = observations.starts[part.start : part.stop + 1]
        size, rows = int(starts[-1] - starts[0]), len(starts) - 1
        most_runs = min(size, rows * -(-observations.length // tile))
        run_rows, run_starts = np.empty(most_runs, np.int32), np.empty(most_runs + 1, np.int64)
        room = size + most_runs + sampling.LOOKAHEAD
        cols, values = np.zeros(room, np.int32), np.zeros(room, complex)
        runs = sampling.weighted_runs(
            *(starts, observations.cols, observations.values, self.root_weights, tile),
            *(np.empty(rows, np.int64), run_rows, run_starts, cols, values),
        )
        return run_rows[:runs], run_starts, cols, values[None]

    def bind(self, mixing: np.ndarray, signals: np.ndarray) -> Call:
        """The pass, for whatever Vᵀ (`mixing`) and C (`signals`) hold when it is called."""
        kernel = sampling.residual_products_in_turns if IN_TURNS else sampling.residual_products
        run = self._bind(kernel(self._width), self._fetch_ahead, mixing, signals, IN_TURNS)

        def measure() -> None:
            self.squares = sum(run())

        return measure

    def combine_channels(self, mixing: np.ndarray) -> np.ndarray:
        """mixingᴴ X₀, where X₀ is the zero-filled data. `mixing` has at most `rank` columns."""
        kernel = sampling.sample_products(self._width)
        self._bind(kernel, True, np.asarray(mixing.T, complex), self.table.T[:0])()
        return self.table_out[:, : mixing.shape[1]].T / self.root_weights

    def correlate_channels(self, signals: np.ndarray) -> np.ndarray:
        """X₀ signalsᴴ. `signals` has at most `rank` rows."""
        kernel, signals = sampling.sample_products(self._width), signals / self.root_weights
        self._bind(kernel, False, self.mixing_out.T[:0], np.asarray(signals, complex))()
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
        stage, walk = sampling.stage(self._width).bind(), kernel.bind()
        ends = [
            (aligned_zeros(self._tile + 1)[None], span) if scratch else (span,) for _ in self._parts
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

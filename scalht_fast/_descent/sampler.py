"""The weighted samples, laid out for the fused pass over Ω."""

from functools import partial

import numpy as np

from scalht_kernels import sampling
from scalht_kernels.weighting import skew_diagonal_lengths

from .._inputs.observations import Observations
from .._runtime.memory import aligned_zeros
from .._runtime.threads import Call, Team

_CACHE_BYTES = 1 << 19  # A tile's share of C and of its output should stay in a level-2 cache.
_NARROW = 12  # Longer rows hide the wait for a level-2 cache by themselves.
_SHORTEST_RUN = 24  # Below this, starting a run costs more than the cache misses that tiles save.


class Sampler:
    """Y = D X on Ω, with the tables that the pass reads and writes.

    With M = P_Ω(V C − Y), a pass leaves M Cᴴ in `mixing_out`, (Vᴴ M)ᵀ in `table_out`, ‖M‖² in
    `squares`, and Cᵀ in `table`.
    """

    def __init__(self, observations: Observations, window: int, rank: int, team: Team) -> None:
        self.observations, self.window, self.team = observations, window, team
        channels, length = observations.channels, observations.length
        self.root_weights = np.sqrt(skew_diagonal_lengths(window, length + 1 - window))
        self.flops = sampling.residual_products_flops(observations.size, rank)
        self.squares = 0.0

        # Each thread sums into a table of its own, which must not outweigh its samples.
        shareable = min(self.flops, self.flops * observations.size / (4 * length * team.threads))
        self._parts = team.row_ranges(observations.starts, shareable)
        self._width = width = rank + (-rank % (2 if rank <= 8 else 4))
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
        prepared = self.team.run([partial(self._prepare, *item) for item in enumerate(self._parts)])
        self._passes: list[Call] = [call for call, _ in prepared]
        self.energy = sum(energy for _, energy in prepared)

    def _prepare(self, index: int, part: slice) -> tuple[Call, float]:
        observations, width = self.observations, self._width
        starts = observations.starts[part.start : part.stop + 1]
        size, rows = int(starts[-1] - starts[0]), len(starts) - 1
        tile = max(_CACHE_BYTES // (32 * width), int(_SHORTEST_RUN / observations.rate))
        most_runs = min(size, rows * -(-observations.length // tile))
        run_rows, run_starts = np.empty(most_runs, np.int32), np.empty(most_runs + 1, np.int64)
        room = size + most_runs + sampling.LOOKAHEAD
        cols, values = np.zeros(room, np.int32), np.zeros(room, complex)
        runs = sampling.weighted_runs(
            *(starts, observations.cols, observations.values, self.root_weights, tile),
            *(np.empty(rows, np.int64), run_rows, run_starts, cols, values),
        )
        fetch_ahead = width <= _NARROW or 32 * width * min(tile, observations.length) > _CACHE_BYTES
        call = sampling.residual_products(width).bind(
            *(run_rows[:runs], run_starts, cols, values[None]),
            *(self._mixing[part], self._tables[index], fetch_ahead, (0,) * width),
        )
        return call, float(np.vdot(values, values).real)

    def bind(self, mixing: np.ndarray, signals: np.ndarray) -> Call:
        """The pass, for whatever Vᵀ (`mixing`) and C (`signals`) hold when it is called."""
        stage, span = sampling.stage(self._width), (0,) * self._width

        def share(index: int, stage_mixing: Call, stage_table: Call) -> float:
            stage_mixing()
            stage_table()
            return self._passes[index]()

        shares = [
            partial(
                share,
                index,
                stage.bind(mixing[:, part], self._mixing[part], span),
                stage.bind(signals, self._tables[index][:-1], span),
            )
            for index, part in enumerate(self._parts)
        ]

        def run() -> None:
            self.squares = sum(self.team.run(shares))
            for sums in self._sums[1:]:
                self.table_out += sums

        return run

    def combine_channels(self, mixing: np.ndarray) -> np.ndarray:
        """mixingᴴ X₀, where X₀ is the zero-filled data. `mixing` has at most `rank` columns."""
        count = mixing.shape[1]
        self.bind(np.asarray(mixing.T, complex), np.zeros(self.table.T.shape, complex))()
        return self.table_out[:, :count].T * (-1 / self.root_weights)

    def correlate_channels(self, signals: np.ndarray) -> np.ndarray:
        """X₀ signalsᴴ. `signals` has at most `rank` rows."""
        silent = np.zeros(self.mixing_out.T.shape, complex)
        self.bind(silent, np.asarray(signals * (-1 / self.root_weights), complex))()
        return self.mixing_out[:, : len(signals)].copy()

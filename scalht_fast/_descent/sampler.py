"""The weighted samples, laid out for the fused pass over Ω."""

from functools import partial

import numpy as np

from scalht_kernels.sampling import (
    LOOKAHEAD,
    residual_products,
    residual_products_flops,
    weighted_runs,
)
from scalht_kernels.weighting import skew_diagonal_lengths

from .._inputs.observations import Observations
from .._runtime.memory import aligned_zeros
from .._runtime.threads import Call, Team

_CACHE_BYTES = 3 << 18  # A tile's share of C and of its output should stay in a level-2 cache.
_SHORTEST_RUN = 8  # Below this, starting a run costs more than the cache misses that tiles save.


class Sampler:
    """Y = D X on Ω, with the tables that the pass reads and writes.

    Write V to `mixing` and Cᵀ to `table`, and call it. With M = P_Ω(V C − Y), `mixing_out` is
    then M Cᴴ, `table_out` is (Vᴴ M)ᵀ, and `squares` is ‖M‖².
    """

    def __init__(self, observations: Observations, window: int, rank: int, team: Team) -> None:
        self.observations, self.window, self.team = observations, window, team
        channels, length = observations.channels, observations.length
        self.root_weights = np.sqrt(skew_diagonal_lengths(window, length + 1 - window))
        self.flops = residual_products_flops(observations.size, rank)
        self.squares = 0.0

        # Each thread sums into a table of its own, which must not outweigh its samples.
        shareable = min(self.flops, self.flops * observations.size / (4 * length * team.threads))
        parts = team.row_ranges(observations.starts, shareable)
        self._width = width = rank + (-rank % (2 if rank <= 8 else 4))
        self._inputs = aligned_zeros((channels + length) * width).reshape(-1, width)
        self._outputs = aligned_zeros((channels + len(parts) * length) * width).reshape(-1, width)
        self._tables_out = self._outputs[channels:].reshape(len(parts), length, width)
        self.mixing, self.table = self._inputs[:channels, :rank], self._inputs[channels:, :rank]
        self.mixing_out, self.table_out = (
            self._outputs[:channels, :rank],
            self._tables_out[0, :, :rank],
        )
        self._parts = parts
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
        cols, values = np.zeros(size + LOOKAHEAD, np.int32), np.empty(size, complex)
        given = starts, observations.cols, observations.values, self.root_weights
        runs = weighted_runs(
            *given, tile, np.empty(rows, np.int64), run_rows, run_starts, cols, values
        )
        call = residual_products(width).bind(
            *(run_rows[:runs], run_starts, cols, values),
            *(self._inputs[part], self._inputs[observations.channels :]),
            *(self._outputs[part], self._tables_out[index], (0,) * width),
        )
        return call, float(np.vdot(values, values).real)

    def __call__(self) -> None:
        self._outputs.fill(0)
        self.squares = sum(self.team.run(self._passes))
        for index in range(1, len(self._tables_out)):
            self._tables_out[0] += self._tables_out[index]

    def combine_channels(self, mixing: np.ndarray) -> np.ndarray:
        """mixingᴴ X₀, where X₀ is the zero-filled data. `mixing` has at most `rank` columns."""
        count = mixing.shape[1]
        self._inputs.fill(0)
        self.mixing[:, :count] = mixing
        self()
        return self.table_out[:, :count].T * (-1 / self.root_weights)

    def correlate_channels(self, signals: np.ndarray) -> np.ndarray:
        """X₀ signalsᴴ. `signals` has at most `rank` rows."""
        self._inputs.fill(0)
        self.table[:, : len(signals)] = (signals * (-1 / self.root_weights)).T
        self()
        return self.mixing_out[:, : len(signals)].copy()

"""The core's contraction with the spectra of L and R, and its adjoint, bound to their scratch."""

import numpy as np

from scalht_kernels.simd.lanes import block_of, lanes_of
from scalht_kernels.tensor import convolution
from scalht_kernels.tensor.planes import STRIP, TILE

from .._runtime.memory import aligned_zeros
from .._runtime.threads import ThreadPool
from .layout import Layout
from .program import Program

# What is worked on at a time. More would leave the cache, and fewer would shorten the sums.
_FREQUENCIES, _PAIRS = 128, 14 * TILE
_STAGE = "contractions"


def _rounded_up(count: int, multiple: int) -> int:
    return count + -count % multiple


class Contraction:
    """Each thread takes a band of the frequencies."""

    def __init__(self, layout: Layout, spectra: np.ndarray, team: ThreadPool) -> None:
        self._spectra, self._pairs, self._ranks = spectra, layout.pairs(), layout.ranks
        (rows, size), r3, dtype = spectra.shape, layout.ranks[2], spectra.dtype
        self._dtype, self._flops = dtype, convolution.contract_flops(self._pairs, r3, size)
        self._bands = team.ranges(size, self._flops, block_of(dtype))
        pairs, signals = _rounded_up(len(self._pairs), TILE), _rounded_up(r3, TILE)
        self._packed = np.zeros((3, pairs, signals), spectra.real.dtype)

        width = min(_rounded_up(size // 2, STRIP * lanes_of(dtype)), _FREQUENCIES // 2)
        heights = rows, min(pairs, _PAIRS), signals, rows
        self._scratch = [
            [aligned_zeros(3 * height * width, dtype).reshape(3, -1, width) for height in heights]
            for _ in self._bands
        ]

    def add_forward(self, program: Program, core: np.ndarray, out: np.ndarray) -> None:
        pairs, transposed = self._pairs, self._packed.transpose(0, 2, 1)
        program.add(
            _STAGE, 0, convolution.pack_core.of(self._dtype).bind(core, pairs, self._packed)
        )
        calls = [
            convolution.contract.of(self._dtype).bind(
                self._spectra[:, at], pairs, transposed, *scratch[:3], out[:, at]
            )
            for at, scratch in zip(self._bands, self._scratch, strict=True)
        ]
        program.add(_STAGE, self._flops, *calls)

    def add_adjoint(
        self, program: Program, pulled: np.ndarray, spectra_out: np.ndarray, core_out: np.ndarray
    ) -> None:
        """It follows the forward one. `core_out` gains its part, over the number of frequencies."""
        pairs, size, (r1, r2, r3) = self._pairs, self._spectra.shape[1], self._ranks
        sums = [np.zeros_like(self._packed) for _ in self._bands]
        calls = [
            convolution.contract_adjoint.of(self._dtype).bind(
                self._spectra[:, at],
                pairs,
                self._packed,
                pulled[:, at],
                *scratch,
                spectra_out[:, at],
                own,
            )
            for at, scratch, own in zip(self._bands, self._scratch, sums, strict=True)
        ]
        program.add(_STAGE, convolution.contract_adjoint_flops(pairs, r3, size), *calls)
        for own in sums:
            call = convolution.move_to_core.of(self._dtype).bind(
                own, pairs, 1 / size, core_out[:, :r3]
            )
            program.add("gradient", 4 * r1 * r2 * r3, call)

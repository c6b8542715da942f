"""The paper's scaling of the gradient, and the row blocks that sharpen it for V."""

import numpy as np

from scalht_kernels.algebra.cholesky import invert, invert_flops
from scalht_kernels.tensor.mode_products import mode_product, mode_product_flops
from scalht_kernels.tensor.row_blocks import apply_row_blocks, invert_row_blocks

from .._runtime.memory import WORKSPACE
from .layout import Parts
from .objective import Objective
from .program import Program

_BLOCK_FLOOR = 0.1  # The share of V̆ᴴV̆ that keeps a thinly sampled row's block definite.


def _scratch(like: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return what inverting the square matrix `like` needs."""
    return np.zeros_like(like), np.zeros(len(like), like.real.dtype), np.zeros_like(like[0])


class RowBlocks:
    """A_l = Σ_{t in Ω_l} C[:, t] C[:, t]ᴴ / p + (V̆ᴴV̆ − C Cᴴ) + 0.1 V̆ᴴV̆, inverted."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        rank = objective.layout.ranks[2]
        self.inverses = np.zeros((objective.layout.sizes[2], rank, rank), objective.layout.dtype)

    @staticmethod
    def affordable(objective: Objective) -> bool:
        """Their s r² numbers must not outgrow the samples."""
        entries = objective.layout.sizes[2] * objective.layout.ranks[2] ** 2
        return 16 * entries <= WORKSPACE + 32 * objective.sampler.observations.size

    def refresh(self, damping: float) -> None:
        objective = self._objective
        observations, rank = objective.sampler.observations, objective.layout.ranks[2]
        scaled = objective.scaled[2]
        shared = objective.off_hankel + _BLOCK_FLOOR * scaled
        shared += np.eye(rank) * (damping * scaled.trace().real / rank)

        def invert_rows(part: slice) -> None:
            invert_row_blocks.of(shared.dtype)(
                *(observations.starts[part.start : part.stop + 1], observations.cols),
                *(objective.sampler.table, 1 / observations.rate, shared),
                *(objective.wide_zeros(rank, observations.longest), *_scratch(shared)),
                self.inverses[part],
            )

        team = objective.team
        team.map(invert_rows, team.row_ranges(observations.starts, 8 * observations.size * rank**2))


class Preconditioner(Program):
    """Calling it scales `source` into `direction`, by the terms of the last evaluation.

    `damping` is added to each term, relative to its mean eigenvalue.
    """

    def __init__(
        self, objective: Objective, source: Parts, blocks: RowBlocks | None = None
    ) -> None:
        super().__init__(objective.team)
        layout = objective.layout
        self.direction = direction = layout.zeros()
        self.damping = np.zeros(1, objective.precision.real)
        stage = "scaling"

        def inverse(matrix: np.ndarray, damping: np.ndarray) -> np.ndarray:
            out = np.zeros_like(matrix)
            call = invert.of(layout.dtype).bind(matrix, damping, *_scratch(matrix), out)
            self.add(stage, invert_flops(len(matrix)), call)
            return out

        def scale(mode: int, gain: float, wide: np.ndarray, out: np.ndarray) -> None:
            small = inverse(objective.scaled[mode], self.damping)
            self.multiply(stage, gain, small, wide, out, layout.sizes[mode])

        scale(0, 0.5 if layout.symmetric else 1.0, source.left, direction.left)
        if not layout.symmetric:
            scale(1, 1.0, source.right, direction.right)
        if blocks is None:
            scale(2, 1.0, source.mixing, direction.mixing)
        else:
            flops = 8 * blocks.inverses.size
            calls = [
                apply_row_blocks.of(layout.dtype).bind(
                    blocks.inverses[at], source.mixing[:, at], direction.mixing[:, at]
                )
                for at in self.team.ranges(layout.sizes[2], flops)
            ]
            self.add(stage, flops, *calls)

        undamped, between = np.zeros_like(self.damping), objective.wide_zeros(*source.core.shape)
        route = (source.core, direction.core, between, direction.core)
        for mode in (1, 2, 3):
            if mode != 2 or not layout.symmetric:
                small = inverse(objective.grams[mode - 1], undamped)
            call = mode_product.of(layout.dtype).bind(
                route[mode - 1], small, mode, objective.core_scratch, route[mode]
            )
            self.add(stage, mode_product_flops(layout.ranks, mode), call)

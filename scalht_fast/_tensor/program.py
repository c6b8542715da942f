"""A step as a fixed list of kernel calls, bound to their buffers once per solve."""

from functools import partial
from typing import NamedTuple

import numpy as np

from scalht_kernels.algebra.dense import gram_flops, inner_products, multiply, product_flops
from scalht_kernels.simd.lanes import block_of
from scalht_kernels.tensor.weighting import gather_columns, scatter_columns, weigh, weigh_flops

from .._runtime.fft import Plan, fft_flops
from .._runtime.threads import Call, ThreadPool
from .._samples.hankel import is_run

_MOVE_FLOPS = 30  # What moving one entry costs, in deciding whether to share the work.


class Operation(NamedTuple):
    stage: str
    flops: int
    call: Call


class Program:
    """Calling it runs the operations in order. The profiler reads the same list."""

    def __init__(self, team: ThreadPool) -> None:
        self.team = team
        self.operations: list[Operation] = []
        self.calls: list[Call] = []

    def __call__(self) -> None:
        for call in self.calls:
            call()

    def add(self, stage: str, flops: int, *side_by_side: Call) -> None:
        self.operations.append(Operation(stage, flops, self.team.together(side_by_side)))
        self.calls.append(self.operations[-1].call)

    def multiply(
        self,
        stage: str,
        gain: float,
        small: np.ndarray,
        wide: np.ndarray,
        out: np.ndarray,
        length: int,
        keep: float = 0.0,
    ) -> None:
        """out = gain · small @ wide + keep · out, of which `length` columns are not padding."""
        flops = product_flops(len(small), len(wide), length)
        parts = self.team.ranges(out.shape[1], flops, block_of(out.dtype))
        kernel = multiply.of(out.dtype)
        calls = [kernel.bind(gain, small, False, wide[:, at], keep, out[:, at]) for at in parts]
        self.add(stage, flops, *calls)

    def gram(self, stage: str, wide: np.ndarray, out: np.ndarray, length: int) -> None:
        flops = gram_flops(len(wide), length)
        parts = [wide[:, at] for at in self.team.ranges(wide.shape[1], flops, block_of(out.dtype))]
        sums = [out, *(np.empty_like(out) for _ in parts[1:])]
        kernel, pairs = inner_products.of(out.dtype), zip(parts, sums, strict=True)
        self.add(stage, flops, *(kernel.bind(x, x, True, False, to) for x, to in pairs))
        for partial_sum in sums[1:]:
            self.add(stage, 2 * out.size, partial(np.add, out, partial_sum, out))

    def weigh(
        self,
        stage: str,
        source: np.ndarray,
        weights: np.ndarray,
        out: np.ndarray,
    ) -> None:
        parts = self.team.ranges(len(weights), _MOVE_FLOPS * len(source) * len(weights))
        kernel, weights = weigh.of(out.dtype), weights.astype(out.real.dtype, copy=False)
        calls = [kernel.bind(source[:, at], weights[at], out[:, at]) for at in parts]
        self.add(stage, weigh_flops(len(source), len(weights)), *calls)

    def scatter(self, source: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
        """out[:, places] = source."""
        if is_run(places):
            return self.weigh("weighting", source, np.ones(len(places)), out)
        self.add("weighting", 0, scatter_columns.of(out.dtype).bind(source, places, out))

    def gather(self, source: np.ndarray, places: np.ndarray, gain: float, out: np.ndarray) -> None:
        """out = gain · source[:, places]."""
        if is_run(places):
            return self.weigh("weighting", source, np.full(len(places), gain), out)
        flops = weigh_flops(len(source), len(places))
        self.add("weighting", flops, gather_columns.of(out.dtype).bind(source, places, gain, out))

    def fft(self, source: np.ndarray, target: np.ndarray, inverse: bool = False) -> None:
        flops = fft_flops(*source.shape)
        parts = self.team.ranges(len(source), flops)
        self.add("FFTs", flops, *(Plan(source[at], target[at], inverse) for at in parts))

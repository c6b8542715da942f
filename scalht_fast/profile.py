"""Where a solve spends its time, and where one step of the published iteration spends its flops.

Flops are real operations: a complex multiply-add is 8, and an FFT of length N is 5 N log2 N.
"""

import math
import operator
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import groupby, pairwise
from statistics import median
from time import perf_counter
from timeit import repeat
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ._models.tucker import Factors
from ._runtime.blas import serial_blas
from ._runtime.fft import fft_flops, smooth_size
from ._runtime.memory import require_memory
from ._runtime.precision import DOUBLE, Precision, precision_of
from ._runtime.threads import ThreadPool
from ._samples.compression import compress_entries
from ._samples.hankel import Hankel
from ._solve_profile import SolveProfile, profile_solve
from ._tensor.fixed_step import FixedStep
from ._tensor.objective import Objective
from ._tensor.program import Program
from ._tensor.sampler import Sampler

__all__ = ["SolveProfile", "Stage", "StepProfile", "profile_solve", "profile_step"]

_UPDATE = "update"  # Whatever a step does outside its programs.
_FEWEST_ROUNDS = 3
_ZGEMM_SIZE = 384


@dataclass(frozen=True)
class Stage:
    """One kind of work in a step.

    Attributes
    ----------
    name : str
        Such as "sampling".
    flops : int
        Its real operations in one step.
    seconds : float
        Its median time in one step.
    share : float
        Its part of the stages' total time.
    """

    name: str
    flops: int
    seconds: float
    share: float

    @property
    def gflops(self) -> float:
        return self.flops / self.seconds / 1e9


@dataclass(frozen=True)
class StepProfile:
    """What `profile_step` measured. It prints as a table.

    Attributes
    ----------
    channels, length, rank, samples : int
        The problem, as it was given.
    stages : tuple of Stage
        The slowest first. `flops`, `seconds` and `gflops` are their totals.
    unprofiled_seconds : float
        A step with no clocks inside it.
    paper_flops, explicit_flops : int
        The same step by the paper's Algorithm 3, and on the explicit n1 × n2 × s tensor.
    zgemm_gflops : float
        This machine's rate on a large complex matrix product, on one thread. In single precision
        that is cgemm.
    dtype : str
        The step's numbers: "complex128" or "complex64".
    """

    channels: int
    length: int
    rank: int
    samples: int
    stages: tuple[Stage, ...]
    unprofiled_seconds: float
    paper_flops: int
    explicit_flops: int
    zgemm_gflops: float
    dtype: str = "complex128"

    @property
    def flops(self) -> int:
        return sum(stage.flops for stage in self.stages)

    @property
    def seconds(self) -> float:
        return sum(stage.seconds for stage in self.stages)

    @property
    def gflops(self) -> float:
        return self.flops / self.seconds / 1e9

    def to_dict(self) -> dict[str, Any]:
        """Every figure, as plain values that `json` can write."""
        stages = [asdict(stage) | {"gflops": stage.gflops} for stage in self.stages]
        totals = {"flops": self.flops, "seconds": self.seconds, "gflops": self.gflops}
        return asdict(self) | {"stages": stages} | totals

    def __str__(self) -> str:
        def row(stage: Stage) -> str:
            counts = f"{stage.name:<20}{stage.flops:>22,}{1e3 * stage.seconds:>11.4f}"
            return f"{counts}{stage.gflops:>9.1f}{stage.share:>8.1%}"

        def rival(name: str, flops: int) -> str:
            return f"{name:<20}{flops:>22,}   {flops / self.flops:,.1f} times as many"

        is_single = self.dtype == "complex64"
        lines = [
            f"one step on one thread: s = {self.channels:,}, n = {self.length:,}, "
            f"r = {self.rank}, m = {self.samples:,}{', in single precision' * is_single}",
            "",
            f"{'stage':<20}{'flops':>22}{'ms':>11}{'GFLOP/s':>9}{'share':>8}",
            *map(row, self.stages),
            row(Stage("total", self.flops, self.seconds, 1.0)),
            "",
            f"{'unprofiled step':<42}{1e3 * self.unprofiled_seconds:>11.4f}",
            f"{'cgemm' if is_single else 'zgemm':<53}{self.zgemm_gflops:>9.1f}",
            rival("paper's Algorithm 3", self.paper_flops),
            rival("explicit tensor", self.explicit_flops),
        ]
        return "\n".join(lines)


def profile_step(
    channels: int,
    length: int | tuple[int, ...],
    rank: int,
    samples: int,
    *,
    seconds: float = 0.5,
    dtype: DTypeLike | None = None,
) -> StepProfile:
    """Time each stage of a ``method="paper"`` step, on one thread and on random samples.

    Parameters
    ----------
    channels, length : int
        The signal's shape: the paper's s and n. A grid has a length for each sampled axis.
    rank : int
        The number of poles, r.
    samples : int
        The number of observed entries, m.
    seconds : float
        Steps with and without clocks alternate for about this long; each figure is a median.
    dtype : data-type, optional
        ``np.float32`` or ``np.complex64`` for the step in single precision.

    Examples
    --------
    >>> profile = profile_step(32, 63, 4, 800, seconds=0.01)
    >>> {stage.name: stage.flops for stage in profile.stages}["sampling"]
    81600
    """
    channels, rank, samples = map(
        _count, (channels, rank, samples), ("channels", "rank", "samples")
    )
    sides = length if isinstance(length, tuple | list) and length else [length]
    hankel = Hankel.of(tuple(_count(side, "length") for side in sides))
    length, sizes = math.prod(hankel.shape), (*hankel.sizes, channels)
    _check(channels, length, rank, samples, seconds)
    if rank > hankel.most_poles:
        raise ValueError(f"a grid of {hankel.shape} holds a rank of at most {hankel.most_poles}")
    ranks, precision = (rank, rank, min(rank, channels)), precision_of(dtype)

    with serial_blas():
        # A step of zero does the same arithmetic, and cannot diverge however long it repeats.
        stepper = FixedStep(_random_objective(sizes, ranks, samples, precision, hankel.shape), 0.0)
        times, unprofiled = _measure(stepper, seconds)
        zgemm_gflops = _gemm_gflops(precision)
    flops, total = _stage_flops(stepper), sum(times.values())
    stages = (Stage(name, flops[name], time, time / total) for name, time in times.items())
    return StepProfile(
        *(channels, length, rank, samples),
        stages=tuple(sorted(stages, key=lambda stage: -stage.seconds)),
        unprofiled_seconds=unprofiled,
        paper_flops=_paper_flops(sizes, length, ranks, samples),
        explicit_flops=_explicit_flops(sizes, ranks),
        zgemm_gflops=zgemm_gflops,
        dtype=np.dtype(precision.complex).name,
    )


def _count(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < 1:
        raise ValueError(f"{name} must be 1 or more, not {value}")
    return operator.index(value)


def _check(channels: int, length: int, rank: int, samples: int, seconds: float) -> None:
    if not 0 <= seconds < math.inf:
        raise ValueError(f"seconds must be finite and 0 or more, not {seconds}")
    if 2 * rank > length:
        raise ValueError(f"rank {rank} needs a length of at least {2 * rank}, not {length}")
    if samples > channels * length:
        raise ValueError(f"samples must be at most channels × length, {channels * length:,}")
    if max(channels, length) >= 2**31:
        raise ValueError("channels and length must each be under 2**31")
    numbers = 12 * samples + 16 * (channels + length) * rank + 10 * rank**2 * min(rank, channels)
    require_memory(16.0 * numbers, "this problem", "profile a smaller one")


def _random_objective(
    sizes: tuple[int, int, int],
    ranks: tuple[int, int, int],
    samples: int,
    precision: Precision = DOUBLE,
    shape: tuple[int, ...] = (),
) -> Objective:
    """A step's cost depends on the shapes and the mask, not on the values."""
    (n1, n2, channels), rng, team = sizes, np.random.default_rng(0), ThreadPool()
    length = math.prod(shape) if shape else n1 + n2 - 1

    def draw(*shape: int) -> np.ndarray:
        return rng.standard_normal((*shape, 2)).view(complex)[..., 0]

    rows, cols = np.divmod(rng.choice(channels * length, samples, False, shuffle=False), length)
    observations = compress_entries(rows, cols, draw(samples), (channels, length), team)
    observations = replace(observations, axes=shape if len(shape) > 1 else ())
    L, R, V = map(draw, sizes, ranks)
    S = draw(*ranks)
    if n1 == n2:  # As the spectral start is for odd n.
        R, S = L, S + S.swapaxes(0, 1)
    objective = Objective(
        Sampler(observations, None, ranks[2], team, precision), Factors(L, R, V, S)
    )
    objective.evaluate()
    return objective


def _programs(stepper: FixedStep) -> list[Program]:
    return [stepper.precondition, stepper.objective.scaling, stepper.objective.program]


def _stage_flops(stepper: FixedStep) -> Counter[str]:
    layout = stepper.objective.layout
    entries = sum(map(operator.mul, layout.sizes, layout.ranks)) + math.prod(layout.ranks)
    entries -= layout.symmetric * layout.sizes[1] * layout.ranks[1]
    flops = Counter({_UPDATE: 8 * entries})  # An inner product, a scaling and a subtraction.
    for program in _programs(stepper):
        for operation in program.operations:
            flops[operation.stage] += operation.flops
    return flops


def _measure(stepper: FixedStep, seconds: float) -> tuple[dict[str, float], float]:
    """Each stage's time and an unprofiled step's.

    The clocks are spliced into this solver's lists of calls, so that other solves carry none.
    """
    marks: list[tuple[str, float]] = []

    def mark(stage: str) -> None:
        marks.append((stage, perf_counter()))

    def with_clocks(program: Program) -> list[Callable[[], Any]]:
        calls: list[Callable[[], Any]] = []
        for stage, operations in groupby(program.operations, lambda operation: operation.stage):
            calls += partial(mark, stage), *(operation.call for operation in operations)
        return [*calls, partial(mark, _UPDATE)]

    def step(lists: list[list[Callable[[], Any]]]) -> dict[str, float]:
        for program, calls in zip(programs, lists, strict=True):
            program.calls = calls
        marks.clear()
        mark(_UPDATE)
        stepper.movement()
        stepper.advance()
        stepper.objective.evaluate()
        mark(_UPDATE)
        times = dict.fromkeys((stage for stage, _ in marks), 0.0)
        for (stage, began), (_, ended) in pairwise(marks):
            times[stage] += ended - began - clock_cost
        return times

    for call in [partial(mark, _UPDATE)] * 100:
        call()
    clock_cost = min(ended - began for (_, began), (_, ended) in pairwise(marks))
    programs = _programs(stepper)
    plain, clocked = [program.calls for program in programs], list(map(with_clocks, programs))
    step(plain)  # Touches every page.
    profiled: list[dict[str, float]] = []
    unprofiled, deadline = [], perf_counter() + seconds
    while len(profiled) < _FEWEST_ROUNDS or perf_counter() < deadline:
        profiled.append(step(clocked))
        unprofiled.append(step(plain)[_UPDATE])
    medians = {stage: median(times[stage] for times in profiled) for stage in profiled[0]}
    return medians, median(unprofiled)


def _gemm_gflops(precision: Precision) -> float:
    left, right, out = np.full((3, _ZGEMM_SIZE, _ZGEMM_SIZE), 1 + 1j, precision.complex)
    best = min(repeat(partial(np.matmul, left, right, out), number=1, repeat=5))
    return 8 * _ZGEMM_SIZE**3 / best / 1e9


def _paper_flops(
    sizes: tuple[int, int, int], length: int, ranks: tuple[int, int, int], samples: int
) -> int:
    """Algorithm 3 with each spectrum computed once, and the scaled update."""
    (n1, n2, channels), (r, _, r3) = sizes, ranks
    size, convolutions = smooth_size(length), r * r + 2 * r * r3
    transforms = fft_flops(2 * r + r3 + convolutions, size) + 6 * convolutions * size
    core_products = 8 * (2 * length + n1 + n2) * r * r * r3  # B, ∇S, ∇L and ∇R.
    b_products = (12 * length + 8 * channels) * r3 * r3  # BᴴB, (VᴴV) Bᴴ and V (BᴴB).
    weighting = 2 * length * (r * r + r3)
    sampling = samples * (24 * r3 + 4)
    total = transforms + core_products + b_products + weighting + sampling
    return total + _scaling_flops(sizes, ranks)


def _explicit_flops(sizes: tuple[int, int, int], ranks: tuple[int, int, int]) -> int:
    """The gradient from the formed tensor, contracted in the cheapest order, and the update."""
    (n1, n2, channels), (r, _, r3) = sizes, ranks
    # Forming the tensor, ∇V and the product with Vᴴ; then G* and the residual tensor.
    whole = n1 * n2 * channels * (24 * r3 + 4)
    slabs = 24 * n1 * n2 * r * r3
    core_products = 8 * (3 * n1 + n2) * r * r * r3
    return whole + slabs + core_products + _scaling_flops(sizes, ranks)


def _scaling_flops(sizes: tuple[int, int, int], ranks: tuple[int, int, int]) -> int:
    """The Gram matrices, Lemma 4, and the products with their inverses."""
    factors = sum(12 * size * rank**2 for size, rank in zip(sizes, ranks, strict=True))
    return factors + 32 * math.prod(ranks) * sum(ranks)

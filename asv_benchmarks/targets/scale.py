"""Growth with the size of the problem, up to 100,000 channels of 100,000 samples."""

from collections.abc import Iterator
from functools import partial

from threadpoolctl import threadpool_limits

from .. import fresh_process
from ..measure import exponent, interleaved, solve, sparse_step_seconds, timed, traced
from ..problems import SparseProblem, require, sample_count, square_problem
from ..tables import duration, scientific
from .row import Row, has_two_cores, ratio

SIZES = (1_000, 3_162, 10_000, 31_623, 100_000)
LARGEST, RANK, ACCURACY = SIZES[-1], 6, 1e-6


def exponents() -> Iterator[Row]:
    peaks: list[int] = []
    clocks = {}
    for size in SIZES:
        problem = square_problem(size, RANK)
        if not peaks:
            solve(problem.samples, RANK)  # Loading the kernels would count as memory.
        peak, solved = traced(partial(solve, problem.samples, RANK))
        require(problem.error(solved), ACCURACY, f"s = n = {size}")
        peaks.append(peak)
        clocks[size] = partial(sparse_step_seconds, problem, solved, steps=6)
    seconds = list(interleaved(clocks, rounds=3).values())
    span = f"exponent in s = n from {SIZES[0]:,} to {LARGEST:,}, m = 20sr"
    source = ", ".join(map(duration, seconds))
    yield Row(f"Step time: {span}", exponent(SIZES, seconds), at_most=1.15, source=source)
    source = ", ".join(f"{peak / 1e6:,.0f}" for peak in peaks) + " MB"
    yield Row(f"Memory of a call: {span}", exponent(SIZES, peaks), at_most=1.05, source=source)


def measure_largest() -> dict[str, float]:
    """Runs in a process of its own, whose peak memory is then that of the samples and the solve."""
    tenth, whole = (
        SparseProblem(size, size, RANK, sample_count(2.1, size, size, RANK))
        for size in (LARGEST // 10, LARGEST)
    )
    errors = []

    def clock(problem: SparseProblem, threads: int) -> float:
        with threadpool_limits(threads):
            seconds, result = timed(lambda: solve(problem.samples, RANK, threads=threads))
        errors.append(problem.error(result))
        require(errors[-1], ACCURACY, f"{problem.shape} on {threads} threads")
        return seconds

    clock(tenth, 1)  # loads the kernels
    clocks = {"tenth": partial(clock, tenth, 1), "whole": partial(clock, whole, 1)}
    if has_two_cores():
        clocks["two threads"] = partial(clock, whole, 2)
    seconds = interleaved(clocks, rounds=5)
    return seconds | {"error": max(errors), "bytes": fresh_process.peak_resident_bytes()}


def largest() -> Iterator[Row]:
    found = fresh_process.call(__name__, measure_largest.__name__)
    title = f"s = n = {LARGEST:,}, m = 2.1sr ln n"
    error = f"error {scientific(found['error'])}"
    yield Row(f"{title}: one thread", found["whole"], " s", at_most=60, source=error)
    source = "the whole process, samples included"
    yield Row(f"{title}: peak memory", found["bytes"] / 1e9, " GB", at_most=2, source=source)
    yield ratio(f"{title}: against a tenth the size", found["whole"], found["tenth"], at_most=20)
    if "two threads" in found:
        yield ratio(
            f"{title}: one thread / two", found["whole"], found["two threads"], at_least=1.5
        )

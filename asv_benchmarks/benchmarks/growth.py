"""Fitted exponents against s + n, with s = n and m = 20·s·r. Linear cost gives 1."""

from functools import partial

from asv_benchmarks.measure import exponent, interleaved, solve, sparse_step_seconds, traced
from asv_benchmarks.problems import require, square_problem

SIZES = (1_000, 3_000, 9_000)


class Exponents:
    unit = "exponent"

    def setup(self) -> None:
        self.problems = [square_problem(size) for size in SIZES]
        self.solved = [solve(problem.samples, problem.rank) for problem in self.problems]
        for problem, result in zip(self.problems, self.solved, strict=True):
            require(problem.error(result), 1e-6, str(problem.shape))

    def track_step_time(self) -> float:
        clocks = {
            size: partial(sparse_step_seconds, problem, result, steps=8)
            for size, problem, result in zip(SIZES, self.problems, self.solved, strict=True)
        }
        return exponent(SIZES, list(interleaved(clocks, rounds=3).values()))

    def track_memory(self) -> float:
        peaks = [traced(partial(solve, each.samples, each.rank))[0] for each in self.problems]
        return exponent(SIZES, peaks)

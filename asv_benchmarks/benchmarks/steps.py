"""One step of the paper's iteration, as each of s, n, m and r grows from a common base."""

from asv_benchmarks.measure import (
    precision_race,
    require_option,
    solve,
    sparse_step_seconds,
    step_race,
)
from asv_benchmarks.problems import HIGH_RANK, ONE_CHANNEL, SMALL, TABLE_III, SparseProblem

SIZES = {"Table III": TABLE_III, "small": SMALL, "rank 20": HIGH_RANK, "one channel": ONE_CHANNEL}


def _step(s: int = 256, n: int = 1023, m: int = 80_000, rank: int = 6) -> float:
    problem = SparseProblem(s, n, rank, m)
    solved = solve(problem.samples, rank)
    return min(sparse_step_seconds(problem, solved, steps=15) for _ in range(5))


class _Step:
    unit = "seconds"


class Channels(_Step):
    param_names, params = ("s",), ([16, 128, 1024],)

    def track_step(self, s: int) -> float:
        return _step(s=s)


class Length(_Step):
    param_names, params = ("n",), ([511, 2047, 8191],)

    def track_step(self, n: int) -> float:
        return _step(n=n)


class SampleCount(_Step):
    param_names, params = ("m",), ([25_000, 100_000, 400_000],)

    def track_step(self, m: int) -> float:
        return _step(m=m)


class Rank(_Step):
    param_names, params = ("r",), ([2, 6, 20],)

    def track_step(self, rank: int) -> float:
        return _step(rank=rank)


class AgainstYardstick:
    """Ours over the yardstick's. asv takes a rise for a regression, so this is not a speed-up."""

    param_names, params = ("problem",), (list(SIZES),)
    unit = "share of the yardstick's time"

    def track_step(self, problem: str) -> float:
        ours, theirs = step_race(SIZES[problem], steps=15, rounds=5)
        return ours / theirs


class SinglePrecision:
    """The step in single precision, over that in double."""

    param_names, params = ("problem",), (list(SIZES),)
    unit = "share of the double step's time"

    def setup(self, problem: str) -> None:
        require_option("dtype")

    def track_step(self, problem: str) -> float:
        double, single = precision_race(SIZES[problem], steps=15, rounds=5)
        return single / double

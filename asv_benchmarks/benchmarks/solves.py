"""Whole calls on the problem of the paper's Table III."""

from functools import partial
from typing import Any

from asv_benchmarks import yardstick  # asv would take an imported `time_to` for a benchmark.
from asv_benchmarks.measure import (
    call_seconds,
    interleaved,
    require_option,
    solve,
    steps_to,
    traced,
)
from asv_benchmarks.problems import SMALL, TABLE_III, add_noise, draw_grid, relative_error, require

ACCURACY, RANK = 1e-8, TABLE_III.rank
CALLS: dict[str, dict[str, Any]] = {
    "paper": {"rank": RANK, "method": "paper", "step": TABLE_III.step},
    "accelerated": {"rank": RANK, "method": "accelerated"},
    "auto": {"rank": RANK},
    "auto, no rank": {"rank": None},
}


class Start:
    """Reading the input, and Algorithm 2."""

    def setup(self) -> None:
        _, self.data = TABLE_III.draw()
        start = solve(self.data, RANK, method="paper", max_iter=0).signal
        require(
            relative_error(start, yardstick.Yardstick(self.data, RANK).signal()), 1e-6, "the start"
        )

    def time_spectral_start(self) -> None:
        solve(self.data, RANK, method="paper", max_iter=0)


class _Exact:
    """Each method runs to its own tolerance. `setup` checks the answer of the call measured."""

    param_names, params = ("call",), (list(CALLS),)

    def setup(self, call: str) -> None:
        truth, self.data = TABLE_III.draw()
        self.result = solve(self.data, **CALLS[call])
        require(relative_error(self.result.signal, truth), ACCURACY, call)


class Time(_Exact):
    def time_solve(self, call: str) -> object:
        return solve(self.data, **CALLS[call]).signal


class SinglePrecision:
    param_names, params = ("call",), (["paper", "accelerated", "auto"],)

    def setup(self, call: str) -> None:
        require_option("dtype")
        truth, self.data = TABLE_III.draw()
        require(relative_error(self.time_solve(call), truth), 1e-5, call)

    def time_solve(self, call: str) -> Any:
        return solve(self.data, dtype="float32", **CALLS[call]).signal


class SinglePrecisionMemory:
    """32 channels on several axes, at rank 10 and a tenth observed, with `.filled`."""

    param_names = "method", "shape"
    params = ["paper", "accelerated", "auto"], [(32, 32), (16, 16, 16)]
    unit = "share of the double call's peak"

    def setup(self, method: str, shape: tuple[int, ...]) -> None:
        require_option("dtype")

    def track_peak(self, method: str, shape: tuple[int, ...]) -> float:
        truth, data = draw_grid(32, shape, 10, 0.1)

        def peak(dtype: str) -> int:
            axes = tuple(range(1, data.ndim))
            call = partial(solve, data, 10, axis=axes, method=method, dtype=dtype)
            require(relative_error(call().filled, truth), 1e-5, f"{method} in {dtype}")
            return traced(lambda: call().filled)[0]

        return peak("float32") / peak("float64")


class Filled:
    """The plain call, as a user makes it. The three problems take different numbers of steps."""

    param_names, params = ("seed",), ([0, 1, 2],)

    def setup(self, seed: int) -> None:
        truth, self.data = TABLE_III.draw(seed)
        require(relative_error(solve(self.data).filled, truth), ACCURACY, "the fill")

    def time_exact(self, seed: int) -> object:
        return solve(self.data).filled


class Iterations(_Exact):
    unit = "iterations"

    def track_iterations(self, call: str) -> int:
        return self.result.iterations


class Memory(_Exact):
    """Traced allocations, because asv's own `peakmem_` would mostly count the compiler."""

    unit = "bytes"

    def track_peak(self, call: str) -> int:
        return traced(lambda: solve(self.data, **CALLS[call]))[0]


class Noisy:
    """At 20 dB. Errors on exact data are rounding noise, which asv would report as changes."""

    param_names, params = ("call",), (list(CALLS),)
    unit = "relative error"

    def setup(self, call: str) -> None:
        truth, data = TABLE_III.draw()
        self.data = add_noise(data, 20)
        self.error = relative_error(solve(self.data, **CALLS[call]).signal, truth)
        require(self.error, 0.05, call)

    def track_error(self, call: str) -> float:
        return self.error


class Small:
    """Here Python's overhead rules."""

    def setup(self) -> None:
        truth, self.data = SMALL.draw()
        call_seconds(truth, self.data, SMALL.rank, ACCURACY)

    def time_solve(self) -> object:
        return solve(self.data, SMALL.rank).signal


class AgainstYardstick:
    """Ours over the yardstick's, to 1e-8 with the start. Lower is better, as asv expects."""

    param_names, params = ("call",), (["paper", "auto"],)
    unit = "share of the yardstick's time"

    def track_solve(self, call: str) -> float:
        problem, options = TABLE_III.draw(), CALLS[call]
        if call == "paper":
            options = options | {"tol": 0, "max_iter": steps_to(ACCURACY, *problem, **options)}
        clocks = {
            "ours": lambda: min(call_seconds(*problem, limit=ACCURACY, **options) for _ in "123"),
            "theirs": lambda: sum(yardstick.time_to(ACCURACY, *problem, RANK, TABLE_III.step)[:2]),
        }
        seconds = interleaved(clocks, rounds=3)
        return seconds["ours"] / seconds["theirs"]

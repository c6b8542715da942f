"""A new process that imports the package and makes one call."""

from asv_benchmarks.fresh_process import FIRST_CALLS, start_up_seconds


class NewProcess:
    param_names, params = ("call", "kernel cache"), (list(FIRST_CALLS), ["empty", "filled"])
    unit, timeout = "seconds", 600

    def setup_cache(self) -> dict[str, tuple[float, float]]:
        return {name: start_up_seconds(name) for name in FIRST_CALLS}

    def track_first_solve(
        self, seconds: dict[str, tuple[float, float]], call: str, cache: str
    ) -> float:
        return seconds[call][cache == "filled"]

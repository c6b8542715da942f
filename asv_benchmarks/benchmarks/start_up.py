"""A new process that imports the package and makes the default call."""

from asv_benchmarks.fresh_process import start_up_seconds


class NewProcess:
    param_names, params = ("kernel cache",), (["empty", "filled"],)
    unit = "seconds"

    def setup_cache(self) -> dict[str, float]:
        cold, warm = start_up_seconds("auto")
        return {"empty": cold, "filled": warm}

    def track_first_solve(self, seconds: dict[str, float], cache: str) -> float:
        return seconds[cache]

"""The plain call on noisy and long records, and on real recordings where they are at hand."""

import os
from pathlib import Path

import numpy as np

from asv_benchmarks import long_day, noisy, scoreboard
from asv_benchmarks.measure import solve


class NoisyFill:
    param_names, params = ("problem",), ([name for name in noisy.PROBLEMS if name != "exact"],)
    unit, timeout = "relative error", 300

    def setup(self, name: str) -> None:
        self.problem = noisy.PROBLEMS[name]()
        self.error = noisy.gap_error(self.problem, solve(self.problem[1]).filled)

    def time_filled(self, name: str) -> object:
        return solve(self.problem[1]).filled

    def track_error(self, name: str) -> float:
        return self.error


class LongDay:
    """A quarter of an hour of it: enough windows to show their cost."""

    timeout = 300

    def setup(self) -> None:
        self.data = long_day.recording(0.25)[0]
        solve(self.data[:, :1000])

    def time_filled(self) -> object:
        return solve(self.data).filled


class Scoreboard:
    """Geometric means. It is skipped unless SCALHT_CORPUS names the folder of recordings."""

    param_names, params = ("figure",), (["error", "seconds"],)
    unit, timeout = "geometric mean", 1800

    def setup_cache(self) -> scoreboard.Scores:
        folder = os.environ.get("SCALHT_CORPUS")
        return scoreboard.run(Path(folder)) if folder else {}

    def setup(self, scores: scoreboard.Scores, figure: str) -> None:
        if not scores:
            raise NotImplementedError  # How asv is told to skip.

    def track_mean(self, scores: scoreboard.Scores, figure: str) -> float:
        return float(np.exp(np.mean([np.log(case[figure]) for case in scores.values()])))

"""Grids of two to four sampled axes."""

import os
from pathlib import Path

import scalht_fast
from asv_benchmarks import grid_scoreboard, grids

SHAPES = {"32 x 32": (32, 32), "16 x 16 x 16": (16, 16, 16), "8 x 8 x 8 x 8": (8, 8, 8, 8)}


def _require_grids() -> None:
    if not hasattr(scalht_fast.Samples, "from_schedule"):
        raise NotImplementedError  # How asv is told to skip.


class Exact:
    """32 channels with 10 poles, of which a tenth is observed."""

    param_names, params = ("grid", "method"), (list(SHAPES), ["auto", "accelerated", "paper"])

    def setup(self, grid: str, method: str) -> None:
        _require_grids()
        self.data = grids.problem(32, SHAPES[grid], 10, 0.1)[2]

    def time_filled(self, grid: str, method: str) -> object:
        rank = None if method == "auto" else 10
        return grids.fill(self.data, rank, method=method, tol=grids.GOAL / 5)


class Large:
    param_names, params = ("channels",), ([16, 160],)
    unit, timeout = "seconds", 300

    def setup(self, channels: int) -> None:
        _require_grids()

    def track_seconds(self, channels: int) -> float:
        return grids.large(channels)[0]


class Step:
    param_names, params = ("grid",), (list(SHAPES),)
    unit = "seconds"

    def setup(self, grid: str) -> None:
        _require_grids()

    def track_step(self, grid: str) -> float:
        from scalht_fast.profile import profile_step

        return profile_step(32, SHAPES[grid], 10, 3300).unprofiled_seconds


class Scoreboard:
    """It is skipped unless SCALHT_GRIDS names the folder of recordings."""

    param_names, params = ("figure",), (["error", "seconds"],)
    unit, timeout = "geometric mean of errors, or sum of seconds", 600

    def setup_cache(self) -> grid_scoreboard.Scores:
        _require_grids()
        folder = os.environ.get("SCALHT_GRIDS")
        return grid_scoreboard.run(Path(folder), peers=False) if folder else {}

    def setup(self, scores: grid_scoreboard.Scores, figure: str) -> None:
        if not scores:
            raise NotImplementedError

    def track_figure(self, scores: grid_scoreboard.Scores, figure: str) -> float:
        return grid_scoreboard.summary(scores)[figure]

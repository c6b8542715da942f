"""Where a default solve spends its time."""

from dataclasses import dataclass
from typing import Any

from ._complete import solve
from ._runtime.stages import in_stage, measuring


@dataclass(frozen=True)
class SolveProfile:
    """What `profile_solve` measured.

    Attributes
    ----------
    stages : dict
        The seconds of each stage, the slowest first.
    """

    stages: dict[str, float]

    @property
    def seconds(self) -> float:
        """The time of the whole call, with its `filled` and `std`."""
        return sum(self.stages.values())

    def to_dict(self) -> dict[str, Any]:
        """Return the figures in a form that JSON takes."""
        return {"seconds": self.seconds, "stages": self.stages}

    def __str__(self) -> str:
        rows = [*self.stages.items(), ("total", self.seconds)]
        lines = (f"{name:28}{1e3 * own:10.2f}{own / self.seconds:8.0%}" for name, own in rows)
        return "\n".join([f"{'stage':28}{'ms':>10}{'share':>8}", *lines])


def profile_solve(data: Any, **options: Any) -> SolveProfile:
    """Time each stage of ``complete(data, **options)``, on one thread.

    The call is made twice, so that loading the kernels does not count.

    Parameters
    ----------
    data
        As for `complete`.
    **options
        Those of `complete`, but for `threads` and `lazy`.
    """
    for name in options.keys() & {"threads", "lazy"}:
        raise ValueError(f"a solve is profiled in memory and on one thread; omit {name}")
    for _ in range(2):
        with measuring("reading and the rest") as seconds:
            result = solve(data, threads=1, **options)
            in_stage("filled and std", lambda done: (done.filled, done.std), result)
    return SolveProfile(dict(seconds.most_common()))

"""One measured figure beside its target."""

import os
from typing import NamedTuple

from ..tables import duration

HEADER = ("figure", "measured", "target", "met", "from")


class Row(NamedTuple):
    figure: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    source: str = ""

    def cells(self) -> list[str]:
        bounds, met = [], []
        if self.at_least is not None:
            bounds.append(f"≥ {self.at_least:g}{self.unit}")
            met.append(self.value >= self.at_least)
        if self.at_most is not None:
            bounds.append(f"≤ {self.at_most:g}{self.unit}")
            met.append(self.value <= self.at_most)
        verdict = ("yes" if all(met) else "**no**") if met else ""
        measured = f"{float(f'{self.value:.3g}'):,g}{self.unit}"
        return [self.figure, measured, ", ".join(bounds), verdict, self.source]


def ratio(figure: str, slow: float, fast: float, **bounds: float | None) -> Row:
    """The ratio of two times, which the row also shows."""
    source = f"{duration(slow)} / {duration(fast)}"
    return Row(figure, slow / fast, "×", bounds.get("at_least"), bounds.get("at_most"), source)


def has_two_cores() -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (cores or 1) >= 2

"""Markdown tables, and how times, errors and the machine are written in them."""

import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import scipy


def table_row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cells) + " |"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(map(table_row, lines))


def duration(seconds: float) -> str:
    rounded = float(f"{seconds:.2g}")
    if rounded < 1e-3:
        return f"{1e6 * rounded:g} µs"
    return f"{1e3 * rounded:g} ms" if rounded < 1 else f"{rounded:,g} s"


def scientific(value: float) -> str:
    return re.sub(r"e\+?(-?)0?(?=\d)", r"e\1", f"{value:.1e}")


def error_and_time(error: float, seconds: float) -> str:
    return f"{scientific(error)}, {duration(seconds)}"


def machine(share: str = "One thread") -> str:
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpu_info.read_text()) if cpu_info.exists() else None
    processor = model[1] if model else platform.processor() or platform.machine()
    return f"{share} of {processor}; NumPy {np.__version__}, SciPy {scipy.__version__}."

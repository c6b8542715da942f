"""Markdown tables, and their place between the markers of experiments.md."""

import platform
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Report:
    paragraphs: Sequence[str]
    figure: Figure | None = None


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cells) + " |" for cells in lines)


def duration(seconds: float) -> str:
    rounded = float(f"{seconds:.2g}")
    return f"{1e3 * rounded:g} ms" if rounded < 1 else f"{rounded:,g} s"


def scientific(value: float) -> str:
    return re.sub(r"e\+?(-?)0?(?=\d)", r"e\1", f"{value:.1e}")


def error_and_time(error: float, seconds: float) -> str:
    return f"{scientific(error)}, {duration(seconds)}"


def machine() -> str:
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpu_info.read_text()) if cpu_info.exists() else None
    processor = model[1] if model else platform.processor() or platform.machine()
    return f"One thread of {processor}; NumPy {np.__version__}, SciPy {scipy.__version__}."


def publish(name: str, report: Report, folder: Path) -> Path:
    """Replace this experiment's block in `folder`/experiments.md, or append it if there is none."""
    folder.mkdir(parents=True, exist_ok=True)
    paragraphs = list(report.paragraphs)
    if report.figure is not None:
        (folder / "experiments").mkdir(exist_ok=True)
        report.figure.savefig(folder / "experiments" / f"{name}.png", dpi=90)
        paragraphs.insert(0, f"![{report.figure.get_label()}](experiments/{name}.png)")
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    block = "\n\n".join([begin, *paragraphs, end])

    page = folder / "experiments.md"
    text = page.read_text(encoding="utf-8") if page.exists() else "# Experiments\n"
    before, found, rest = text.partition(begin)
    if not found:
        text = f"{text}\n## {name}\n\n{block}\n"
    elif end in rest:
        text = before + block + rest.partition(end)[2]
    else:
        raise ValueError(f"{page} has {begin} but no {end} after it")
    page.write_text(text, encoding="utf-8")
    return page

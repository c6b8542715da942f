"""An experiment's output, and its place between the markers of experiments.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Report:
    paragraphs: Sequence[str]
    figure: Figure | None = None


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

"""A small recording and ways to write it as text, for the tests of files."""

import numpy as np

from scalht_fast import io

TIMES = np.arange(12)
VALUES = np.round([3 * np.cos(0.7 * TIMES + 1), 1500 * np.sin(0.7 * TIMES + 0.3)], 4)
VALUES[[0, 1], [3, 8]] = np.nan


def cells(values=VALUES, gap=""):
    """One list of cells for each sample."""
    return [[gap if np.isnan(value) else repr(value) for value in row] for row in values.T.tolist()]


def table(stamps=TIMES / 4, header="time,a,b", gap=""):
    rows = cells(gap=gap)
    if stamps is not None:
        rows = [[str(stamp), *row] for stamp, row in zip(stamps, rows, strict=True)]
    return "".join(f"{line}\n" for line in [header, *map(",".join, rows)] if line is not None)


def read_text(folder, content, name="in.csv", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return io.read(path, **options)


def without_lines(text, *numbers):
    return "".join(line for n, line in enumerate(text.splitlines(True), 1) if n not in numbers)

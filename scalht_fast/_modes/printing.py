"""The table as text, within 80 columns."""

import numpy as np

from .._time.durations import duration_text

_WIDTH = 80
_SHORT, _LONG = 6, 12  # A short table is printed whole, and no table has more main modes.
_MAIN = 0.01  # Of the strongest mode's energy, which is a tenth of its amplitude.

Columns = dict[str, np.ndarray]


def main_rows(columns: Columns) -> np.ndarray:
    """The indices of the strongest modes, of the trend, and of every mode that grows."""
    shares = columns["energy_share"]
    ranks = np.argsort(np.argsort(-shares, kind="stable"))
    strong = (shares >= _MAIN * shares.max(initial=0)) & (ranks < _LONG) | (ranks < _SHORT // 2)
    main = strong | columns["trend"] | columns["growing"]
    # The note on what is left out would take a line too.
    return np.flatnonzero(main | (len(main) <= max(_SHORT, int(main.sum()) + 1)))


def table_text(columns: Columns, unit: str | None, shown: np.ndarray, remedy: str) -> str:
    """The `shown` rows. `remedy` says how to see the others.

    `unit` is that of time: "s", "sample", another word, or None if it is not known.
    """
    # A mode of a grid takes a line for each axis, and the first has what they share.
    axes = list(np.ndindex(columns["frequency"].shape[1:]))
    lines = [(row, *axis) for row in shown for axis in axes]

    def numbers(name: str, digits: int, width: int) -> list[str]:
        return [_number(columns[name][at], digits, width) for at in lines]

    def shared(cells: list[str]) -> list[str]:
        return [each for cell in cells for each in (cell, *[""] * (len(axes) - 1))]

    cycles = "Hz" if unit == "s" else f"cyc/{unit or 'time'}"
    ratios = ["ratio", "%", *(_percent(columns["damping_ratio"][at]) for at in lines)]
    table = [
        ["", "#", *shared([str(row) for row in shown])],
        *([["period", "", *columns["period"][shown]]] if "period" in columns else []),
        ["frequency", cycles, *numbers("frequency", 7, 11)],
        ["+-", "", *numbers("frequency_std", 2, 7)],
        ["damping", f"1/{unit or 'time'}", *numbers("damping", 4, 9)],
        ["+-", "", *numbers("damping_std", 2, 7)],
        ratios,
        ["energy", "%", *shared([_percent(share) for share in columns["energy_share"][shown]])],
        ["amplitude", "rms", *shared([_number(x, 4, 9) for x in columns["rms_amplitude"][shown]])],
        ["flags", "", *shared([_flag(columns, row) for row in shown])],
    ]
    if _width(table, 1) > _WIDTH:  # The ratio follows from two other columns.
        table.remove(ratios)
    gap = " " * (2 if _width(table, 2) <= _WIDTH else 1)
    aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in table[:-1]]
    text = [gap.join(cells).rstrip() for cells in zip(*aligned, table[-1], strict=True)]
    return "\n".join(text + _weaker(columns, shown, remedy) + _notes(columns, unit))


def period_texts(seconds: np.ndarray, monthly: bool) -> np.ndarray:
    """Each period in a unit that suits it, such as "12.42 h"; empty where it is infinite."""
    texts = [duration_text(each, monthly) if np.isfinite(each) else "" for each in seconds]
    return np.array(texts, str)


def _width(table: list[list[str]], gap: int) -> int:
    return sum(max(map(len, column)) + gap for column in table) - gap


def _flag(columns: Columns, row: int) -> str:
    """One word has room. A row that is insignificant needs no other."""
    flags = "insignificant", "growing", "driven", "trend"
    return next((flag for flag in flags if columns[flag][row]), "")


def _weaker(columns: Columns, shown: np.ndarray, remedy: str) -> list[str]:
    if not len(shares := np.delete(columns["energy_share"], shown)):
        return []
    return [f"{len(shares)} weaker modes hold {100 * shares.sum():.2g}% of the energy; {remedy}"]


def _notes(columns: Columns, unit: str | None) -> list[str]:
    notes = [] if len(columns["onset"]) else ["no mode stands out from the background"]
    if (late := columns["onset"] > 0).any():
        onset = columns["onset"][late][0]
        when = f"sample {onset:.0f}" if unit == "sample" else f"{onset:.6g} {unit or 'time units'}"
        notes.append(f"the ring-down starts at {when}; its amplitudes are taken there")
    if unit is None:
        notes.append("time is in the unit of sample_rate: seconds if that is in Hz")
    return notes


def _number(value: float, digits: int, width: int) -> str:
    """With as many of these significant `digits` as fit the `width`."""
    texts = (f"{value + 0.0:.{count}g}" for count in range(digits, 0, -1))
    return next((text for text in texts if len(text) <= width), f"{value:.0e}")


def _percent(share: float) -> str:
    size = abs(100 * share)
    return f"{round(100 * share, 3) + 0.0:.{1 if size >= 9.995 else 2 if size >= 0.9995 else 3}f}"

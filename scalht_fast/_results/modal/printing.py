"""The table as text, within 80 columns."""

import numpy as np


def table_text(columns: dict[str, np.ndarray], flags: tuple[str, ...], unit: str | None) -> str:
    """`unit` is that of time: "s", "sample", another word, or None if it is not known."""
    per = f"1/{unit or 'time'}"
    cycles = "Hz" if unit == "s" else f"cyc/{unit or 'time'}"
    heads = (
        ("", "frequency", "+-", "damping", "+-", "ratio", "energy", "amplitude", "flags"),
        ("#", cycles, "", per, "", "%", "%", "rms", ""),
    )
    # A mode of a grid takes a line for each axis, and the first has what they share.
    axes = list(np.ndindex(columns["frequency"].shape[1:]))
    rows = [
        (
            str(row),
            *_along(columns, (row, *axis)),
            _percent(columns["energy_share"][row]),
            _number(columns["rms_amplitude"][row], 4, 9),
            # One word has room. A row that is insignificant needs no other.
            next(
                (flag for flag in sorted(flags, key="insignificant".__ne__) if columns[flag][row]),
                "",
            ),
        )
        if axis == axes[0]
        else ("", *_along(columns, (row, *axis)), "", "", "")
        for row in range(len(columns["frequency"]))
        for axis in axes
    ]
    widths = [max(map(len, column)) for column in zip(*heads, *rows, strict=True)]
    gap = " " * (2 if sum(widths) + 2 * (len(widths) - 1) <= 80 else 1)
    lines = [
        gap.join([*map(str.rjust, cells, widths[:-1]), cells[-1]]).rstrip()
        for cells in (*heads, *rows)
    ]
    return "\n".join(lines + _notes(columns, unit))


def _along(columns: dict[str, np.ndarray], at: tuple[int, ...]) -> tuple[str, ...]:
    return (
        _number(columns["frequency"][at], 7, 11),
        _number(columns["frequency_std"][at], 2, 7),
        _number(columns["damping"][at], 4, 9),
        _number(columns["damping_std"][at], 2, 7),
        _percent(columns["damping_ratio"][at]),
    )


def _notes(columns: dict[str, np.ndarray], unit: str | None) -> list[str]:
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

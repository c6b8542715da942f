"""Find an array's time: in a vector beside it, or among its own rows."""

from typing import Any, NamedTuple

import numpy as np

from ..._inputs.doubts import rising_channels
from ..._inputs.time_columns import Columns, Kind, is_written
from ..._inputs.time_names import STAMP, unit_named, unit_spelled
from ..._inputs.timeline import Stamps, Timeline, place_stamps
from .._options import Options
from . import cf_time
from .variables import Variable, load


class Clock(NamedTuple):
    timeline: Timeline
    title: str
    rows: dict[int, np.ndarray]  # the matrix's own rows that hold it, on the whole grid
    stamps: np.ndarray | None = None  # the vector that holds it, likewise
    labels: tuple[int, ...] = ()  # further rows of times, and counters


def title_of(row: int, down: bool) -> str:
    return f"{'column' if down else 'row'} {row + 1}"


def clock_beside(
    vector: Variable, is_stated: bool, options: Options, notes: list[str]
) -> Clock | None:
    """Return the clock of a vector. Unless it `is_stated` to be the time, it may be passed over."""
    values, attributes = load(vector, options).ravel(), vector.attributes
    unit = unit_spelled(str(attributes.get("units", ""))) or unit_named(vector.own_name)
    months = None if options.resample else cf_time.months_of(values, attributes)
    stamps = Stamps(values, unit=unit) if months is None else Stamps(months, unit="month")
    try:
        timeline = _placed([stamps], vector.own_name, vector.name, options)[1]
    except ValueError as error:
        if is_stated or options.placing().is_given:
            raise
        notes.append(f"{vector.name} is not used as the time: {error}")
        return None
    whole = timeline.all_stamps()
    whole = whole if months is None else cf_time.stamps_in(whole, values, attributes)
    return Clock(timeline, vector.name, {}, whole)


def clock_within(
    matrix: np.ndarray,
    names: tuple[str, ...] | None,
    down: bool,
    options: Options,
    notes: list[str],
) -> Clock | None:
    """Return the clock among the rows of a matrix that has time along them."""
    if options.ignores_time:
        return None
    columns, rising = _columns(matrix, names), rising_channels(matrix)
    rising = [row for row in rising if not matrix[row].imag.any()]
    parts, labels, is_guess = options.find_time(columns)
    if is_guess and parts[STAMP] not in rising:  # Where most rows rise, that is the signal.
        parts = {}
    if not parts and rising and options.placing().is_given:
        parts, is_guess = {STAMP: rising[0]}, True
    clock = None
    if parts:
        title = " and ".join(
            repr(columns.name(n)) if names else title_of(n, down) for n in parts.values()
        )
        try:
            clock = _clock_of(matrix, columns, parts, title, options)
        except ValueError as error:
            if options.time_column is not None or options.placing().is_given:
                raise
            notes += [f"{title} is not used as the time: {error}"] * (not is_guess)
    if clock is None:
        options.require_no_time()
        notes += [
            f"{title_of(row, down)} only rises, but is read as a channel; if it is the time, pass "
            f"--time-column {row + 1}"
            for row in rising[:1]
            if is_guess or not parts
        ]
        return None
    if is_guess and clock.timeline.may_be_a_channel(has_name=False):
        notes.append(
            f"{clock.title} is read as the time because it advances evenly; "
            "if it is a channel, pass --time-column none"
        )
    return clock._replace(labels=tuple(labels if names else ()))


def _columns(matrix: np.ndarray, names: tuple[str, ...] | None) -> Columns:
    def numbers(row: int, part: slice) -> np.ndarray | None:
        return None if matrix[row, part].imag.any() else matrix[row, part].real

    def cells(row: int) -> Any:
        import pyarrow as pa

        values = matrix[row].real
        return pa.array(values if (values % 1).any() else values.astype(np.int64))

    return Columns(names, [Kind.NUMBER] * len(matrix), matrix.shape[1], numbers, cells)


def _clock_of(
    matrix: np.ndarray, columns: Columns, parts: dict[str, int], title: str, options: Options
) -> Clock:
    first = next(iter(parts.values()))
    name = columns.name(first)
    if not is_written(columns, parts):
        stamps = Stamps(matrix[first].real.copy(), unit=unit_named(name))
        timeline = _placed([stamps], name, title, options)[1]
        return Clock(timeline, title, {first: timeline.all_stamps()})
    from ..._inputs.cells.stamps import written_stamps  # Arrow takes a while to import.

    cells = {part: columns.cells(row) for part, row in parts.items()}
    readings = written_stamps(
        cells, lambda at: f"sample {at + 1} of {title}", zone=options.timezone
    )
    stamps, timeline = _placed(readings, name, title, options)
    assert stamps.spell is not None
    spelled = (np.asarray(each.cast("double")) for each in stamps.spell(timeline.all_stamps()))
    return Clock(timeline, title, dict(zip(parts.values(), spelled, strict=True)))


def _placed(
    readings: list[Stamps], name: str, title: str, options: Options
) -> tuple[Stamps, Timeline]:
    placing = options.placing()
    try:
        if np.iscomplexobj(readings[0].values):
            raise ValueError(f"{title} is complex")
        return place_stamps(readings, name, lambda at: f"sample {at + 1} of {title}", placing)
    except ValueError as error:
        ways = [*placing.ways_out(error), "--time-column none takes the samples as consecutive"]
        raise ValueError(
            str(error) if "--" in str(error) else f"{error} ({'; '.join(ways)})"
        ) from None

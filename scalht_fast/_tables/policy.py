"""What the caller has said about a table's columns and rows."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from .._errors import listed
from .._time.durations import Duration, number_and_unit
from .._time.names import SECONDS_IN

REPEATS = "mean", "first", "last"
# What settles each doubt or error: for a frame or a labelled array, and for a file.
_REMEDIES = {
    "repeats": (
        "`repeats` mean, first or last picks one value for each time",
        "--repeats mean, first or last picks one value for each time",
    ),
    "resample": (
        "`resample` averages the rows onto a grid",
        "--resample STEP averages the rows onto a grid",
    ),
    "zone": (
        "give the stamps their time zone, or UTC if it has no changes",
        "--timezone allows for a change of the clocks, as in Europe/Berlin, or UTC for none",
    ),
    "no time": (
        "reset_index(drop=True) ignores an index",
        "--time-column none takes the rows as consecutive samples",
    ),
    "needs time": (
        "give the data as a frame, a Series or a DataArray with its time",
        "name their column with --time-column",
    ),
    "day first": ("parse the dates first", "pass --day-first or --no-day-first"),
    "is time": (
        "if it is the time or a counter, drop it, or space it evenly and name it 'time'",
        "if it is the time, pass --time-column {column}, and if a counter, leave it out of "
        "--columns",
    ),
    "is channel": ("add a column named 'time'", "pass --time-column none"),
    "is no label": ("give it a floating type", "name it in --columns"),
    "is flag": ("drop it", "leave it out of --columns"),
    "parse": (
        "convert it with pd.to_datetime, or drop it with reset_index",
        "write them like 2024-01-31 23:59:59, or pass --time-column none",
    ),
    "infinite": ("set it to NaN or mask it", "pass --missing={cell}"),
}


@dataclass(frozen=True)
class Policy:
    """`complete` sets the first two, and `io.read` any."""

    is_for_files: ClassVar[bool] = False

    resample: Duration | float | None = None
    repeats: str | None = None
    time_column: str | int | None = None
    columns: tuple[str | int, ...] | None = None
    missing: tuple[str, ...] = ()
    missing_in: tuple[tuple[str | int, str], ...] = ()  # a column, and a number that is a gap in it
    day_first: bool | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        if self.repeats not in (None, *REPEATS):
            raise ValueError(f"repeats must be one of {REPEATS}, not {self.repeats!r}")
        if self.resample is not None:
            self.step()

    @property
    def moves_rows(self) -> bool:
        """Whether rows may share a point of the grid."""
        return self.resample is not None or self.repeats is not None

    @property
    def ignores_time(self) -> bool:
        return self.time_column is not None and str(self.time_column).lower() in ("none", "false")

    def remedy(self, doubt: str, **facts: object) -> str:
        return _REMEDIES[doubt][self.is_for_files].format(**facts)

    def require_no_time(self) -> None:
        """Refuse the options that need stamps, for data that has none."""
        if self.moves_rows:
            raise ValueError(f"resample and repeats need time stamps; {self.remedy('needs time')}")

    def step(self) -> tuple[float, str | None]:
        """Return the number in `resample`, and its unit if it has one."""
        given = self.resample if isinstance(self.resample, Duration) else str(self.resample)
        try:
            step, unit = number_and_unit(given, "resample")
        except ValueError:
            step, unit = 0, None
        if not step or (unit is not None and unit not in SECONDS_IN):
            raise ValueError(
                f"resample must be a positive step such as 0.01, 20ms, 15min or 1d, "
                f"not {self.resample!r}"
            )
        return step, unit

    def check_size(self, what: str, shape: tuple[int, ...], bytes_each: float = 16) -> None:
        """Refuse `what` if it is too large. A value counts as a complex number."""
        from .._runtime.memory import require_memory  # It loads Numba, which files do without.

        require_memory(float(bytes_each) * math.prod(shape), what, "split it, or resample it")

    def chosen_columns(self, names: Sequence[str] | None, count: int) -> list[int]:
        """Return the places of `columns`, each a name, a number, a range or a list of these."""
        chosen: set[int] = set()
        for item in self.columns or ():
            for word in [item] if item in (names or ()) else map(str.strip, str(item).split(",")):
                span = None if word in (names or ()) else re.fullmatch(r"(\d+)-(\d+)", str(word))
                ends = span.groups() if span else [word if isinstance(item, str) else item]
                places = [column_number(end, names, count, "--columns") for end in ends]
                chosen.update(range(min(places), max(places) + 1))
        return sorted(chosen)


AS_STAMPED = Policy()


def column_number(wanted: str | int, names: Sequence[str] | None, count: int, flag: str) -> int:
    """Return the place, from 0, of a column given by its name or by its number from 1."""
    if isinstance(wanted, str) and names is not None and wanted in names:
        return names.index(wanted)
    if str(wanted).isdecimal() and 1 <= int(wanted) <= count:
        return int(wanted) - 1
    choices = f"one of {listed(names, most=20)}, or " if names and any(names) else ""
    raise ValueError(
        f"there is no column {wanted!r}; {flag} takes {choices}a number from 1 to {count}"
    )

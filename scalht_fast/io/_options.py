"""What the caller has said about a file."""

import cmath
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal
from zoneinfo import ZoneInfo

from .._inputs.durations import Duration
from .._inputs.time_columns import Columns, TimeColumns, find_time_columns
from .._inputs.timeline import Placing
from ._numbers import sentinel_numbers

DEFAULT_MAX_MB = 2000.0


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read`, checked."""

    var: str | None
    mask_var: str | None
    time: Literal["down", "across"] | None
    missing: tuple[str, ...]
    header: bool | None
    time_column: str | int | None
    delimiter: str | None
    decimal: str | None
    day_first: bool | None
    encoding: str | None
    max_mb: float
    columns: tuple[str | int, ...] | None
    skip_rows: int
    resample: Duration | float | None
    timezone: str | None
    repeats: str | None
    missing_in: tuple[tuple[str | int, str], ...] = ()  # a column, and a number that is a gap in it

    def __post_init__(self) -> None:
        if self.time not in (None, "down", "across"):
            raise ValueError(f"time must be 'down' or 'across', not {self.time!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {self.delimiter!r}")
        if not self.max_mb > 0:
            raise ValueError(f"max_mb must be positive, not {self.max_mb!r}")
        if not isinstance(self.skip_rows, Integral) or self.skip_rows < 0:
            raise ValueError(f"skip_rows must be a number of lines, not {self.skip_rows!r}")
        if self.columns == ():
            raise ValueError("columns must name at least one column")
        self.placing()
        if self.timezone not in (None, "UTC"):
            try:
                ZoneInfo(str(self.timezone))
            except (KeyError, ValueError, OSError):
                raise ValueError(
                    f"timezone must be a name such as Europe/Berlin or UTC, not {self.timezone!r}"
                ) from None

    @property
    def ignores_time(self) -> bool:
        return self.time_column is not None and str(self.time_column).lower() in ("none", "false")

    def placing(self) -> Placing:
        return Placing(self.resample, self.repeats, True, self.check_size)

    def require_no_time(self) -> None:
        """Refuse the options that need a time column, for a file that has none."""
        for name in ("resample", "repeats"):
            if getattr(self, name) is not None:
                raise ValueError(f"--{name} needs a time column; name it with --time-column")

    def find_time(self, columns: Columns) -> TimeColumns:
        """Return the columns that hold the time, in keeping with `time_column`."""
        if self.time_column is None or self.ignores_time:
            return find_time_columns(columns, is_wanted=not self.ignores_time)
        chosen = column_number(self.time_column, columns.names, len(columns.kinds), "--time-column")
        return find_time_columns(columns, chosen)

    def own_codes(
        self,
        channels: Sequence[str] | None,
        places: Sequence[int],
        names: Sequence[str] | None,
        count: int,
    ) -> dict[int, list[complex]]:
        """Return the numbers that mark gaps in single channels, by channel.

        The `channels` come from these `places` among the file's `count` columns of `names`.
        """
        codes: dict[int, list[complex]] = {}
        for column, word in self.missing_in:
            chosen = [number for number, name in enumerate(channels or ()) if name == column]
            if not chosen:
                place = column_number(column, names, count, "--missing")
                chosen = [number for number, own in enumerate(places) if own == place]
            if not chosen:
                raise ValueError(f"--missing names the column {column!r}, which is no channel")
            for number in chosen:
                codes.setdefault(number, []).extend(sentinel_numbers((word,)))
        return codes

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

    def check_size(self, what: str, shape: tuple[int, ...], bytes_each: float = 16) -> None:
        """Refuse to load `what` if it is past the limit. A value counts as a complex number."""
        needed = math.prod(int(length) for length in shape) * bytes_each / 1e6
        if needed > self.max_mb:
            raise ValueError(
                f"{what} would take {needed:,.6g} MB of memory, which is past the limit of "
                f"{self.max_mb:,.6g} MB; raise it with --max-mb"
            )


def split_missing(missing: Any) -> tuple[tuple[str, ...], tuple[tuple[str | int, str], ...]]:
    """Return the marks of a gap in any column, and those in one: {"a": 99} or "a=99"."""
    pairs: list[tuple[Any, Any]] = []
    if isinstance(missing, Mapping):
        pairs = [(column, code) for column, codes in missing.items() for code in several(codes)]
    else:
        for item in several(missing):
            column, _, code = str(item).rpartition("=")
            pairs.append((column.strip(), code) if column.strip("= ") and code else (None, item))
    anywhere, own = [], []
    for column, code in pairs:
        word = str(code).strip()
        # A word or an infinity is no measurement in any column.
        if column is not None and any(map(cmath.isfinite, sentinel_numbers((word,)))):
            own.append((column, word))
        else:
            anywhere.append(word)
    return tuple(anywhere), tuple(own)


def several(items: Any) -> tuple[Any, ...]:
    return tuple(items) if isinstance(items, Iterable) and not isinstance(items, str) else (items,)


def column_number(wanted: str | int, names: Sequence[str] | None, count: int, flag: str) -> int:
    """Return the place, from 0, of a column given by its name or by its number from 1."""
    if isinstance(wanted, str) and names is not None and wanted in names:
        return names.index(wanted)
    if str(wanted).isdecimal() and 1 <= int(wanted) <= count:
        return int(wanted) - 1
    choices = f"one of {', '.join(map(repr, names[:20]))}, or " if names else ""
    raise ValueError(
        f"there is no column {wanted!r}; {flag} takes {choices}a number from 1 to {count}"
    )

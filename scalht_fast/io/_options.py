"""What the caller has said about a file."""

import cmath
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, Literal
from zoneinfo import ZoneInfo

from .._tables.notation import sentinel_numbers
from .._tables.policy import Policy

DEFAULT_MAX_MB = 2000.0


@dataclass(frozen=True)
class Options(Policy):
    """The keyword arguments of `read`, checked."""

    is_for_files: ClassVar[bool] = True

    var: str | None = None
    mask_var: str | None = None
    time: Literal["down", "across"] | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    max_mb: float = DEFAULT_MAX_MB
    skip_rows: int = 0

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
        try:
            "a".encode(self.encoding or "ascii")
        except LookupError:
            raise ValueError(f"{self.encoding!r} is not a known text encoding") from None
        super().__post_init__()
        if self.timezone not in (None, "UTC"):
            try:
                ZoneInfo(str(self.timezone))
            except (KeyError, ValueError, OSError):
                raise ValueError(
                    f"timezone must be a name such as Europe/Berlin or UTC, not {self.timezone!r}"
                ) from None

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

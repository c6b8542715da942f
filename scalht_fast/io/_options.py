"""What the caller has said about a file."""

import math
from dataclasses import dataclass
from typing import Literal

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

    def __post_init__(self) -> None:
        if self.time not in (None, "down", "across"):
            raise ValueError(f"time must be 'down' or 'across', not {self.time!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {self.delimiter!r}")
        if not self.max_mb > 0:
            raise ValueError(f"max_mb must be positive, not {self.max_mb!r}")

    def check_size(self, what: str, shape: tuple[int, ...], bytes_each: int = 16) -> None:
        """Refuse to load `what` if it is past the limit. A value counts as a complex number."""
        needed = math.prod(int(length) for length in shape) * bytes_each / 1e6
        if needed > self.max_mb:
            raise ValueError(
                f"{what} would take {needed:,.6g} MB of memory, which is past the limit of "
                f"{self.max_mb:,.6g} MB; raise it with --max-mb"
            )

"""The package's warnings, and those of its errors that other code tells apart.

Bad input raises `ValueError` or `TypeError`.
"""

from collections.abc import Callable, Sequence
from typing import Any


def listed(items: Sequence[Any], spell: Callable[[Any], str] = repr, most: int = 8) -> str:
    """Return the first of them for a message, and how many more there are."""
    shown = ", ".join(map(spell, items[:most]))
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


class ScalHTWarning(UserWarning):
    """Base class of every warning this package issues."""


class ConvergenceWarning(ScalHTWarning):
    """The solver stopped before it converged; the result holds its best iterate."""


class ReliabilityWarning(ScalHTWarning):
    """The samples do not determine all or part of the answer."""


class TooLarge(ValueError):
    """It would not fit in memory."""


class NothingObserved(ValueError):
    """The record has no samples."""

    def __str__(self) -> str:
        return "nothing is observed: every entry is NaN or masked; in `mask`, True means observed"


class Infinite(ValueError):
    """A sample is infinite. Its arguments are the channel and the time."""


class BadTime(ValueError):
    """A time stamp is absent, or cannot be read."""


class OffGrid(BadTime):
    """The stamps were read, but lie on no regular grid."""


class Repeated(OffGrid):
    """Two rows have the same stamp."""

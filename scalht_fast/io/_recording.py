"""A file's samples, with what is needed to write them back in the same form."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._containers.axes import Axes
from .._containers.container import Recorded, Unwrapped, checked_flags
from .._containers.coordinates import Along
from .._migrations import current
from .._runtime.plain import plain, rebuilt, versioned
from .._tables.notation import Notation
from .._tables.placement import PLACEMENT_CLASSES, Placement
from .._tables.table import Table
from .._time.durations import Rate
from .._values.own_type import fits_doubles
from ._text.decode import Encoding
from ._text.page import Dialect, Page, SheetCells


@dataclass(frozen=True, eq=False)
class Form:
    """How a file held its samples."""

    table: Table
    placement: Placement
    rate_source: str | None = None  # the setting or the variable that stated the rate
    page: Page | None = None  # around the table of a text or a sheet
    origin: dict[str, Any] = field(
        default_factory=dict
    )  # what only one format keeps, by its suffix
    # Of a file of arrays:
    variable: str = "data"
    width: int = 0  # So many of the table's first columns were one array.
    flat: bool = False  # That was a vector.
    rate: tuple[str, float] | None = None  # a scalar beside it
    axes: Axes | None = None  # of a field, with time last, or of a grid
    rates: tuple[Rate, ...] = ()  # along the axes of a grid

    @classmethod
    def of_array(cls, array: np.ndarray) -> "Form":
        """The form of channels × samples, or of one channel, that came from no file."""
        matrix = np.atleast_2d(array)
        columns = list(matrix[:, :0] if fits_doubles(matrix) else matrix)
        table = Table.of("array", columns, None, down=False)
        table.rows = matrix.shape[1]
        placement = Placement([*range(len(matrix))], table.rows, {})
        return cls(table, placement, width=len(matrix), flat=array.ndim == 1)

    @property
    def grid(self) -> Axes | None:
        """Its axes, if several are sampled."""
        return self.axes if self.axes is not None and len(self.axes.sampled) > 1 else None

    @property
    def units(self) -> list[str]:
        """Each channel's, from its cells, a row of units or an attribute; or an empty one."""
        table, units = self.table, []
        for place in self.placement.places:
            notation, stated = table.notations.get(place, table.notation), table.units
            unit = (notation.prefix + notation.suffix).strip() or (stated[place] if stated else "")
            unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit.strip())
            units.append("" if unit in ("-", table.name(place)) else unit)
        return units


@dataclass(frozen=True, eq=False)
class Recording:
    """The result of `read`. `complete` takes it as it is, and returns arrays like its `data`.

    Attributes
    ----------
    data : ndarray
        Channels × samples, float64 or complex128, with NaN at the gaps. With `axis`, the samples
        are the points of the grid in C order.
    channels : tuple of str or None
        The channels' names, where the file has them.
    sample_rate : float or None
        Samples per `time_unit`, from the time column or from what the file states.
    layout : str
        One line that says how the file was understood.
    notes : tuple of str
        Doubts about that reading, each with the option that settles it.
    path : Path or str
        The file, or the URL of a store.
    time_unit : str or None
        "s", "minute", "hour", "day", "week", "month" or "year"; None if the file does not say.
    """

    data: np.ndarray = field(repr=False)
    channels: tuple[str, ...] | None = field(repr=False)
    sample_rate: float | None
    layout: str
    notes: tuple[str, ...]
    path: Path | str
    _form: Form = field(repr=False)
    time_unit: str | None = None

    def _unwrapped(self, mask: Any, axis: Any) -> Unwrapped:
        if axis != -1:
            raise ValueError("a recording knows its axes; give axis to io.read, and omit it here")
        form = self._form
        axes = form.axes or Axes.of(self.data.shape, -1)
        rates = form.rates or (Rate(self.sample_rate, self.time_unit),)
        seen = None if mask is None else axes.shaped(checked_flags(mask, self.data.shape))
        container = Recorded(axes=axes, rates=rates, channels=self.channels)
        offsets = form.placement.utc_offsets(form.table)
        return Unwrapped(axes.shaped(self.data), container, seen, self.notes, offsets)

    def __getstate__(self) -> dict[str, Any]:
        return versioned({"fields": plain(vars(self))})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(rebuilt(current(state, "recordings.recording")["fields"], _CLASSES))


_CLASSES = (
    *(Form, Table, Notation, Axes, Along, Page, Dialect, Encoding, SheetCells),
    *PLACEMENT_CLASSES,
)

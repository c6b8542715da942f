"""Give a Recording that version 0.1.0 pickled the form that the writers take."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pyarrow as pa

from .._inputs.cells import arrow
from ._numbers import Notation
from ._options import DEFAULT_MAX_MB, Options
from ._recording import Form, Recording
from ._tables.cells import Kind
from ._tables.channels import Table, read_time
from ._tables.series import Series
from ._text.layout import kind_of_cells
from ._text.writer import Page


def upgraded(recording: Recording) -> Recording:
    """The old form has the labels, the time among them, and the lines around the table."""
    old, down = recording._form.table, recording._form.down
    dates = getattr(getattr(old.timeline, "spell", None), "__self__", None)
    stated: dict[str, Any] = dict.fromkeys(field.name for field in fields(Options))
    stated |= {"missing": (), "missing_in": (), "max_mb": DEFAULT_MAX_MB, "skip_rows": 0}
    options = replace(Options(**stated), day_first=getattr(dates, "_day_first", None))

    cells = [pa.array([], pa.float64())] * (len(old.labels) + len(recording.data))
    kinds = [Kind.NUMBER] * len(cells)
    for number, labels in old.labels.items():
        cells[number], kinds[number] = arrow.text_column(labels), kind_of_cells(labels, options)
    series = Series(down, cells, kinds, None, np.array(old.lines), old.columns)
    series.channels = [number for number in range(len(cells)) if number not in old.labels]
    parts = ["date", "clock"] if len(old.time) > 1 else ["stamp"]
    series.time = dict(zip(parts, old.time, strict=False))
    table = Table(series, Notation(old.dialect.decimal, grouped=True))
    if series.time:
        read_time(table, options)
    names = dict(zip(series.channels, recording.channels or (), strict=False))
    series.names = [names.get(number, "") for number in range(len(cells))] if names else None

    comments = {line: each for line, each in old.around.items() if isinstance(each, str)}
    aside = {line: each for line, each in old.around.items() if line not in comments}
    page = Page(old.dialect, old.declares_delimiter, comments, aside, None, old.margins)
    return replace(recording, _form=Form(down, table=table, page=page))

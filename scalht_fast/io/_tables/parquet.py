"""Read and write Parquet tables through Arrow."""

import json
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from ..._inputs.cells import arrow
from ..._inputs.cells.arrow import Column
from ..._inputs.time_names import unit_named, unit_spelled
from .._arrays.variables import blaming_the_file
from .._options import Options
from .._progress import tracked
from .._recording import Form, Recording
from .._text.layout import kind_of_cells
from .cells import Kind
from .channels import Table, read_channels
from .doubts import doubts_about_time
from .rows import Rows, typed_labels
from .series import Series


def read_parquet(path: Path, options: Options) -> Recording:
    if options.skip_rows or options.time == "across":
        raise ValueError("a Parquet table takes neither --skip-rows nor --time across")
    with blaming_the_file():
        file = pyarrow.parquet.ParquetFile(path)
    with file:
        about, schema = file.metadata, file.schema_arrow
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        options.check_size("the unpacked table", (about.num_rows, about.num_columns))
        options.check_size("the unpacked table", (unpacked,), 1)
        if not about.num_rows:
            raise ValueError("the table has no rows")
        with blaming_the_file():  # One column at a time needs little memory besides the result.
            cells = [
                _simple(file.read([name], use_threads=False).column(0))
                for name in tracked(schema.names, "reading")
            ]
    kinds = [_kind(column, options) for column in cells]
    if Kind.NUMBER not in kinds:
        raise ValueError(f"found no column of numbers among {', '.join(schema.names[:20])}")
    series = Series(True, cells, kinds, schema.names)
    del cells  # Floats are let go as they are read.
    series.assign_roles(options)
    data, table = read_channels(series, ",", options)
    notes = *table.notes, *doubts_about_time(data, table, options)
    rate, unit = (1 / table.timeline.step, table.timeline.unit) if table.timeline else (None, None)
    layout = "; ".join(table.describe(data, "Parquet"))
    form = Form(down=True, table=table, origin=schema)
    return Recording(data, table.channel_names, rate, layout, notes, path, form, unit)


def _simple(column: Column) -> Column:
    """Return the column with plain text in place of categories and other kinds of string."""
    if isinstance(column.type, pa.BaseExtensionType):  # such as pandas' periods
        column = pa.chunked_array([part.storage for part in column.chunks])
    if pa.types.is_dictionary(column.type):
        column = pc.cast(column, column.type.value_type)
    if column.type in (pa.large_string(), pa.string_view()):
        column = pc.cast(column, pa.string())
    return column


def _kind(column: Column, options: Options) -> Kind:
    types = pa.types
    if arrow.is_text(column):  # Its writer chose not to store numbers, so they are labels.
        kind = kind_of_cells(arrow.spread(column, 200), options)
        return Kind.DATE if kind is Kind.DATE else Kind.TEXT
    if types.is_temporal(column.type):
        return Kind.DATE
    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_null
    return Kind.NUMBER if any(test(column.type) for test in tests) else Kind.TEXT


def write_parquet(file: BinaryIO, data: np.ndarray, table: Table, origin: Any) -> None:
    series = table.series
    used = [
        number
        for number, cells in enumerate(series.cells)
        if number in series.channels or (number not in series.ignored and not _is_blank(cells))
    ]
    names = [_column_name(series, number) for number in used]
    names = [name if names.count(name) == 1 else f"{name} {n}" for n, name in enumerate(names, 1)]
    from_parquet = isinstance(origin, pa.Schema)
    types = {
        number: _narrowest(series.cells[number].type, data[channel :: len(series.channels)])
        for channel, number in enumerate(series.channels)
    }
    # Labels are typed all at once, since any one cell can show that they are text.
    rows = Rows(table, data)
    labels = rows.labels(slice(None))
    if not from_parquet:
        labels = {number: typed_labels(table, number, cells) for number, cells in labels.items()}
    else:
        for number, cells in labels.items():
            if isinstance(stored := origin.field(number).type, pa.BaseExtensionType):
                labels[number] = stored.wrap_array(cells.cast(stored.storage_type))
    types |= {number: cells.type for number, cells in labels.items()}
    schema = pa.schema([(name, types[number]) for name, number in zip(names, used, strict=True)])
    if from_parquet:
        notes = [origin.field(number).metadata or {} for number in used]
        fields = [field.with_metadata(note) for field, note in zip(schema, notes, strict=True)]
        schema = pa.schema(fields, _updated_metadata(origin, schema))
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for part in tracked(rows.parts(cells_each=1 << 22), "writing"):
            values = rows.values(part)
            columns = [
                labels[n][part]
                if n in labels
                else pa.array(values[n], from_pandas=True).cast(types[n], safe=False)
                for n in used
            ]
            writer.write_table(pa.table(columns, schema=schema))


def _is_blank(cells: Column) -> bool:
    return arrow.is_text(cells) and arrow.is_empty(cells)


def _column_name(series: Series, number: int) -> str:
    """Parquet needs a name for each column, and has no row for the time's unit."""
    name = series.name(number)
    if number != series.time.get("stamp"):
        return name or str(number)
    unit = unit_spelled(series.units[number]) if series.units else None
    return f"{name or 'time'} ({unit})" if unit and unit != unit_named(name) else name or "time"


def _narrowest(stored: Any, values: np.ndarray) -> Any:
    """Keep the input's type, unless it is for integers and a fill is none."""
    if stored == pa.float32():
        return stored
    if pa.types.is_integer(stored):
        seen, limits = values[~np.isnan(values)], np.iinfo(str(stored))
        if ((seen == np.rint(seen)) & (seen >= limits.min) & (seen <= limits.max)).all():
            return stored
    return pa.float64()


def _updated_metadata(old: Any, new: Any) -> dict[bytes, bytes]:
    """pandas notes its index and its own types there, and some of those have changed."""
    metadata = dict(old.metadata or {})
    if b"pandas" in metadata:
        about = json.loads(metadata[b"pandas"])
        floats = {field.name for field in new if field.type == pa.float64()}
        for column in about["columns"]:
            if column.get("field_name") in floats and "float" not in column["pandas_type"]:
                column.update(pandas_type="float64", numpy_type="float64", metadata=None)
        metadata[b"pandas"] = json.dumps(about).encode()
    return metadata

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
from ..._inputs.time_names import TIME_NAME, unit_named, unit_spelled
from .._arrays.variables import blaming_the_file
from .._options import Options
from .._progress import tracked
from .._recording import Form, Recording
from .._settings import stated_step
from .._text.layout import kind_of_cells
from .._timeline import describe_step, sampling
from .cells import Kind
from .channels import Table, read_channels
from .doubts import doubts_about_time
from .label_types import typed_labels
from .rows import Rows
from .series import Series

_DICTIONARY_PAGE = 1 << 20  # Writers stop sharing a column's texts once these take so many bytes.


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
        chunks = [
            about.row_group(g).column(n)
            for g in range(about.num_row_groups)
            for n in range(about.num_columns)
        ]
        options.check_size("the unpacked table", (sum(chunk.num_values for chunk in chunks),))
        longest = max(
            (c.total_uncompressed_size for c in chunks if "BYTE_ARRAY" in c.physical_type),
            default=1,
        )
        stored = _read_columns(file, min(longest, _DICTIONARY_PAGE), options)
    categories = {n: _categories(c) for n, c in enumerate(stored) if pa.types.is_dictionary(c.type)}
    cells = [*map(_simple, stored)]
    del stored
    kinds = [_kind(column, options) for column in cells]
    if Kind.NUMBER not in kinds:
        raise ValueError(f"found no column of numbers among {', '.join(schema.names[:20])}")
    series = Series(True, cells, kinds, schema.names)
    del cells  # Floats are let go as they are read.
    series.assign_roles(options)
    if options.columns is None:  # Text that is blank throughout is no time, and no channel either.
        series.channels = [n for n in series.channels if kinds[n] is not Kind.GAP]
    data, table = read_channels(series, ",", options)
    notes = *table.notes, *doubts_about_time(data, table, options)
    settings = [
        (k.decode(errors="replace"), v[:100].decode(errors="replace"))
        for k, v in (schema.metadata or {}).items()
    ]
    may_count = not any(TIME_NAME.fullmatch(series.name(n)) for n in series.time.values())
    (step, unit, source), table.timeline = sampling(
        table.timeline, stated_step(settings), may_count
    )
    parts = table.describe(data, "Parquet")
    if source is not None and step is not None:
        parts.append(f"{describe_step(step, unit)} from {source!r}")
    rate = None if step is None else float(f"{1 / step:.15g}") if source else 1 / step
    table.categories = categories
    form = Form(down=True, table=table, origin=schema, rate_source=source)
    return Recording(data, table.channel_names, rate, "; ".join(parts), notes, path, form, unit)


def _read_columns(file: Any, longest: int, options: Options) -> list[Column]:
    """Read one column at a time, which needs little memory besides the result.

    A text that is stored once may stand in any number of rows, so text is counted as it comes,
    in batches that fit even if each cell had the `longest` size.
    """
    schema, columns, total = file.schema_arrow, [], 0
    for number, field in enumerate(tracked(list(schema), "reading")):
        among = schema.get_all_field_indices(field.name).index(number)  # Names may repeat.
        rows = file.metadata.num_rows
        if not pa.types.is_primitive(field.type):
            rows = min(max(int(min(options.max_mb, 1e9) * 1e6 / longest), 1), rows)
        batches, parts = file.iter_batches(rows, columns=[field.name], use_threads=False), []
        while True:
            with blaming_the_file():
                if (batch := next(batches, None)) is None:
                    break
                parts.append(batch.column(batch.schema.get_all_field_indices(field.name)[among]))
            total += _plain_size(parts[-1])
            options.check_size("the unpacked table, so far,", (total,), 1)
        column = pa.chunked_array(parts)
        columns.append(
            column.combine_chunks() if len(parts) > 100 and column.nbytes < 2**30 else column
        )
    return columns


def _plain_size(cells: Column) -> int:
    """Return the bytes that the cells take once categories are spelled out."""
    if not pa.types.is_dictionary(cells.type) or pa.types.is_primitive(cells.type.value_type):
        return cells.nbytes
    return cells.nbytes + (
        pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    )


def _categories(column: Column) -> Column:
    return pc.unique(
        pa.chunked_array([part.dictionary for part in getattr(column, "chunks", [column])])
    )


def _simple(column: Column) -> Column:
    """Return the column with plain text in place of categories and other kinds of string."""
    if isinstance(column.type, pa.BaseExtensionType):  # such as pandas' periods
        column = arrow.whole(column).storage
    if pa.types.is_dictionary(column.type):
        column = pc.cast(column, column.type.value_type)
    if column.type in (pa.large_string(), pa.string_view()):
        column = pc.cast(column, pa.string())
    return column


def _kind(column: Column, options: Options) -> Kind:
    types = pa.types
    if arrow.is_text(column):  # Its writer chose not to store numbers, so they are labels.
        kind = kind_of_cells(arrow.spread(column, 200), options)
        if kind is Kind.GAP and arrow.is_empty(column):
            return kind
        return Kind.DATE if kind is Kind.DATE else Kind.TEXT
    if types.is_temporal(column.type):
        return Kind.DATE
    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_null
    return Kind.NUMBER if any(test(column.type) for test in tests) else Kind.TEXT


def write_parquet(
    file: BinaryIO, data: np.ndarray, table: Table, form: Form, settings: dict[str, str]
) -> list[str]:
    """Return notes on the names that had to change. The `settings` go into the metadata."""
    series, origin = table.series, form.origin
    from_parquet = isinstance(origin, pa.Schema)
    used = [
        number
        for number, cells in enumerate(series.cells)
        if number in series.channels
        or (number not in series.ignored and (series.name(number) or not _is_blank(cells)))
    ]
    given = [_column_name(series, number) for number in used]
    names = [name if given.count(name) == 1 else f"{name} {n}" for n, name in enumerate(given, 1)]
    names = given if from_parquet else names
    types = {
        number: _narrowest(series.cells[number].type, data[channel :: len(series.channels)])
        for channel, number in enumerate(series.channels)
    }
    # Labels are typed all at once, since any one cell can show that they are text.
    rows = Rows(table, data)
    labels = rows.labels(slice(None))
    for number, cells in labels.items():
        if from_parquet:
            labels[number] = _as_stored(
                cells, origin.field(number).type, (table.categories or {}).get(number)
            )
        else:
            labels[number] = typed_labels(table, form.page, number, cells)
    types |= {number: cells.type for number, cells in labels.items()}
    schema = pa.schema([(name, types[number]) for name, number in zip(names, used, strict=True)])
    if from_parquet:
        notes = [origin.field(number).metadata or {} for number in used]
        fields = [field.with_metadata(note) for field, note in zip(schema, notes, strict=True)]
        schema = pa.schema(fields, _updated_metadata(origin, schema))
    elif settings:
        schema = schema.with_metadata(settings)
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for part in tracked(rows.parts(cells_each=1 << 22), "writing"):
            values = rows.values(part)
            columns = [
                labels[n][part]
                if n in labels
                else pa.array(values[n], from_pandas=True).cast(types[n], safe=False)
                for n in used
            ]
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))
    changed = [
        f"{old!r} is written as {new!r}"
        for old, new in zip(given, names, strict=True)
        if old != new
    ]
    return [f"a .parquet file needs distinct names, so {', '.join(changed[:5])}"] * bool(changed)


def _as_stored(cells: Column, stored: Any, categories: Column | None) -> Column:
    """Undo `_simple`."""
    if isinstance(stored, pa.BaseExtensionType):
        return stored.wrap_array(cells.cast(stored.storage_type))
    if categories is not None:
        codes = pc.index_in(cells, categories.cast(cells.type))
        if codes.null_count == cells.null_count:  # New stamps are in no category.
            codes = codes.cast(stored.index_type)
            return pa.DictionaryArray.from_arrays(codes, categories, ordered=stored.ordered)
    return cells.cast(stored) if stored in (pa.large_string(), pa.string_view()) else cells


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

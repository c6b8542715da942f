"""Read and write Parquet tables through Arrow."""

import json
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow.parquet

from ..._runtime.progress import tracked
from ..._tables import arrow
from ..._tables.arrow import Column, pa, pc
from ..._tables.cells import Kind
from ..._tables.roles import find_roles
from ..._tables.table import Table
from ..._time.names import STAMP, unit_named, unit_spelled
from .._arrays.variables import blaming_the_file
from .._assembly import assemble
from .._options import Options
from .._recording import Form, Recording
from .._settings import stated_step
from .label_types import typed_labels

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
    table = Table.of("table", [*map(arrow.simple, stored)], schema.names)
    del stored  # Floats are let go as they are read.
    if Kind.NUMBER not in table.kinds:
        raise ValueError(f"found no column of numbers among {', '.join(schema.names[:20])}")
    settings = [
        (k.decode(errors="replace"), v[:100].decode(errors="replace"))
        for k, v in (schema.metadata or {}).items()
    ]
    codecs = {
        each.path_in_schema: each.compression.replace("UNCOMPRESSED", "NONE") for each in chunks
    }
    origin = {"parquet": {"schema": schema, "categories": categories, "codecs": codecs}}
    # Text that is blank throughout is no time, and no channel either.
    table.kinds = [
        Kind.GAP if _is_blank(x) else kind
        for x, kind in zip(table.columns, table.kinds, strict=True)
    ]
    roles, stated = find_roles(table, options), stated_step(settings)
    if options.columns is None:
        roles.channels[:] = [n for n in roles.channels if table.kinds[n] is not Kind.GAP]
    return assemble(path, table, roles, options, "Parquet", stated, [], origin=origin)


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


def write_parquet(
    file: BinaryIO, data: np.ndarray, form: Form, settings: dict[str, str]
) -> list[str]:
    """Return notes on the names that had to change. The `settings` go into the metadata."""
    table, placement, origin = form.table, form.placement, form.origin.get("parquet")
    channels = {*placement.channels}
    used = [
        number
        for number, cells in enumerate(table.columns)
        if number in channels
        or (number not in table.ignored and (table.name(number) or not _is_blank(cells)))
    ]
    given = [_column_name(form, number) for number in used]
    counts = Counter(given)
    names = [
        name if origin or counts[name] == 1 else f"{name} {n}" for n, name in enumerate(given, 1)
    ]
    # All rows at once, since any one cell can decide a column's type.
    restored, columns = placement.restore(table, data, placement.rows(as_given=True)), []
    for number in tracked(used, "writing"):
        cells = arrow.of(restored[number])
        if origin is not None:
            cells = _as_stored(
                cells, origin["schema"].field(number).type, origin["categories"].get(number)
            )
        columns.append(cells if number in channels else typed_labels(form, number, cells))
    schema = pa.schema([(name, cells.type) for name, cells in zip(names, columns, strict=True)])
    if origin is not None:
        notes = [origin["schema"].field(number).metadata or {} for number in used]
        fields = [field.with_metadata(note) for field, note in zip(schema, notes, strict=True)]
        schema = pa.schema(fields, _updated_metadata(origin["schema"], schema))
    elif settings:
        schema = schema.with_metadata(settings)
    whole = pa.Table.from_arrays(columns, schema=schema)
    codecs = origin["codecs"] if origin else "snappy"
    pyarrow.parquet.write_table(whole, file, compression=codecs)
    changed = [
        f"{old!r} is written as {new!r}"
        for old, new in zip(given, names, strict=True)
        if old != new
    ]
    return [f"a .parquet file needs distinct names, so {', '.join(changed[:5])}"] * bool(changed)


def _as_stored(cells: Column, stored: Any, categories: Column | None) -> Column:
    """Undo `arrow.simple`."""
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


def _column_name(form: Form, number: int) -> str:
    """Parquet needs a name for each column, and has no row for the time's unit."""
    name, units = form.table.name(number), form.table.units
    if number != form.placement.time.get(STAMP):
        return name or str(number)
    unit = unit_spelled(units[number]) if units else None
    return f"{name or 'time'} ({unit})" if unit and unit != unit_named(name) else name or "time"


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

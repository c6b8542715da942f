"""Read a text table as channels × samples."""

from pathlib import Path

from ..._inputs.cells import arrow
from ..._inputs.cells.arrow import Column
from ..._inputs.time_names import TIME_NAME
from .._options import Options
from .._recording import Form, Recording
from .._settings import stated_step
from .._tables.channels import read_channels
from .._tables.doubts import doubts_about_rows, doubts_about_time
from .._tables.series import Series, cut_along_time
from .._timeline import describe_step, sampling
from .decode import Text, read_text
from .empty_rows import settle_empty_rows
from .layout import Layout, find_layout
from .split import Sheet, lines_in, split_sheet
from .writer import Dialect, Page

_BYTES_PER_LINE = 40  # Its bounds, its number, its flags and its place, however short it is.
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def read_table(path: Path, options: Options) -> Recording:
    return read_lines(read_text(path, options, lines_in, _BYTES_PER_LINE), path, options)


def read_lines(
    text: Text[Column], path: Path, options: Options, sheet_name: str | None = None
) -> Recording:
    """Read a text file's lines, or those of a workbook's sheet."""
    sheet = split_sheet(text.blocks, options)
    layout = find_layout(sheet, options)
    settle_empty_rows(layout, sheet, options)
    series = cut_along_time(layout, options)
    dialect = Dialect(sheet.delimiter, text.newline, text.encoding, *_spelling(series))
    page, header = _page(sheet, layout, series, dialect), layout.header
    notes, settings, width = layout.notes, layout.settings, len(layout.kinds)
    del layout  # It holds every cell, and long ones are let go as they are read.
    data, table = read_channels(series, sheet.delimiter, options)

    stated = stated_step(settings, table.notation.decimal)
    may_count = not any(TIME_NAME.fullmatch(series.name(n)) for n in series.time.values())
    (step, unit, source), table.timeline = sampling(table.timeline, stated, may_count)
    notes += table.notes + doubts_about_rows(data, series, sheet, options)
    notes += doubts_about_time(data, table, options)
    channels = table.channel_names
    sources = tuple(value for key, value in settings if key == "Source")  # in a side header
    channels = sources if channels is None and len(sources) == len(data) else channels
    if text.encoding.guessed and channels and not "".join(channels).isascii():
        notes.append(
            f"the text is not UTF-8 and is read as {text.encoding.name}; if the names look wrong, "
            "pass --encoding (the numbers are not affected)"
        )

    parts = table.describe(data, "no header" if header is None else f"header on line {header.line}")
    if source is not None and step is not None:
        parts.append(f"{describe_step(step, unit)} from {source!r}")
    if sheet_name is not None:
        parts.append(f"sheet {sheet_name!r}")
    elif width > 1:
        parts.append(f"separated by {_DELIMITER_NAMES.get(sheet.delimiter, sheet.delimiter)}")
    parts += ["decimal commas"] * (table.notation.decimal == ",")
    parts += [text.encoding.name] * (text.encoding.name != "utf-8")
    form = Form(series.down, table=table, page=page, rate_source=source, units=table.channel_units)
    rate = None if step is None else float(f"{1 / step:.15g}") if source else 1 / step
    return Recording(data, channels, rate, "; ".join(parts), tuple(notes), path, form, unit)


def _spelling(series: Series) -> tuple[str, str]:
    """Return how the file writes a complex number and a gap."""
    tops = (arrow.head(series.cells[number], 200) for number in series.channels[:20])
    ends = {cell.strip()[-2:] for top in tops for cell in top}
    ends |= {end[-1] for end in ends if end}
    forms = (form for form in ("({}j)", "{}i", "{}j") if form.partition("}")[2] in ends)
    return next(forms, "{}j"), "" if "" in ends else "NaN"


def _page(sheet: Sheet, layout: Layout, series: Series, dialect: Dialect) -> Page:
    assert series.lines is not None
    blank_lines, aside, margins = sheet.blank_lines, layout.aside, {}
    if len(layout.kinds) == 1:  # Once its NaNs are filled, a column's blank line reads as a gap.
        blank_lines = [n for n in blank_lines if not series.lines[0] < n < series.lines[-1]]
    comments = dict.fromkeys(blank_lines, "") | sheet.comments
    if not series.down:
        for number in sorted(set(range(len(layout.kinds))) - set(series.columns)):
            top = layout.names[number : number + 1] if layout.names else []
            margins[number] = top + layout.body.columns[number].to_pylist()
        if layout.header is not None:  # It is the first of the series.
            aside.pop(layout.header.line, None)
            comments.pop(layout.header.line, None)
    header = None if layout.header is None else layout.header.line
    return Page(dialect, sheet.declares_delimiter, comments, aside, header, margins, layout.quoted)

"""List the variables in the text format that Octave's `save` writes by default."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ..._tables.notation import Notation
from .._options import Options
from .._text.decode import read_text
from .variables import Refusal, Variable

_KINDS = dict.fromkeys(("scalar", "matrix", "complex matrix"), "numeric") | {
    "bool matrix": "logical"
}
_MEMORY_PER_BYTE = 10  # Each number becomes a Python string.


def is_octave_text(start: bytes) -> bool:
    # Dropping the zero bytes lets this see through UTF-16.
    return re.search(rb"# name: \w+\s+# type: ", start.replace(b"\0", b"")) is not None


def list_octave(path: Path, options: Options) -> list[Variable]:
    try:
        text = "\n".join(read_text(path, options, str, _MEMORY_PER_BYTE).blocks)
    except ValueError as error:
        raise Refusal(str(error)) from None
    variables = []
    for block in re.split(r"# name: ", text)[1:]:
        name, *lines = (line.strip() for line in block.splitlines())
        fields = dict(line[2:].split(": ", 1) for line in lines if re.match(r"# \w+: ", line))
        cells = " ".join(line for line in lines if not line.startswith("#")).split()
        stored_as = re.sub(r"^(global )?(float |u?int\d+ )?", "", fields["type"])
        if "struct" in stored_as or stored_as == "cell":
            raise Refusal(f"{name} is an Octave {stored_as} in text form; save it with -v7")
        shape: tuple[int, ...] = ()
        order = "C"
        if "rows" in fields:
            shape = int(fields["rows"]), int(fields["columns"])
        elif "ndims" in fields:  # The dimensions come first, then the values by column.
            rank = int(fields["ndims"])
            shape, cells, order = tuple(map(int, cells[:rank])), cells[rank:], "F"
        kind = _KINDS.get(stored_as, stored_as)
        variables.append(Variable(name, shape, kind, partial(_load, cells, shape, order)))
    return variables


def _load(cells: list[str], shape: tuple[int, ...], order: str) -> np.ndarray:
    from ..._tables.arrow import text_column
    from ..._tables.numbers import parse_column

    values = parse_column(text_column(cells), Notation())
    return values.reshape(shape) if order == "C" else values.reshape(shape[::-1]).T

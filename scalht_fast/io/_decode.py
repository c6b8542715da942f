"""Turn a text file's bytes into a string."""

import codecs
from dataclasses import dataclass
from pathlib import Path

from ._options import Options

# Splitting text into cells takes about this many bytes for each byte of the file.
_MEMORY_PER_BYTE = 10
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class Encoding:
    name: str = "utf-8"
    mark: bytes = b""
    guessed: bool = False


def read_text(path: Path, options: Options) -> tuple[str, Encoding]:
    options.check_size("reading this much text", (path.stat().st_size,), _MEMORY_PER_BYTE)
    raw = path.read_bytes()
    for encoding in _candidates(raw, options.encoding):
        try:
            text = raw[len(encoding.mark) :].decode(encoding.name)
        except LookupError:
            raise ValueError(f"{encoding.name!r} is not a known text encoding") from None
        except UnicodeDecodeError as error:
            offset = error.start + len(encoding.mark)
            continue
        # Loggers that lose power leave zeros at the end, and DOS ends a file with Ctrl-Z.
        text = text.rstrip("\0\x1a").replace("\ufeff", "")
        if "\0" in text:
            raise ValueError("it holds binary data; expected a text table, .npy, .npz or .mat")
        return text, encoding
    raise ValueError(f"byte {offset} is not valid {encoding.name}; name the --encoding")


def _candidates(raw: bytes, stated: str | None) -> list[Encoding]:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return [Encoding(name, mark)]
    if stated is not None:
        return [Encoding(stated)]
    start = raw[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return [Encoding("utf-16-be" if even > odd else "utf-16-le")]
    # Numbers are the same in every code page, and labels are written back byte for byte.
    return [Encoding(), Encoding("cp1252", guessed=True), Encoding("latin-1", guessed=True)]

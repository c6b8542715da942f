"""Turn a text file's bytes, packed or not, into blocks of whole lines."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sized
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, Generic, NamedTuple, TypeVar

from ..._inputs.cells.parallel import in_parallel
from .._options import Options
from .._progress import tracked

Block = TypeVar("Block", bound=Sized)

_BLOCK_BYTES = 1 << 20
# A table's cells and values take at least this many bytes for each byte of its text.
_MEMORY_PER_BYTE = 1.5
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_LINE_END = re.compile(r"\r*\n|\r")


@dataclass(frozen=True)
class Encoding:
    name: str = "utf-8"
    mark: bytes = b""
    guessed: bool = False


@dataclass(frozen=True)
class Text(Generic[Block]):
    blocks: list[Block]
    encoding: Encoding
    newline: str


class _Packing(NamedTuple):
    magic: bytes
    open: Callable[[Path], Any]


def _only_member(path: Path) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            raise ValueError(f"it is a zip archive of {len(names)} files; unpack the one to read")
        return archive.open(names[0])


_PACKINGS = (
    _Packing(rb"\x1f\x8b", gzip.open),
    _Packing(rb"BZh[1-9]1AY&SY", bz2.open),
    _Packing(rb"\xfd7zXZ", lzma.open),
    _Packing(rb"PK\x03\x04", _only_member),
)


def _unpacked(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        start = file.read(10)
    unpack = next((each.open for each in _PACKINGS if re.match(each.magic, start)), None)
    try:
        with path.open("rb") if unpack is None else unpack(path) as file:
            total = None if unpack else -(-path.stat().st_size // _BLOCK_BYTES)
            yield from tracked(iter(partial(file.read, _BLOCK_BYTES), b""), "reading", total)
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        if unpack is None:
            raise
        raise ValueError(f"the gzip, bzip2, xz or zip archive is damaged ({error})") from None


def read_text(
    path: Path, options: Options, keep: Callable[[str], Block], bytes_each: float
) -> Text[Block]:
    """Pass each block to `keep`, with line feeds between its lines and none after the last.

    Each item of what it returns will take `bytes_each` of memory.
    """
    options.check_size("reading this much text", (path.stat().st_size,), _MEMORY_PER_BYTE)
    for encoding in _candidates(next(_unpacked(path), b""), options.encoding):
        newlines: list[str] = []
        texts = _with_line_feeds(_whole_lines(_decoded(path, encoding, options)), newlines)
        blocks, items = [], 0
        try:
            for block in in_parallel(keep, texts):
                blocks.append(block)
                items += len(block)
                options.check_size("the lines read so far", (items,), bytes_each)
        except _Undecodable as error:
            offset = error.args[0]
            continue
        return Text(blocks, encoding, newlines[0] if newlines else "\n")
    raise ValueError(f"byte {offset} is not valid {encoding.name}; name the --encoding")


def _with_line_feeds(blocks: Iterator[str], newlines: list[str]) -> Iterator[str]:
    """The first line end that the text had is added to `newlines`."""
    for block in blocks:
        if "\0" in block:
            raise ValueError("it holds binary data in no known format; expected a table")
        if not newlines and (end := _LINE_END.search(block)):
            newlines.append(end[0][-2:])
        if "\r" in block:
            plain = block.replace("\r\n", "\n")
            block = _LINE_END.sub("\n", block) if "\r" in plain else plain
        yield block.replace("\ufeff", "").removesuffix("\n")


class _Undecodable(Exception):
    """The offset of a byte that the encoding does not allow."""


def _decoded(path: Path, encoding: Encoding, options: Options) -> Iterator[str]:
    decoder, size = codecs.getincrementaldecoder(encoding.name)(), 0
    try:
        for block in _unpacked(path):
            skipped, size = 0 if size else len(encoding.mark), size + len(block)
            options.check_size("the unpacked text read so far", (size,), _MEMORY_PER_BYTE)
            yield decoder.decode(block[skipped:])
        yield decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        raise _Undecodable(size - len(error.object) + error.start) from None


def _whole_lines(texts: Iterator[str]) -> Iterator[str]:
    pending: list[str] = []
    for text in texts:
        # A last carriage return may belong with a line feed in the next block.
        cut = text.rfind("\n") + 1 or text.rstrip("\r").rfind("\r") + 1
        if cut:
            yield "".join([*pending, text[:cut]])
            pending = []
        pending.append(text[cut:])
    # Loggers that lose power leave zeros at the end, and DOS ends a file with Ctrl-Z.
    if (rest := "".join(pending).rstrip("\0\x1a")).strip():
        yield rest


def _candidates(raw: bytes, stated: str | None) -> list[Encoding]:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return [Encoding(name, mark)]
    if stated is not None:
        try:
            "a".encode(stated)
        except LookupError:
            raise ValueError(f"{stated!r} is not a known text encoding") from None
        return [Encoding(stated)]
    start = raw[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return [Encoding("utf-16-be" if even > odd else "utf-16-le")]
    # Numbers are the same in every code page, and labels are written back byte for byte.
    return [Encoding(), Encoding("cp1252", guessed=True), Encoding("latin-1", guessed=True)]

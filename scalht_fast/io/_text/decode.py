"""Turn a text file's bytes, packed or not, into blocks of whole lines."""

import codecs
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sized
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Generic, TypeVar

from ..._runtime.progress import tracked
from ..._tables.parallel import in_parallel
from .._options import Options

Block = TypeVar("Block", bound=Sized)

_BLOCK = 1 << 20
# A table's cells and values take at least this many bytes for each byte of its text.
_MEMORY_PER_BYTE = 1.5
# Numbers are the same in every code page, and labels are written back byte for byte.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_LINE_END = re.compile(r"\r*\n|\r")
_UNQUOTED_LINE_END = re.compile(r'("[^"\n]*")|\r*\n|\r')


@dataclass(frozen=True)
class Encoding:
    name: str = "utf-8"
    guessed: bool = False


@dataclass(frozen=True)
class Text(Generic[Block]):
    blocks: list[Block]
    encoding: Encoding
    newline: str


def read_text(
    path: Path, options: Options, keep: Callable[[str], Block], bytes_each: float, member: str = ""
) -> Text[Block]:
    """Pass each block to `keep`, with line feeds between its lines and none after the last.

    Each item of what it returns will take `bytes_each` of memory. The text may be a `member` of
    a zip archive.
    """
    text, encoding = _decoded(_unpacked(path, member, options), options.encoding)
    newlines: list[str] = []
    blocks, items = [], 0
    for block in in_parallel(keep, _with_line_feeds(_blocks(text), newlines)):
        blocks.append(block)
        items += len(block)
        options.check_size("the lines read so far", (items,), bytes_each)
    return Text(blocks, encoding, newlines[0] if newlines else "\n")


def _unpacked(path: Path, member: str, options: Options) -> bytes:
    from xopen import xopen

    parts, size = [], max(path.stat().st_size, _BLOCK)
    options.check_size("reading this much text", (path.stat().st_size,), _MEMORY_PER_BYTE)
    try:
        with (
            path.open("rb") as named,
            open(named.fileno(), "rb", closefd=False) as packed,  # xopen would go by a name.
            zipfile.ZipFile(packed).open(member)
            if member
            else xopen(packed, "rb", threads=0) as file,
        ):
            while part := file.read(size):
                parts.append(part)
                options.check_size(
                    "the unpacked text read so far", (sum(map(len, parts)),), _MEMORY_PER_BYTE
                )
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise ValueError(f"the gzip, bzip2, xz or zip archive is damaged ({error})") from None
    return b"".join(parts)


def _decoded(raw: bytes, stated: str | None) -> tuple[str, Encoding]:
    from charset_normalizer import from_bytes

    # A table is no prose, so nothing is ruled out for looking disorderly.
    found = from_bytes(
        raw, 1, threshold=1e9, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    ).best()
    assert found is not None  # Any bytes are Latin-1.
    name = codecs.lookup(found.encoding).name
    try:
        if stated is not None and not found.bom:
            return raw.decode(stated), Encoding(stated)
        name = "utf-8-sig" if found.bom and name == "utf-8" else name
        return str(found), Encoding(name, "utf" not in name)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"byte {error.start} is not valid {stated or name}; name the --encoding"
        ) from None


def _blocks(text: str) -> Iterator[str]:
    # Loggers that lose power leave zeros at the end, and DOS ends a file with Ctrl-Z.
    text, bounds = text.rstrip("\0\x1a"), [0]
    while bounds[-1] < len(text):
        end = _LINE_END.search(text, bounds[-1] + _BLOCK)
        bounds.append(len(text) if end is None else end.end())
    return (text[start:stop] for start, stop in tracked([*pairwise(bounds)], "reading"))


def _with_line_feeds(blocks: Iterator[str], newlines: list[str]) -> Iterator[str]:
    """The first line end that the text had is added to `newlines`."""
    for block in blocks:
        if "\0" in block:
            raise ValueError("it has zero bytes, so it is binary data or not valid utf-16")
        if not newlines and (end := _LINE_END.search(block)):
            newlines.append(end[0][-2:])
        if "\r" in block:
            plain = block.replace("\r\n" if "\n" in block else "\r", "\n")
            is_mixed = "\r" in plain
            block = _UNQUOTED_LINE_END.sub(lambda m: m[1] or "\n", block) if is_mixed else plain
        yield block.replace("\ufeff", "").removesuffix("\n")

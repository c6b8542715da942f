"""Turn a text file's bytes, packed or not, into blocks of whole lines."""

import codecs
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sized
from dataclasses import dataclass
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
    raw = _unpacked(path, member, options)
    encoding = _encoding(raw, options.encoding)
    newlines: list[str] = []
    blocks, items = [], 0
    try:
        for block in in_parallel(keep, _with_line_feeds(_blocks(raw, encoding.name), newlines)):
            blocks.append(block)
            items += len(block)
            options.check_size("the lines read so far", (items,), bytes_each)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"it is not valid {encoding.name} ({error.reason}); name the --encoding"
        ) from None
    return Text(blocks, encoding, newlines[0] if newlines else "\n")


def _unpacked(path: Path, member: str, options: Options) -> bytes:
    from xopen import xopen

    whole = io.BytesIO()
    try:
        with (
            path.open("rb") as named,
            open(named.fileno(), "rb", closefd=False) as packed,  # xopen would go by a name.
            zipfile.ZipFile(packed).open(member)
            if member
            else xopen(packed, "rb", threads=0) as file,
        ):
            while whole.write(file.read(_BLOCK)):
                options.check_size(
                    "the unpacked text read so far", (whole.tell(),), _MEMORY_PER_BYTE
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
    return whole.getvalue()


def _encoding(raw: bytes, stated: str | None) -> Encoding:
    from charset_normalizer import from_bytes

    # A table is no prose, so nothing is ruled out for looking disorderly.
    found = from_bytes(
        raw, cp_isolation=_ENCODINGS, threshold=1e9, preemptive_behaviour=False
    ).best()
    assert found is not None  # Any bytes are Latin-1.
    if stated is not None and not found.bom:
        return Encoding(stated)
    name = codecs.lookup(found.encoding).name
    return Encoding("utf-8-sig" if found.bom and name == "utf-8" else name, "utf" not in name)


def _blocks(raw: bytes, encoding: str) -> Iterator[str]:
    with io.TextIOWrapper(io.BytesIO(raw), encoding, newline="") as file:
        blocks = iter(lambda: file.read(_BLOCK) + file.readline(), "")
        for block in tracked(blocks, "reading", -(-len(raw) // _BLOCK)):
            # Loggers that lose power leave zeros at the end, and DOS ends a file with Ctrl-Z.
            if block := block.rstrip("\0\x1a"):
                yield block


def _with_line_feeds(blocks: Iterator[str], newlines: list[str]) -> Iterator[str]:
    """The first line end that the text had is added to `newlines`."""
    for block in blocks:
        if "\0" in block:
            raise ValueError("it holds binary data in no known format, or is not valid utf-16")
        if not newlines and (end := _LINE_END.search(block)):
            newlines.append(end[0][-2:])
        if "\r" in block:
            plain = block.replace("\r\n" if "\n" in block else "\r", "\n")
            is_mixed = "\r" in plain
            block = _UNQUOTED_LINE_END.sub(lambda m: m[1] or "\n", block) if is_mixed else plain
        yield block.replace("\ufeff", "").removesuffix("\n")

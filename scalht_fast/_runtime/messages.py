"""Objects through a pipe. Arrays travel beside the pickle, so that neither end copies them.

The pipes have no buffer: one would hide an answer from `poll`, and its lock can hang Python's exit.
"""

import math
import os
import pickle
from collections.abc import Callable
from io import FileIO
from typing import Any

import numpy as np

Message = list[memoryview]  # A pickle, and then the arrays that it refers to.

_LEAST_BESIDE = 4096  # Bytes. A smaller array is quicker to copy.
_PIECES_AT_ONCE = 512  # Under every system's IOV_MAX.


class _Parcel:
    """A file for a pickle, which refuses an array that is too large before it is copied."""

    def __init__(self, room: float) -> None:
        self.pickled: list[memoryview] = []
        self.arrays: list[memoryview] = []
        self._room = room

    def _counted(self, view: memoryview) -> memoryview:
        self._room -= len(view)
        if self._room < 0:
            raise OverflowError
        return view

    def write(self, piece: Any) -> None:
        self.pickled.append(self._counted(memoryview(piece)))

    def stays_inside(self, array: pickle.PickleBuffer) -> bool:
        if len(view := array.raw()) < _LEAST_BESIDE:
            return True
        self.arrays.append(self._counted(view))
        return False


def packed(content: object, most_bytes: float = math.inf) -> Message:
    parcel = _Parcel(most_bytes)
    pickle.dump(content, parcel, 5, buffer_callback=parcel.stays_inside)
    return [memoryview(b"".join(parcel.pickled)), *parcel.arrays]


def unpacked(message: Message) -> Any:
    return pickle.loads(message[0], buffers=message[1:])


def send(pipe: FileIO, message: Message) -> None:
    sizes = np.array([len(message), *map(len, message)], np.int64)
    write(pipe, [sizes.data.cast("B"), *message])


def receive(pipe: FileIO) -> Message:
    count = int(np.frombuffer(_read(pipe, [8])[0], np.int64)[0])
    return _read(pipe, np.frombuffer(_read(pipe, [8 * count])[0], np.int64).tolist())


def write(pipe: FileIO, pieces: list[memoryview]) -> None:
    if hasattr(os, "writev"):
        _move(pieces, lambda some: os.writev(pipe.fileno(), some))
    else:
        _move(pieces, lambda some: pipe.write(some[0]))


def _read(pipe: FileIO, sizes: list[int]) -> list[memoryview]:
    pieces = [np.empty(size, np.uint8).data for size in sizes]
    if hasattr(os, "readv"):
        _move(pieces, lambda some: os.readv(pipe.fileno(), some))
    else:
        _move(pieces, lambda some: pipe.readinto(some[0]))
    return pieces


def _move(pieces: list[memoryview], move_some: Callable[[list[memoryview]], int]) -> None:
    """In as few system calls as may be, since each must win the GIL back."""
    rest = [piece for piece in pieces if len(piece)]
    while rest:
        if not (count := move_some(rest[:_PIECES_AT_ONCE])):
            raise EOFError
        while rest and count >= len(rest[0]):
            count -= len(rest.pop(0))
        if count:
            rest[0] = rest[0][count:]

"""What goes into a worker's pipe comes out the same."""

import os
from concurrent.futures import ThreadPoolExecutor
from io import FileIO

import numpy as np
import pytest

from scalht_fast._runtime.messages import packed, receive, send, unpacked


@pytest.fixture(params=["vectored", "plain"])
def pipe(request, monkeypatch):
    if request.param == "plain":  # As on Windows.
        monkeypatch.delattr(os, "readv", raising=False)
        monkeypatch.delattr(os, "writev", raising=False)
    reading, writing = os.pipe()
    with FileIO(reading, "r") as source, FileIO(writing, "w") as sink:
        yield source, sink


def test_arrays_of_any_size_and_layout_arrive_whole(pipe):
    grid = np.random.default_rng(0).normal(size=(1200, 600))
    arrays = [grid, grid.T, grid[::2, ::3], grid[:0], grid[0, :3], grid + 1j, *grid]
    with ThreadPoolExecutor(1) as threads:
        threads.submit(send, pipe[1], packed(arrays))
        arrived = unpacked(receive(pipe[0]))
    for got, sent in zip(arrived, arrays, strict=True):
        assert np.array_equal(got, sent)
        assert got.flags.writeable
        assert got.flags.aligned


def test_a_closed_pipe_ends_the_wait(pipe):
    pipe[1].write(b"\1")
    pipe[1].close()
    with pytest.raises(EOFError):
        receive(pipe[0])


@pytest.mark.parametrize("content", [np.zeros(2000), [np.zeros(20) for _ in range(100)]])
def test_too_much_is_refused(content):
    with pytest.raises(OverflowError):
        packed(content, 10_000)

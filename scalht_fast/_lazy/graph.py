"""Dask graphs whose tasks each read one box of an array, or add up overlapping boxes."""

import sys
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import redirect_stdout
from functools import partial
from itertools import accumulate, product
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from .._runtime.blas import serial_blas
from .._tiling.layout import Box, shape_of, within
from .allocator import reusing_memory

_FAN_IN = 8


class Graph:
    """Tasks on top of some arrays. A key starts with the name of its step."""

    def __init__(self, *arrays: da.Array) -> None:
        self._names, self._token = [array.name for array in arrays], uuid.uuid4().hex
        self._edges = [[[0, *accumulate(sizes)] for sizes in array.chunks] for array in arrays]
        self._tasks: dict[Any, Any] = {}
        # Fused, so that reading a chunk is one task.
        below = HighLevelGraph.merge(*(array.__dask_graph__() for array in arrays))
        keys = list(flatten([array.__dask_keys__() for array in arrays]))
        self._below = dict(arrays[0].__dask_optimize__(below, keys))

    def name(self, step: str) -> str:
        return f"scalht-{step}-{self._token}"

    def add(self, step: str, function: Callable[..., Any], *inputs: Hashable) -> Hashable:
        """The key of a new task: `function` of the results of the `inputs`."""
        key = self.name(step), len(self._tasks)
        self._tasks[key] = (partial(_run, function), *inputs)
        return key

    def reading(
        self, step: str, box: Box, function: Callable[..., Any], *inputs: Hashable, array: int = 0
    ) -> Hashable:
        """As `add`, with that `array`'s values in `box` as the first argument."""
        keys, places = [], []
        for index, chunk in _chunks_in(box, self._edges[array]):
            key: Hashable = self._names[array], *index
            shared = overlap(chunk, box)
            if shared != chunk:  # Cut where the chunk is, so that no more than that is sent.
                key = self.add("cut", partial(_cut, within(shared, chunk)), key)
            keys.append(key)
            places.append(within(shared, box))
        return self.add(step, partial(_assembled, function, shape_of(box), places), *keys, *inputs)

    def merged(self, keys: Sequence[Hashable], merge: Callable[[list[Any]], Any]) -> Hashable:
        """The key of these results, merged in a fixed order, a few at a time."""
        while len(keys) > 1:
            groups = (keys[first : first + _FAN_IN] for first in range(0, len(keys), _FAN_IN))
            keys = [self.add("merge", partial(_listed, merge), *group) for group in groups]
        return keys[0]

    def delayed(
        self, function: Callable[..., Any], *inputs: Hashable, step: str = "result"
    ) -> Delayed:
        """The result of one more task."""
        key = self.name(step)
        return Delayed(key, self._under(key, {key: (partial(_run, function), *inputs)}))

    def array(
        self, step: str, function: Callable[[Any], Any], keys: np.ndarray, chunks: Any, dtype: Any
    ) -> da.Array:
        """The array whose chunks are `function` of the results of `keys`, an array of objects."""
        own = self.name(step)
        last = {(own, *index): (function, key) for index, key in np.ndenumerate(keys)}
        meta = np.empty((0,) * len(chunks), dtype)
        return da.Array(self._under(own, last), own, chunks, meta=meta)

    def _under(self, name: str, last: dict[Any, Any]) -> HighLevelGraph:
        """Dask takes layers of one name for the same, so the name says how many tasks are in."""
        tasks = self.name(f"tasks-{len(self._tasks)}")
        layers = {tasks: self._below | self._tasks, name: last}
        return HighLevelGraph(layers, {tasks: set(), name: {tasks}})


def _chunks_in(box: Box, cuts: list[list[int]]) -> Iterator[tuple[tuple[int, ...], Box]]:
    ranges = [
        range(bisect_right(edges, each.start) - 1, bisect_left(edges, each.stop))
        for edges, each in zip(cuts, box, strict=True)
    ]
    for index in product(*ranges):
        pairs = zip(cuts, index, strict=True)
        yield index, tuple(slice(edges[at], edges[at + 1]) for edges, at in pairs)


def overlap(one: Box, other: Box) -> Box:
    pairs = zip(one, other, strict=True)
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def _run(function: Callable[..., Any], *inputs: Any) -> Any:
    with reusing_memory(), serial_blas(), np.errstate(all="ignore"):
        return function(*inputs)


def _listed(function: Callable[[list[Any]], Any], *inputs: Any) -> Any:
    return function(list(inputs))


def _cut(box: Box, chunk: np.ndarray) -> np.ndarray:
    return chunk[box].copy()  # A view would keep the whole chunk alive.


def _assembled(
    function: Callable[..., Any], shape: tuple[int, ...], places: list[Box], *inputs: Any
) -> Any:
    values = inputs[0]
    if len(places) > 1:
        values = np.empty(shape, values.dtype)
        for place, part in zip(places, inputs, strict=False):
            values[place] = part
    return function(values, *inputs[len(places) :])


def computed(work: list[Any], title: str | None) -> Any:
    """The results of Dask collections on the current scheduler. A `title` shows a progress bar."""
    if title is None:
        return dask.compute(*work)
    client: Any = getattr(dask.base.get_scheduler(collections=work), "__self__", None)
    if not hasattr(client, "gather"):
        from tqdm.dask import TqdmCallback

        with TqdmCallback(desc=title, unit=" tasks", leave=False):
            return dask.compute(*work)
    from distributed import progress

    futures = client.compute(work)
    print(title, file=sys.stderr, flush=True)
    with redirect_stdout(sys.stderr):
        progress(futures, notebook=False)
    print(file=sys.stderr)
    return client.gather(futures)

"""A field's samples, fill and deviation at one time, as `plot.field` draws them."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._containers.xarray import Labelled
from .._samples.options import check_integer
from .completion import Completion


class Maps(NamedTuple):
    samples: np.ndarray
    fill: np.ndarray
    std: np.ndarray
    when: str
    coordinates: list[tuple[str, np.ndarray]]  # The name and the values, of rows and of columns.


def maps_at(result: Completion, time: Any, layer: int) -> Maps:
    """The maps over the last two spatial axes. See `plot.field` for the arguments."""
    labels, observations = result._container, result._observations
    if not (shape := labels.field):
        raise ValueError(
            f"a result of shape {result.shape} is no field: that has two axes beside time; "
            "use plot.fill"
        )
    check_integer(layer, "layer", 0)
    if layer >= (layers := int(np.prod(shape[:-2]))):
        raise ValueError(f"there is no layer {layer}; give a number from 0 to {layers - 1}")
    column = _column(result, time)

    rows = observations.rows()[observations.cols == column]
    fill, std = result._grids.filled()[:, column].real, result._grids.std()[:, column]
    samples = np.full(len(fill), np.nan)
    values = observations.values[observations.cols == column].real
    samples[result._orientation.active[rows]] = values * result._orientation.unit
    samples, fill, std = (each.reshape(-1, *shape[-2:])[layer] for each in (samples, fill, std))

    when, coordinates = f"time {column}", [("", np.arange(size)) for size in shape[-2:]]
    if isinstance(labels, Labelled):
        indexes, dim = result.filled.indexes, labels.along[0].dim
        if dim in indexes:
            when = str(indexes[dim][column]).removesuffix(" 00:00:00")
        names = [name for name, size in result.filled.sizes.items() if size > 1 and name != dim]
        coordinates = [(str(name), _axis_values(result.filled[name])) for name in names[-2:]]
    return Maps(samples, fill, std, when, coordinates)


def _column(result: Completion, time: Any) -> int:
    labels, length = result._container, result._orientation.length
    if time is None:
        counts = result._observations.column_counts
        gappy = np.flatnonzero(counts < max(result._observations.channels, counts.min() + 1))
        return int(gappy[np.argsort(counts[gappy], kind="stable")[len(gappy) // 2]])
    if isinstance(time, Integral):
        if -length <= int(time) < length:
            return int(time) % length
    else:
        found = labels.positions(labels.axes.sampled[0], np.array([time]))
        if found is not None and found[0] >= 0:
            return int(found[0])
    raise ValueError(
        f"there is no time {time!r}; give a label, or a position from 0 to {length - 1}"
    )


def _axis_values(coordinate: Any) -> np.ndarray:
    """A coordinate's numbers if they run one way, and else its positions."""
    values = coordinate.to_numpy()
    if values.dtype.kind in "iuf" and abs(np.sign(np.diff(values * 1.0)).sum()) == len(values) - 1:
        return values
    return np.arange(len(values))

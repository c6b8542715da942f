"""The array's geometry, and the checks on the snapshots that it recorded."""

import math
import warnings
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._containers.samples import numeric_array
from .._errors import ReliabilityWarning
from .._runtime.memory import require_memory


@dataclass(frozen=True, eq=False)
class LinearArray:
    """Sensors at `positions`, from 0, on the coarsest grid that holds them all."""

    positions: np.ndarray
    spacing: float

    @property
    def length(self) -> int:
        return int(self.positions.max()) + 1

    def steering(self, frequencies: np.ndarray) -> np.ndarray:
        """Sensors × frequencies, for spatial frequencies in cycles a grid step."""
        return np.exp(2j * np.pi * np.outer(self.positions, frequencies))

    def is_visible(self, frequencies: np.ndarray) -> np.ndarray:
        """Tell which spatial frequencies a real direction gives, to within half a beam."""
        return np.abs(frequencies) <= self.spacing + 0.5 / self.length

    def angles(self, frequencies: np.ndarray) -> np.ndarray:
        """Their directions, as sorted degrees."""
        return np.sort(np.degrees(np.arcsin(np.clip(frequencies / self.spacing, -1, 1))))


def read_snapshots(
    snapshots: Any, sources: int | None, spacing: float, positions: ArrayLike | None
) -> tuple[np.ndarray, LinearArray]:
    """Return the snapshots and sensors that hold any sample, and where those sensors are."""
    values = numeric_array(snapshots, "snapshots")
    if values.ndim not in (1, 2):
        raise ValueError(f"snapshots must be snapshots × sensors, but its shape is {values.shape}")
    is_real = not np.iscomplexobj(values)
    values = values.astype(complex)
    if np.ma.is_masked(snapshots):
        values[np.ma.getmaskarray(snapshots)] = np.nan
    values = np.atleast_2d(values)
    seen = ~np.isnan(values)
    if np.isinf(values[seen]).any():
        raise ValueError("snapshots holds an infinite value; set it to NaN to treat it as a gap")
    check_spacing(spacing)
    alive = seen.any(axis=0)
    places = checked_positions(positions, values.shape[1])[alive]
    if len(places) < 2:
        raise ValueError(
            f"a direction needs samples from at least 2 sensors, and there are {len(places)}; "
            "snapshots has one column for each sensor"
        )
    _check_sources(sources, len(places))

    places -= places.min()
    stride = int(np.gcd.reduce(places))
    array = LinearArray(places // stride, float(spacing) * stride)
    require_memory(1024.0 * array.length, "the array's grid", "give positions as grid indices")
    if is_real:
        _warn(
            "the snapshots are real, so θ cannot be told from −θ; pass complex (I/Q) samples, "
            "such as scipy.signal.hilbert(snapshots, axis=0)"
        )
    if array.spacing > 0.5 * (1 + 1e-9):
        _warn(
            f"the sensors lie on a grid of {array.spacing:g} wavelengths, which is over half a "
            "wavelength, so directions are ambiguous; each is given as its alias within "
            f"±{math.degrees(math.asin(0.5 / array.spacing)):.1f}° of broadside"
        )
    return values[np.ix_(seen.any(axis=1), alive)], array


def check_spacing(spacing: float) -> None:
    if not isinstance(spacing, Real) or not 0 < spacing < math.inf:
        raise ValueError(f"spacing must be a positive number of wavelengths, not {spacing!r}")


def checked_positions(positions: ArrayLike | None, sensors: int) -> np.ndarray:
    if positions is None:
        return np.arange(sensors)
    places = np.asarray(positions)
    if places.shape != (sensors,):
        raise ValueError(
            f"positions must give one grid index for each of the {sensors} sensors (columns), "
            f"but its shape is {places.shape}"
        )
    if (
        places.dtype.kind not in "iuf"
        or not (np.isfinite(places) & (places == places.round())).all()
    ):
        raise ValueError(
            "positions must be whole numbers, the sensors' indices on a grid; "
            "give the grid's pitch in wavelengths as spacing"
        )
    if len(np.unique(places)) < sensors:
        raise ValueError("positions repeats an index; each sensor needs its own")
    return places.astype(np.int64)


def _check_sources(sources: int | None, sensors: int) -> None:
    if sources is None:
        return
    if isinstance(sources, bool) or not isinstance(sources, Integral):
        raise TypeError(f"sources must be an integer, the number of sources; got {sources!r}")
    if not 0 < sources < sensors:
        raise ValueError(
            f"sources must be from 1 to {sensors - 1} for {sensors} sensors with samples, not "
            f"{sources}; snapshots has one column for each sensor"
        )


def _warn(message: str) -> None:
    warnings.warn(message, ReliabilityWarning, stacklevel=4)

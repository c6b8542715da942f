"""Preparing a record for single precision, whose range is far smaller than that of double."""

import math
from dataclasses import replace

import numpy as np

from .observations import Observations
from .orientation import Orientation

_SAFE_ENERGY = 2.0**-20, 2.0**40  # Weighted squares of such data, and of its misfit, stay in range.
_RANGE = float(np.finfo(np.float32).tiny), float(np.finfo(np.float32).max)


def narrowed(
    observations: Observations, orientation: Orientation
) -> tuple[Observations, Orientation]:
    """Return the record at a scale that is safe in single precision, marked for single results."""
    if not observations.energy or (
        orientation.unit == 1 and _SAFE_ENERGY[0] < observations.energy < _SAFE_ENERGY[1]
    ):
        return observations, replace(orientation, single=True)
    parts = observations.values.view(float)
    largest = max(parts.max(), -parts.min())
    if not _RANGE[0] <= largest * orientation.unit <= _RANGE[1]:
        raise ValueError(
            f"the largest value, {largest * orientation.unit:.3g}, is outside the range of single "
            "precision; omit dtype, or change the data's units"
        )
    unit = math.ldexp(0.5, math.frexp(largest)[1])  # A power of two, so that dividing is exact.
    scaled = observations.with_values((parts / unit).view(complex))
    return scaled, replace(orientation, unit=orientation.unit * unit, single=True)

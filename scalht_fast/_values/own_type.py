"""The one rule by which new values are written among the caller's, which stay as they are."""

from typing import Any

import numpy as np

WHOLE_DOUBLES = 2**53  # Beyond it, double precision skips integers.


def fits_doubles(values: np.ndarray) -> bool:
    """Tell whether double precision holds each of these numbers exactly."""
    if values.dtype.kind in "iu" and values.dtype.itemsize > 4:
        whole = np.ma.filled(values, 0)
        return max(int(whole.max(initial=0)), -int(whole.min(initial=0))) <= WHOLE_DOUBLES
    if values.dtype == object:
        return all(each is None or each != each or complex(each) == each for each in values.flat)
    return values.dtype.char not in "gG"


def in_own_type(
    values: np.ndarray, dtype: Any, original: np.ndarray | None = None, nullable: bool = False
) -> np.ndarray:
    """Return floats, with NaN for gaps, in the type of the data that they complete.

    Floats keep their type unless a value overflows it. Integers do if every value is whole, and
    else become doubles; but where those would round a sample, the new values are rounded instead.
    Integers are masked where gaps remain, which only a `nullable` type does without such need.

    `original` is needed unless it `fits_doubles`. Wherever a value is just its entry, read as a
    double, that entry itself comes back.
    """
    dtype, kept = np.dtype(dtype).newbyteorder("="), None
    if values.dtype.kind == "c" and dtype.kind != "c":  # as beside a complex channel
        if values.imag.any():
            return values
        values = values.real
    if original is not None and not fits_doubles(original):
        with np.errstate(over="ignore"):
            kept = np.ma.filled(original.astype(values.dtype) == values, False)
        kept = None if fits_doubles(np.ma.getdata(original)[kept]) else kept

    if dtype.kind in "iub":
        is_whole = kept is not None or _are_whole(values, dtype, nullable)
        own = rounded(values, dtype) if is_whole else values
    elif dtype.kind in "fc":
        with np.errstate(over="ignore"):
            own = values.astype(dtype, copy=kept is not None)
        own = values if own is not values and np.isinf(own).any() else own
    else:
        own = values if kept is None else values.astype(dtype)
    if kept is not None and original is not None:
        np.copyto(own, np.ma.getdata(original), where=kept)
    return own


def _limits(dtype: np.dtype[Any]) -> tuple[float, float]:
    """The ends of an integer type, as doubles that lie within it."""
    if dtype.kind == "b":
        return 0.0, 1.0
    limits = np.iinfo(dtype)
    return float(limits.min), float(np.floor(np.nextafter(limits.max + 1.0, 0)))


def _are_whole(values: np.ndarray, dtype: np.dtype[Any], nullable: bool) -> bool:
    is_held = np.clip(np.rint(values), *_limits(dtype)) == values
    return bool((is_held | np.isnan(values) if nullable else is_held).all())


def rounded(values: np.ndarray, dtype: Any) -> np.ndarray:
    """Return the nearest integers of this type, masked where there is NaN."""
    gaps = np.isnan(values)
    whole = np.clip(np.rint(np.where(gaps, 0.0, values)), *_limits(np.dtype(dtype))).astype(dtype)
    return np.ma.masked_array(whole, gaps) if gaps.any() else whole

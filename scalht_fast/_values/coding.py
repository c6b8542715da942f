"""The one decoder of gaps: fill values, valid ranges and packing, as in the CF conventions."""

import re
from base64 import b64decode
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

FILL_NAME = re.compile(r"_?fill_?value|missing_?values?|no_?data(?:_?value)?", re.IGNORECASE)
RANGE_NAMES = "valid_range", "valid_min", "valid_max"
PACKING_NAMES = "scale_factor", "add_offset"
# What netCDF leaves where nothing was written. Bytes have no value to spare for it.
NETCDF_FILLS = {
    **{"i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1},
    **{"i8": -(2**63) + 2, "u8": 2**64 - 2, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36},
}


@dataclass(frozen=True, eq=False)
class Coding:
    """How the values of an array stand for numbers and gaps. Its methods take any block of it."""

    dtype: np.dtype[Any]  # of the numbers, before they are unpacked
    codes: tuple[Any, ...] = ()
    low: Any = None
    high: Any = None
    packing: tuple[Any, Any] | None = None  # scale and offset
    is_unpacked: bool = False  # The values are, already.

    @classmethod
    def of(
        cls, dtype: Any, attributes: Mapping[Any, Any], unwritten: Any = None, netcdf: bool = False
    ) -> "Coding":
        """The coding that attributes declare for values stored as `dtype`.

        `unwritten` is the fill value of an HDF5 or Zarr array. Their default, zero, is a value.
        """
        stored = own = np.dtype(dtype).newbyteorder("=")
        signs = {"true": "u", "false": "i"}.get(str(attributes.get("_Unsigned")).lower())
        if signs and stored.kind in "iu":
            own = np.dtype(f"{signs}{stored.itemsize}")

        def declared(attribute: Any) -> list[Any]:
            numbers = numbers_in(attribute)
            is_viewed = own != stored and numbers.dtype.kind in "iu"
            return list(numbers.astype(own) if is_viewed else numbers)

        names = [name for name in attributes if FILL_NAME.fullmatch(str(name))]
        codes = [code for name in names for code in declared(attributes[name])]
        if unwritten is not None:
            codes += [code for code in declared(unwritten) if code]
        if netcdf and "_FillValue" not in attributes and own == stored:
            codes += declared(NETCDF_FILLS.get(stored.str[1:], ()))
        both, low, high = (declared(attributes.get(name, ())) for name in RANGE_NAMES)
        low, high = (both[:1], both[1:]) if len(both) == 2 else (low, high)
        scale, offset = (numbers_in(attributes.get(name, ())) for name in PACKING_NAMES)
        packing = ([*scale, 1][0], [*offset, 0][0]) if len(scale) or len(offset) else None
        limits = [*low, None][0], [*high, None][0]
        return cls(own, tuple(code for code in codes if code == code), *limits, packing)

    @property
    def has_range(self) -> bool:
        return self.low is not None or self.high is not None

    def without_range(self) -> "Coding":
        return replace(self, low=None, high=None)

    def numbers(self, stored: np.ndarray) -> np.ndarray:
        """Return the values in their own type: unsigned, if they are declared so."""
        values = np.ma.getdata(stored)
        is_viewed = values.dtype.kind in "iu" and self.dtype.kind in "iu"
        return values.astype(self.dtype, copy=False) if is_viewed else values

    def unpacked(self, values: Any) -> Any:
        """Return numbers in the type of their scale and offset, as CF has it."""
        if self.packing is None:
            return values
        dtype = np.result_type(
            self.dtype, np.float32, *(getattr(x, "dtype", "f4") for x in self.packing)
        )
        return np.asarray(values, dtype) * dtype.type(self.packing[0]) + dtype.type(self.packing[1])

    def gaps(self, stored: np.ndarray) -> np.ndarray:
        """Mark what is masked, is a code, or lies outside the valid range."""
        values = packed = self.numbers(stored)
        if self.is_unpacked and self.packing and (self.codes or self.has_range):
            packed = (values.astype(float) - self.packing[1]) / self.packing[0]
            packed = np.rint(packed) if self.dtype.kind in "iu" else packed
        gaps = is_code(packed, self.codes) | np.ma.getmask(stored)
        for limit, is_beyond in ((self.low, np.less), (self.high, np.greater)):
            if limit is not None:
                compared = packed
                if self._is_in_units(limit):
                    compared = values if self.is_unpacked else self.unpacked(values)
                with np.errstate(over="ignore"):
                    beyond = [is_beyond(compared.real, each) for each in _spellings(limit)]
                gaps |= np.logical_and.reduce(beyond)
        return gaps

    def _is_in_units(self, limit: Any) -> bool:
        """Some archives give the range of packed integers in floats, and mean it unpacked."""
        return bool(self.dtype.kind in "iu" and limit.dtype.kind == "f")

    def decoded(self, stored: np.ndarray) -> np.ndarray:
        """Return the unpacked numbers: floats with NaN in the gaps, or integers masked there."""
        values, gaps = self.unpacked(self.numbers(stored)), self.gaps(stored)
        if not gaps.any():
            return values
        is_float = values.dtype.kind in "fc"
        return np.where(gaps, np.nan, values) if is_float else np.ma.masked_array(values, gaps)

    def floats(self, stored: np.ndarray) -> np.ndarray:
        """Return the numbers, not unpacked, with NaN in the gaps. Integers become doubles."""
        values, gaps = as_floats(self.numbers(stored)), self.gaps(stored)
        return np.where(gaps, np.nan, values) if gaps.any() else values

    def attributes_in_units(self, attributes: Mapping[Any, Any]) -> dict[Any, Any]:
        """Return the attributes for what `decoded` gives, if that is not as it was stored."""
        stale = "_Unsigned", *PACKING_NAMES, *RANGE_NAMES
        kept = {k: v for k, v in attributes.items() if k not in stale and not _names_a_code(k)}
        limits = [
            None
            if each is None
            else float(each if self._is_in_units(each) else self.unpacked(each))
            for each in (self.low, self.high)
        ]
        is_turned = self.packing is not None and self.packing[0] < 0
        low, high = limits[::-1] if is_turned else limits
        if "valid_range" in attributes and None not in limits:
            return kept | {"valid_range": np.sort([low, high])}
        named = {"valid_min": low, "valid_max": high}
        return kept | {name: limit for name, limit in named.items() if limit is not None}


def as_floats(values: np.ndarray) -> np.ndarray:
    """Return floats as they are and integers as doubles, with NaN for what is masked."""
    floats = values if values.dtype.kind in "fc" else values.astype(float)
    return np.ma.filled(floats, np.nan)


def is_code(values: np.ndarray, codes: Iterable[Any]) -> np.ndarray:
    """Mark the values that equal a code, whichever of the two was stored in single precision."""
    marked = np.zeros(values.shape, bool)
    with np.errstate(over="ignore"):
        for code in codes:
            # NumPy gives a Python number the array's type.
            for each in _spellings(code) if values.dtype.kind in "fc" else [_whole(code)]:
                marked |= values == each
    return marked


def _spellings(number: Any) -> set[Any]:
    """Return a number, and what it was or became on its way through single precision."""
    plain = np.asarray(number).item()
    plain = plain if plain.imag else plain.real
    if isinstance(plain, complex) or not 0 < abs(plain) < 3e38:
        return {plain}
    single = np.float32(plain)
    if float(single) == plain:
        return {plain, float(str(single))} if isinstance(plain, float) else {plain}
    return {plain, float(single)} if float(str(single)) == plain else {plain}


def _whole(number: Any) -> Any:
    """A float would be compared with 64-bit integers only to 53 bits."""
    plain = np.asarray(number).item()
    return int(plain) if isinstance(plain, float) and plain.is_integer() else plain


def numbers_in(attribute: Any) -> np.ndarray:
    """Return an attribute as a vector of numbers, which is empty if it holds none."""
    values = np.ravel(attribute)
    with suppress(TypeError, ValueError):
        return values if values.dtype.kind in "iufc" else values.astype(float)
    if len(values) and all(isinstance(each, str) and len(each) == 12 for each in values):
        with suppress(ValueError):  # In Zarr 3, xarray writes a float as its bytes, in base64.
            return np.frombuffer(b"".join(b64decode(each, validate=True) for each in values), "<f8")
    return np.zeros(0)


def _names_a_code(name: Any) -> bool:
    return FILL_NAME.fullmatch(str(name)) is not None


def attributes_for(values: Any, attributes: Mapping[Any, Any], coding: Coding) -> dict[Any, Any]:
    """Return the attributes for new values, less those that would hide or misstate any.

    Values that are not computed yet may lie outside any range, and zeros are likely among them.
    """
    is_known = isinstance(values, np.ndarray)
    stale = ["actual_range"]
    if values.dtype.kind not in "iu" and "_Unsigned" in attributes:
        stale += ["_Unsigned", *RANGE_NAMES, *filter(_names_a_code, attributes)]
    if coding.has_range and (not is_known or replace(coding, codes=()).gaps(values).any()):
        stale += RANGE_NAMES
    for name in filter(_names_a_code, attributes):
        codes = numbers_in(attributes[name])
        if is_code(values, codes).any() if is_known else not codes.all():
            stale.append(name)
    return {name: value for name, value in attributes.items() if name not in stale}

"""The table of the modes in a recording."""

import warnings
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ReliabilityWarning
from .._extras import require
from .._runtime.memory import require_memory
from .._samples.options import check_positive
from .._time.durations import Rate, seconds_in
from .._time.names import unit_spelled
from .fitted import Fitted
from .printing import main_rows, period_texts, table_text

NUMBERS = ("frequency", "frequency_std", "damping", "damping_std", "damping_ratio", "energy_share")
FLAGS = ("growing", "insignificant", "driven", "trend")
_FORMAT = 1
_TERMS_AT_ONCE = 1 << 20
_UNSET: Any = None  # Filled in to suit the number of rows.


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """Channel l is Σ_k amplitude[l, k] exp((2πi frequency[k] − damping[k]) (t − onset[k])).

    The first sample is at t = 0. For real data it is the real part of that sum, and each
    conjugate pair is one mode. ``modes[selection]`` picks rows as it would from an array.

    On a grid of several sampled axes, `frequency`, `damping`, their standard errors and
    `damping_ratio` are modes × axes, and the exponent is the sum of one such term for each axis.

    Attributes
    ----------
    frequency : ndarray
        Ascending, in [−fs/2, fs/2); in [0, fs/2] for real data.
    damping : ndarray
        The decay rate per unit of time.
    amplitude : ndarray
        Complex, channels × modes.
    frequency_std, damping_std : ndarray
        Standard errors, from the background's strength at each mode.
    damping_ratio : ndarray
        damping / √(damping² + (2π frequency)²), or 0 for a trend.
    energy_share : ndarray
        Each mode's energy on the record, over the sum of them all. A trend has none.
    growing : ndarray of bool
        The damping is negative by more than the background can explain.
    insignificant : ndarray of bool
        The mode explains no more than the background could.
    driven : ndarray of bool
        Noise keeps the mode ringing, or its line wanders, so it has no fixed phase. `amplitude`
        is then its shape, at the size of a steady sinusoid of the same power.
    trend : ndarray of bool
        An offset or a drift.
    onset : ndarray
        The time at which the mode starts; 0 unless a quiet lead-in comes first.
    """

    frequency: np.ndarray
    damping: np.ndarray
    amplitude: np.ndarray
    frequency_std: np.ndarray
    damping_std: np.ndarray
    damping_ratio: np.ndarray
    energy_share: np.ndarray
    growing: np.ndarray
    insignificant: np.ndarray
    driven: np.ndarray = field(default=_UNSET, kw_only=True)
    trend: np.ndarray = field(default=_UNSET, kw_only=True)
    onset: np.ndarray = field(default=_UNSET, kw_only=True)
    _real: bool | None = field(default=None, kw_only=True)  # None: it was not recorded.
    _time_unit: str | None = field(default=None, kw_only=True)
    # For input with dates or times: what a unit of their time is in this table's, and its name.
    _clock: tuple[float, str] | None = field(default=None, kw_only=True)
    # The poles, amplitudes and onsets that the one trend row stands for, if it drifts.
    _drift: tuple[np.ndarray, ...] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name, kind in (("driven", bool), ("trend", bool), ("onset", float)):
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.zeros(len(self), kind))

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, selection: Any) -> "Modes":
        """The rows that an index, a slice, a list of indices or a boolean mask picks."""
        if isinstance(selection, str | tuple) or selection is None:
            raise TypeError(
                f"pick modes by an index, a slice, a list or a mask, not by {selection!r}; "
                "a column is an attribute, such as modes.frequency"
            )
        rows = np.atleast_1d(np.arange(len(self))[selection])
        if rows.ndim != 1:
            raise IndexError(f"a selection of modes must be 1-D; got shape {rows.shape}")
        columns = {name: getattr(self, name)[rows] for name in (*NUMBERS, *FLAGS, "onset")}
        return replace(self, **columns, amplitude=self.amplitude[:, rows])

    def evaluate(self, t: ArrayLike) -> np.ndarray:
        """Return the sum of these modes at the times `t`, as channels × times.

        A `driven` mode has no fixed phase and adds nothing.

        Parameters
        ----------
        t : array_like
            Times from the first sample, in the units of `sample_rate`. They may lie between or
            beyond the samples. On a grid, its last axis holds each point's time along each axis.
        """
        times = np.asarray(t)
        if times.dtype.kind not in "iuf":
            raise TypeError(
                f"t must be real numbers, counted from the first sample; got {times.dtype}"
            )
        if not np.isfinite(times).all():
            raise ValueError("t must be finite")
        channels = len(self.amplitude)
        require_memory(16.0 * channels * times.size, "the sum of the modes", "pass fewer times")
        if self.frequency.ndim == 2:
            return self._on_a_grid(times)
        poles, amplitude, onsets = self._terms()
        total = np.empty((channels, times.size), float if self._real else complex)
        step = max(_TERMS_AT_ONCE // max(len(poles), channels), 1)
        for first in range(0, times.size, step):
            since = times.flat[first : first + step] - onsets[:, None]
            waiting = (since < 0) & (onsets[:, None] > 0)
            with np.errstate(over="ignore", invalid="ignore"):
                waves = np.where(waiting, 0, np.exp(poles[:, None] * since))
            if not np.isfinite(waves).all():
                raise ValueError("a mode overflows at these times; pass times nearer the record")
            part = amplitude @ waves
            total[:, first : first + step] = part.real if self._real else part
        return total.reshape(channels, *times.shape)

    def _on_a_grid(self, points: np.ndarray) -> np.ndarray:
        poles = 2j * np.pi * self.frequency - self.damping
        if points.shape[-1:] != poles.shape[1:]:
            raise ValueError(f"t must be points x {poles.shape[1]} axes; got shape {points.shape}")
        flat = points.reshape(-1, poles.shape[1])
        parts = np.array_split(flat, 1 + len(flat) * len(poles) // _TERMS_AT_ONCE)
        with np.errstate(over="ignore", invalid="ignore"):
            total = np.hstack([self.amplitude @ np.exp(poles @ part.T) for part in parts])
        if not np.isfinite(total[~np.isnan(self.amplitude).any(axis=1)]).all():
            raise ValueError("a mode overflows at these times; pass times nearer the record")
        return (total.real if self._real else total).reshape(len(total), *points.shape[:-1])

    def _of_channels(self, channels: np.ndarray) -> "Modes":
        drift = self._drift and (self._drift[0], self._drift[1][channels], self._drift[2])
        return replace(self, amplitude=self.amplitude[channels], _drift=drift)

    def _terms(self) -> tuple[np.ndarray, ...]:
        own = (2j * np.pi * self.frequency - self.damping), self.amplitude, self.onset
        if self._drift is None or not self.trend.any():
            return tuple(column[..., ~self.driven] for column in own)
        plain = ~(self.driven | self.trend)
        return tuple(
            np.concatenate([column[..., plain], drift], axis=-1)
            for column, drift in zip(own, self._drift, strict=True)
        )

    def period(self, unit: str | None = None) -> np.ndarray:
        """Return 1 / abs(`frequency`), which is infinite for a mode that does not oscillate.

        Parameters
        ----------
        unit : str, optional
            A unit of time, such as "ms", "h", "d" or "yr", if the input's labels have one. By
            default it is that of `sample_rate`.
        """
        with np.errstate(divide="ignore"):
            periods = 1 / abs(self.frequency)
        if unit is None:
            return periods
        if not isinstance(unit, str) or not (length := seconds_in(unit_spelled(unit))):
            raise ValueError(f"unit must be one of time, such as 's', 'h' or 'd'; got {unit!r}")
        if self._clock is None:
            raise ValueError(
                f"periods in {unit!r} need dates or times along the input; call period() with no "
                "unit for those in the unit of sample_rate"
            )
        ratio, own = self._clock
        return periods * (seconds_in(own) or np.nan) / (ratio * length)

    def to_string(self) -> str:
        """Return the table as text with every row, of which `print` may show only the main ones."""
        return table_text(self._columns(), self._time_unit, np.arange(len(self)), "")

    def _summary(self, remedy: str) -> str:
        columns = self._columns()
        return table_text(columns, self._time_unit, main_rows(columns), remedy)

    def _timed(self, sample_rate: float, own: Rate) -> "Modes":
        """The table, told that the record which it gives at `sample_rate` has this `own` rate."""
        if own.samples is None or own.unit is None:
            return self
        unit = own.unit if sample_rate == own.samples else self._time_unit
        clock = (own.samples / sample_rate, own.unit) if seconds_in(own.unit) else None
        return replace(self, _time_unit=unit, _clock=clock)

    def to_dataframe(self) -> Any:
        """One row a mode. Its `rms_amplitude` is taken over the channels.

        Where the input has dates or times, `period` is a text such as "12.42 h".
        A grid has `frequency_0`, `frequency_1` and so on, in the order of its sampled axes.
        """
        columns: dict[str, np.ndarray] = {}
        for name, column in self._columns().items():
            by_axis = {f"{name}_{axis}": each for axis, each in enumerate(column.T)}
            columns |= by_axis if column.ndim == 2 else {name: column}
        return require("pandas", "pandas").DataFrame(columns).rename_axis("mode")

    def _columns(self) -> dict[str, np.ndarray]:
        sizes = abs(self.amplitude[~np.isnan(self.amplitude).any(axis=1)])
        overall = np.hypot.reduce(sizes, axis=0) / len(sizes) ** 0.5
        numbers = {name: getattr(self, name) for name in NUMBERS} | {"rms_amplitude": overall}
        columns = numbers | {name: getattr(self, name) for name in (*FLAGS, "onset")}
        if self._clock is not None:
            columns["period"] = period_texts(self.period("s"), self._clock[1] == "month")
        return columns

    def __repr__(self) -> str:
        return self._summary("print(modes.to_string()) lists all")

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _FORMAT} | {each.name: getattr(self, each.name) for each in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format", 0) > _FORMAT:
            raise ValueError(
                "these modes were stored by a later version of scalht-fast; upgrade to open them"
            )
        vars(self).update({each.name: state.get(each.name) for each in fields(self)})
        self.__post_init__()


Modes.__module__ = "scalht_fast"  # So that pickles name no private module.


def find_modes(fitted: Fitted, sample_rate: Any, own: Rate) -> Modes:
    """`sample_rate` is None if the caller gave none. The input's labels imply its `own` rate."""
    # A fill that asks for no modes need not load these.
    from .grid import axis_rates, grid_columns
    from .table import table_of

    if axes := fitted.observations.axes:
        rates = axis_rates(sample_rate, len(axes))
        unit = "sample" if (rates == 1).all() else None
        return Modes(**grid_columns(fitted, rates), _real=fitted.orientation.real, _time_unit=unit)
    rate = 1.0 if sample_rate is None else sample_rate
    check_positive(rate, "sample_rate")
    orientation = fitted.orientation
    rows, drift, doubts = table_of(fitted)
    for doubt in doubts:
        warnings.warn(doubt, ReliabilityWarning, stacklevel=3)

    frequency = rows.poles.imag / (2 * np.pi)
    frequency = frequency if orientation.real else frequency - np.floor(frequency + 0.5)
    order = np.lexsort((-rows.poles.real, ~rows.trend, frequency))
    rows, frequency = rows.only(order), frequency[order]
    damping, energy = 0.0 - rows.poles.real, np.where(rows.trend, 0.0, rows.energies)

    def presented(amplitudes: np.ndarray) -> np.ndarray:
        return orientation.all_channels(amplitudes * orientation.unit)

    return Modes(
        frequency=frequency * rate,
        damping=damping * rate,
        amplitude=presented(rows.amplitudes),
        frequency_std=rows.errors[1] * (rate / (2 * np.pi)),
        damping_std=rows.errors[0] * rate,
        damping_ratio=np.divide(damping, abs(rows.poles), np.zeros(len(order)), where=~rows.trend),
        energy_share=energy / max(energy.sum(), 1e-300),
        growing=rows.growing & ~rows.trend & ~rows.insignificant,
        insignificant=rows.insignificant,
        driven=rows.driven,
        trend=rows.trend,
        onset=rows.onsets / rate,
        _real=orientation.real,
        _time_unit="sample" if rate == 1 else None,
        _drift=drift and (drift.poles * rate, presented(drift.amplitudes), drift.onsets / rate),
    )._timed(rate, own)

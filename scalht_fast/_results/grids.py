"""A result's values on its grid: the signal, the fill and its standard deviation."""

import numpy as np

from .._background.extension import extended
from .._bounds.angles import unwrapped
from .._models.poles import PoleModel
from .._runtime.blas import serial_blas
from .._runtime.lazy import cached_property
from .._runtime.memory import require_memory
from .._runtime.products import mixed
from .._samples.observations import Observations
from .finish import Finish
from .spread import Spread
from .storage import Contents

_ENTRIES_AT_ONCE = 1 << 14
_RECENT = 8192  # Samples of the background from which its continuation is learnt.
_SPARSE = 0.1
_FEWEST_CYCLES = 8  # In the record. Slower sinusoids in an angle may only trace its whole turns.


class Grids:
    """Unless it says otherwise, a method gives channels × samples in the caller's units."""

    def __init__(self, contents: Contents) -> None:
        self._all, self._orientation, self._outcome = contents[:3]
        self._request, self._model = contents.request, contents.outcome.model
        self._bounds = contents.bounds

    @cached_property
    def kept(self) -> Observations:
        """The samples that were fitted, with angles unwrapped."""
        if self._bounds is None or not self._bounds.turn.any():
            return self._trusted
        turns = self._bounds.turn / self._orientation.unit
        return self._outcome.trusted(unwrapped(self._all, turns)[0])

    @cached_property
    def given(self) -> Observations:
        """The caller's samples that are not outliers."""
        return self._without_outliers(self._all)

    def _without_outliers(self, samples: Observations) -> Observations:
        return samples if self._outcome.outliers is None else samples.where(~self._outcome.outliers)

    def _strip(self, row: int) -> tuple[Finish, np.ndarray]:
        """One channel's finish, and the samples that were fitted, with NaN in the gaps."""
        bounds = None if self._bounds is None else self._bounds.take(slice(row, row + 1))
        return Finish(bounds, self._request.max_gap), self._row_of(self._trusted, row)

    @cached_property
    def _trusted(self) -> Observations:
        return self._outcome.trusted(self._all)

    def _has_suspects(self, row: int) -> bool:
        is_short = self._trusted.counts[row] < self._all.counts[row]
        return bool(is_short) and self._outcome.suspects is not None

    def _row_of(self, samples: Observations, row: int) -> np.ndarray:
        own = samples.rows_of(slice(row, row + 1))
        strip = np.full((1, own.length), np.nan, float if own.real else complex)
        own.write_into(strip, gain=self._orientation.unit)
        return strip

    def confine(self, grid: np.ndarray, future: bool = False) -> np.ndarray:
        """`grid`, brought within the bounds in place. It may be the `future` of the record."""
        for row in () if self._bounds is None else np.flatnonzero(self._bounds.binding()).tolist():
            (finish, samples), signal = self._strip(row), grid[self._orientation.active[row], None]
            if future:
                finish = finish._replace(beyond=np.array([[self._whole_row(row)[-1], np.nan]]))
                samples = np.full(signal.shape, np.nan)
            finish.signal(samples, signal)
        return grid

    def _whole_row(self, row: int) -> np.ndarray:
        """The signal of one channel. That of a counter depends on all of its row."""
        signal = mixed(self._model.mixing[row : row + 1], self._model.table, self._all.real)
        if self._outcome.background is not None:
            signal += self._outcome.background.values[row]
        signal *= self._orientation.unit
        finish, samples = self._strip(row)
        finish.signal(samples, signal)
        return signal[0]

    def signal(self) -> np.ndarray:
        orientation, background = self._orientation, self._outcome.background
        length, rank = orientation.length, self._model.mixing.shape[1]
        entries = orientation.channels * length * (8 if orientation.real else 16)
        if entries < 32 * length * rank:  # The table and its real copy are the larger part.
            require_memory(
                32.0 * length * rank + entries, "this signal", "read it with .at(rows, cols)"
            )
        grid = orientation.grid(self._model.mixing, self._model.table)
        for row, values in (
            zip(orientation.active, background.values, strict=True) if background else ()
        ):
            grid[row] += values * orientation.unit
        return self.confine(grid)

    def filled(self) -> np.ndarray:
        grid, orientation = self.signal(), self._orientation
        is_special = self._request.max_gap is not None or self._outcome.suspects is not None
        for row, channel in enumerate(orientation.active if is_special else ()):
            finish, samples = Finish(None, self._request.max_gap), self._row_of(self._all, row)
            if self._has_suspects(row):
                finish.filled(samples, self._row_of(self._trusted, row), grid[channel, None])
            else:
                finish.leave_open(samples, grid[channel, None])
        if orientation.unscaled is None:
            self.given.write_into(grid, orientation.active, orientation.unit)
        else:
            exact = self._without_outliers(self._all.with_values(orientation.unscaled))
            exact.write_into(grid, orientation.active)
        return grid

    def std(self) -> np.ndarray:
        orientation = self._orientation
        shape = orientation.channels, orientation.length
        what = f"the std of a {shape[0]} x {shape[1]} signal"
        require_memory(8.0 * (shape[0] + 12) * shape[1], what, "complete it in parts")
        grid = np.full(shape, np.nan, orientation.precision.real)
        with serial_blas(), np.errstate(all="ignore"):
            for row, channel in enumerate(orientation.active):
                grid[channel] = self._std(row)
        return grid

    def channel(self, channel: int) -> tuple[np.ndarray, np.ndarray]:
        """One row of `signal` and of `std`."""
        orientation = self._orientation
        signal = self.at(np.full(orientation.length, channel), np.arange(orientation.length))
        rows = np.flatnonzero(orientation.active == channel % orientation.channels)
        with serial_blas(), np.errstate(all="ignore"):
            return signal, self._std(rows[0]) if len(rows) else np.full(len(signal), np.nan)

    def at(self, channels: np.ndarray, times: np.ndarray) -> np.ndarray:
        """`signal` at indices of one shape."""
        orientation, model, background = self._orientation, self._model, self._outcome.background
        dtype = np.dtype(float if orientation.real else complex)
        needed = dtype.itemsize * times.size + 16.0 * orientation.length * model.mixing.shape[1]
        require_memory(needed, f"reading {times.size} entries", "read fewer at a time")
        mixing, values = orientation.all_channels(model.mixing), np.empty(times.size, dtype)
        rows = orientation.all_channels(np.arange(len(orientation.active)), 0)
        for begin in range(0, times.size, _ENTRIES_AT_ONCE):
            some = slice(begin, begin + _ENTRIES_AT_ONCE)
            which, when = channels.flat[some], times.flat[some]
            sums = np.einsum("ik,ik->i", mixing[which], model.table[when])
            if background is not None:
                sums += background.values[rows[which], when]
            values[some] = (sums.real if orientation.real else sums) * orientation.unit
            if self._bounds is not None:
                self._bounds.take(rows[which]).confine(values[some])
        for row in () if self._bounds is None else np.flatnonzero(self._bounds.direction).tolist():
            if (own := channels.ravel() == orientation.active[row]).any():
                values[own] = self._whole_row(row)[times.ravel()[own]]
        return values.reshape(times.shape)[()]

    def completed(self) -> np.ndarray | None:
        """The active channels with every gap filled, in the solver's units. None if too sparse."""
        kept, background = self.kept, self._outcome.background
        if self._orientation.listed and kept.rate < _SPARSE and background is None:
            return None
        self._orientation.require_room(kept.length)
        grid = mixed(self._model.mixing, self._model.table, self._orientation.real)
        if background is not None:
            grid += background.values
        kept.write_into(grid)
        return grid

    def recent_background(self, model: PoleModel) -> np.ndarray:
        """What `model` leaves of the end of the filled record, in the solver's units."""
        assert self._outcome.background is not None
        recent = slice(max(model.length - _RECENT, 0), model.length)
        grid = mixed(self._model.mixing, self._model.table[recent], self._orientation.real)
        grid += self._outcome.background.values[:, recent]
        samples = self.kept.window(recent)
        grid.reshape(-1)[samples.places()] = samples.numbers()
        return grid - mixed(model.mixing, model.table[recent], self._orientation.real)

    def carry_angles(self, model: PoleModel, table: np.ndarray, forecast: np.ndarray) -> None:
        """Write the angles into a `forecast`, of which `table` holds the waveforms of `model`.

        Unwrapped, an angle would fade to its mean through all its past turns. So what its cycles
        leave is carried on as a point on the circle.
        """
        if self._bounds is None or not len(rows := np.flatnonzero(self._bounds.turn)):
            return
        unit, turns = self._orientation.unit, self._bounds.turn[rows, None]
        cycles = model.scaled(1.0)
        cycles.mixing[:, abs(model.poles.imag) * model.length < 2 * np.pi * _FEWEST_CYCLES] = 0
        points = np.exp(2j * np.pi * unit / turns * self.recent_background(cycles)[rows])
        rest = np.angle(extended(points, len(table))) * turns / (2 * np.pi)
        waves = mixed(cycles.mixing[rows], table, True)
        forecast[self._orientation.active[rows]] = rest + unit * waves

    def _columns(self, row: int) -> np.ndarray:
        return self.kept.cols[self.kept.starts[row] : self.kept.starts[row + 1]]

    @cached_property
    def _spread(self) -> Spread:
        return Spread(self.kept, self._outcome, self._request.damped, self._request.known)

    def _std(self, row: int) -> np.ndarray:
        if (background := self._outcome.background) is not None:
            std = background.std[row].astype(float) * background.scales[row]
        else:
            std = np.ones(self.kept.length)
            varies = self.kept.energy and (self.kept.variation or self.kept.longest < 2)
            std[self._columns(row)] = 0
            if len(gaps := np.flatnonzero(std)):
                std[gaps] = np.sqrt(self._spread.variance(row, gaps)) if varies else 0
        std *= self._orientation.unit
        stay = self._has_suspects(row)
        if stay or self._bounds is not None or self._request.max_gap is not None:
            finish, trusted = self._strip(row)
            signal = self._whole_row(row)[None] if stay else None
            finish.std(self._row_of(self._all, row), trusted, signal, std[None])
        return std

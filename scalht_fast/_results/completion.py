"""The result of `complete`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ScalHTWarning
from .._inputs.observations import Observations
from .._inputs.options import check_integer
from .._inputs.orientation import Orientation
from .._models.outcome import CONVERGED, EXACT, NOISE_FLOOR, Outcome
from .._models.tucker import Factors
from .._runtime.lazy import cached_property
from .checks import Quality
from .modal.fitted import Fitted
from .modes import Modes, find_modes
from .state import presented_factors

_ENTRIES_AT_ONCE = 1 << 14


class Completion:
    """A fitted model of the whole signal. `complete` makes one; it pickles.

    Attributes
    ----------
    rank : int
        The number of poles. A real sinusoid counts two.
    converged : bool
        Whether the solver finished. `stop_reason` says why it stopped.
    iterations : int
        Steps taken, in all stages.
    history : ndarray
        The relative residual after each step, on the samples that step was fitting.
    method : str
    stages : tuple of str
        The stages that ran, in order.
    residual : float
        ‖model − data‖ / ‖data‖ on the observed samples, outliers left out.
    noise_level : float
        The standard deviation of what the model does not explain, in the data's units.
    expected_error : float or None
        ‖fill − data‖ / ‖data‖ on held-out samples, so noise included. None if none was held out.
    warnings : tuple of ScalHTWarning
        What `complete` warned of.
    """

    def __init__(
        self,
        observations: Observations,
        orientation: Orientation,
        outcome: Outcome,
        quality: Quality,
        method: str,
        damped: bool,
        history: list[float],
        stages: list[str],
    ) -> None:
        self._observations, self._orientation = observations, orientation
        self._model, self._outliers, self._damped = outcome.model, outcome.outliers, damped
        self._levels = outcome.levels
        self.rank: int = outcome.model.rank
        self.method, self.stages = method, tuple(stages)
        self.stop_reason: str = outcome.reason
        self.converged: bool = outcome.reason in CONVERGED
        self.history, self.iterations = np.array(history), len(history)
        self.residual: float = quality.residual
        self.noise_level: float = quality.noise * orientation.unit
        self.expected_error: float | None = outcome.expected_error
        self.warnings: tuple[ScalHTWarning, ...] = quality.warnings

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `signal`."""
        return self._orientation.shape

    @cached_property
    def signal(self) -> Any:
        """The model on the whole grid, shaped and labelled like the input."""
        return self._orientation.present(self._grid())

    @cached_property
    def filled(self) -> Any:
        """The observed values, with the model in the gaps and in place of any outliers."""
        grid, kept = self._grid(), self._kept()
        values = kept.values.real if kept.real else kept.values
        grid[kept.spread(self._orientation.active), kept.cols] = values * self._orientation.unit
        return self._orientation.present(grid)

    @cached_property
    def outliers(self) -> Any:
        """True where ``robust=True`` ignored a sample. Sparse for `Samples` or sparse input."""
        observations, orientation = self._observations, self._orientation
        places = np.flatnonzero([] if self._outliers is None else self._outliers)
        rows = orientation.active[np.searchsorted(observations.starts, places, "right") - 1]
        return orientation.marks(rows, observations.cols[places])

    @cached_property
    def factors(self) -> Factors:
        """The Tucker factors L, R, V and S of the signal's Hankel tensor."""
        return presented_factors(self._model, self._orientation)

    @property
    def condition_number(self) -> float:
        """The paper's κ, from the factors."""
        return self._model.factors.condition_number()

    @property
    def incoherence(self) -> float:
        """The paper's μ, from the factors."""
        return self._model.factors.incoherence()

    def at(self, rows: ArrayLike, cols: ArrayLike, *more: ArrayLike) -> Any:
        """``signal[rows, cols]``, without building `signal`. A 1-D input is row 0.

        A DataArray takes one index for each dimension, and gives the points' coordinates too.
        """
        orientation, model = self._orientation, self._model
        points = orientation.checked_points(rows, cols, *more)
        channels, times = orientation.locate(points)
        mixing, values = orientation.all_channels(model.mixing), np.empty(times.size, complex)
        for begin in range(0, times.size, _ENTRIES_AT_ONCE):
            some = slice(begin, begin + _ENTRIES_AT_ONCE)
            values[some] = np.einsum(
                "ik,ik->i", mixing[channels.flat[some]], model.table[times.flat[some]]
            )
        found = (values.real if orientation.real else values).reshape(times.shape)
        return orientation.present_points(found * orientation.unit, points)

    def forecast(self, k: int) -> Any:
        """The `k` samples that follow the record, laid out like `signal`."""
        check_integer(k, "k", 0)
        self._orientation.require_room(int(k) * -(-self.rank // self._orientation.channels))
        with np.errstate(over="ignore", invalid="ignore"):
            table = self._model.table_after(int(k))
        if not np.isfinite(table).all():
            raise ValueError(f"a growing mode overflows within {k} samples; forecast fewer")
        return self._orientation.present(self._orientation.grid(self._model.mixing, table), True)

    def modes(self, sample_rate: float = 1.0) -> Modes:
        """The sinusoids, as amplitude · exp((2πi frequency − damping) t), sorted by frequency.

        `sample_rate` is in samples per unit of time, which sets the units of both.
        """
        return find_modes(self._fitted(), sample_rate)

    def _fitted(self) -> Fitted:
        return Fitted(
            observations=self._kept(),
            orientation=self._orientation,
            model=self._model,
            levels=self._levels,
            damped=self._damped,
            rank_given=self.method != "auto",
            exact=self.stop_reason == EXACT,
            white=self.stop_reason == NOISE_FLOOR,
            known=np.zeros(0),
            completed=self._completed,
        )

    def _completed(self) -> np.ndarray | None:
        kept = self._kept()
        if self._orientation.listed and kept.rate < 0.1:
            return None
        grid = self._model.mixing @ self._model.table.T
        grid[kept.rows(), kept.cols] = kept.values
        return grid.real if kept.real else grid

    def _grid(self) -> np.ndarray:
        return self._orientation.grid(self._model.mixing, self._model.table)

    def _kept(self) -> Observations:
        if self._outliers is None:
            return self._observations
        return self._observations.where(~self._outliers)

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = ("signal", "filled", "outliers", "factors")
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "not converged"
        lines = [
            f"Completion of {' × '.join(map(str, self.shape))}, rank {self.rank}, "
            f"method {self.method!r}",
            f"{verdict} after {self.iterations} iterations: {self.stop_reason}",
            f"stages: {', '.join(self.stages) or 'none'}",
            f"residual {self.residual:.2g}, noise level {self.noise_level:.2g}",
        ]
        if self.expected_error is not None:
            lines[-1] += f", expected error on the gaps {self.expected_error:.2g}"
        return "\n  ".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])

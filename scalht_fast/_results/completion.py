"""The result of `complete`."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._background.extension import extended
from .._bounds.notation import inferred_entries
from .._containers.container import Output
from .._errors import ReliabilityWarning, ScalHTWarning
from .._migrations import current
from .._models.outcome import CONVERGED, EXACT, NOISE_FLOOR
from .._models.poles import PoleModel
from .._models.tucker import Factors
from .._modes.fitted import Fitted
from .._modes.modes import Modes, find_modes
from .._poles.refit import refit
from .._runtime.blas import serial_blas
from .._runtime.lazy import cached_property
from .._runtime.memory import require_memory
from .._samples.observations import Observations
from .._samples.options import check_integer
from .forecast import Outlook, forecast_doubts, outlook
from .grids import Grids
from .state import presented_factors
from .storage import Contents, restored, stored

_SHOWN_BOUNDS = 4


class Completion:
    """A fitted model of the whole signal. `complete` makes one; it pickles.

    Parameters
    ----------
    contents : Contents
        Internal: the samples and what was fitted to them.

    Attributes
    ----------
    rank : int
        The number of poles, beside which there may be a background. A real sinusoid counts two.
    converged : bool
        Whether the solver finished. `stop_reason` says why it stopped.
    iterations : int
        Steps taken, in all stages.
    history : ndarray
        The relative residual after each step, on the samples that step was fitting.
    method : str
        The method that was asked for.
    stages : tuple of str
        The stages that ran, in order.
    residual : float
        ‖signal − data‖ / ‖data‖ on the observed samples, outliers left out.
    noise_level : float
        The standard deviation of what the model does not explain, in the data's units.
    expected_error : float or None
        The RMS error to expect in the gaps, noise included, over the RMS of the samples. None for
        an exact fit, and for the methods that do not check themselves.
    warnings : tuple of ScalHTWarning
        What `complete` warned of.
    """

    __module__ = "scalht_fast"  # Pickles name this place, which is public and will stay.

    def __init__(self, contents: Contents) -> None:
        self._contents, self._grids = contents, Grids(contents)
        self._observations, self._orientation, outcome, quality, request = contents[:5]
        self._model, self._container = outcome.model, contents.container
        self.rank: int = outcome.model.rank
        self.method: str = request.method
        self.stages: tuple[str, ...] = contents.stages
        self.stop_reason: str = outcome.reason
        self.converged: bool = outcome.reason in CONVERGED
        self.history, self.iterations = contents.history, len(contents.history)
        self.residual: float = quality.residual
        self.noise_level: float = quality.noise * self._orientation.unit
        self.expected_error: float | None = outcome.expected_error
        self.warnings: tuple[ScalHTWarning, ...] = contents.warnings

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `signal`."""
        return self._container.shape

    @property
    def sample_rate(self) -> Any:
        """The rate that the input's time labels imply: per second for dates. None with none.

        A grid of several sampled axes has a tuple, with one for each.
        """
        rates = tuple(each.samples for each in self._container.rates)
        return None if not any(rates) else rates if self._observations.axes else rates[0]

    def _present(self, grid: np.ndarray, output: Output) -> Any:
        return self._container.present(self._orientation.rounded(grid), output)

    @cached_property
    def signal(self) -> Any:
        """The sinusoids and the background, without the noise; laid out like the input."""
        return self._present(self._grids.signal(), "signal")

    @cached_property
    def filled(self) -> Any:
        """The data itself, with `signal` in the gaps and in place of any outliers."""
        own_type = self._contents.request.own_type
        return self._present(self._grids.filled(), "filled" if own_type else "signal")

    @cached_property
    def std(self) -> Any:
        """The standard deviation of each value of `filled`, noise included. Zero where observed."""
        return self._present(self._grids.std(), "std")

    @cached_property
    def outliers(self) -> Any:
        """True where ``robust=True`` ignored a sample. Sparse for `Samples` or sparse input."""
        observations, orientation = self._observations, self._orientation
        marked = self._contents.outcome.outliers
        places = np.flatnonzero([] if marked is None else marked)
        rows = orientation.active[np.searchsorted(observations.starts, places, "right") - 1]
        times, axes = observations.cols[places], self._container.axes
        if orientation.listed:
            from scipy.sparse import csr_array

            marks = csr_array((np.ones(len(times), bool), (rows, times)), axes.matrix_shape)
            return marks.T.tocsr() if axes.others == (1,) else marks
        grid = np.zeros(axes.matrix_shape, bool)
        grid[rows, times] = True
        return self._present(grid, "outliers")

    @cached_property
    def inferred_bounds(self) -> dict[Any, Any]:
        """The bounds that the samples showed and the fill upheld, as ``bounds=`` takes them."""
        if (bounds := self._contents.bounds) is None:
            return {}
        names = self._container.names
        return inferred_entries(bounds, [names[row] for row in self._orientation.active])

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
        """Return ``signal[rows, cols]``, without building `signal`.

        Parameters
        ----------
        rows, cols : array_like
            Indices that broadcast together. A 1-D input is row 0. Integers are positions; labels,
            such as times and column names, give a labelled result.
        *more : array_like
            The further indices, where the input has more than two dimensions. A DataArray takes
            one for each dimension, and gives the points' coordinates too.
        """
        indices, by_label = self._container.points(rows, cols, *more)
        values = self._orientation.rounded(self._grids.at(*self._container.locate(indices)))
        return self._container.present_points(values, indices, by_label)

    def forecast(self, k: int) -> Any:
        """Return the `k` samples that follow the record, laid out like `signal`.

        Growth that the samples do not support is not carried on, and the background fades.

        Parameters
        ----------
        k : int
            How many samples to forecast.

        Warns
        -----
        ReliabilityWarning
            The record cannot say that much.
        """
        if self._observations.axes:
            raise ValueError(
                "forecast has no meaning with several sampled axes; pad the grid with NaN, or "
                "evaluate the modes beyond it"
            )
        check_integer(k, "k", 0)
        orientation, outcome, k = self._orientation, self._contents.outcome, int(k)
        size = 8 if orientation.real else 16
        grids = 1 if outcome.background is None else 2
        needed = k * (64.0 * (self.rank + 1) + orientation.channels * (size * grids + 8))
        require_memory(needed, f"a forecast of {k} samples", "forecast fewer")
        with serial_blas(), np.errstate(all="ignore"):
            ahead = self._outlook
            model = self._model if ahead is None else ahead.model
            table = self._model.table_after(k) if ahead is None else ahead.table(k)
        if not np.isfinite(table).all():
            raise ValueError(f"a growing mode overflows within {k} samples; forecast fewer")
        grid = orientation.grid(model.mixing, table)
        if outcome.background is not None and isinstance(model, PoleModel):
            carried = extended(self._grids.recent_background(model), k)
            carried *= orientation.unit
            grid[orientation.active] += carried
            self._grids.carry_angles(model, table, grid)
        if self.stop_reason != EXACT:
            horizon = math.inf if ahead is None else ahead.horizon
            for doubt in forecast_doubts(self._kept(), orientation, grid, horizon):
                warnings.warn(ReliabilityWarning(doubt), stacklevel=2)
        return self._present(self._grids.confine(grid, future=True), "future")

    @cached_property
    def _outlook(self) -> Outlook | None:
        """None where the model is to be carried on as it stands."""
        model, (_, _, outcome, _, request) = self._model, self._contents[:5]
        if outcome.reason == EXACT or not isinstance(model, PoleModel):
            return None
        white = outcome.reason == NOISE_FLOOR
        if white or model.poles.real.any():
            again = refit(self._kept(), model, outcome.levels, request.known)
            ahead = outlook(model, again, request.damped, white)
        else:
            ahead = Outlook(model, np.zeros(model.rank, bool), math.inf)
        # A record that is more than sinusoids does not show that they outlast its own length.
        return ahead if white else ahead._replace(horizon=min(ahead.horizon, model.length))

    def modes(self, sample_rate: float | Sequence[float] = 1.0) -> Modes:
        """Return the sinusoids, amplitude · exp((2πi frequency − damping) t), sorted by frequency.

        Parameters
        ----------
        sample_rate : float, or one for each sampled axis
            Samples per unit of time, which sets the units of frequency and damping.
        """
        return find_modes(self._fitted(), sample_rate, self._container.rate)

    def _fitted(self) -> Fitted:
        _, _, outcome, _, request = self._contents[:5]
        return Fitted(
            observations=self._kept(),
            orientation=self._orientation,
            model=self._model,
            levels=outcome.levels,
            damped=request.damped,
            rank_given=request.rank_given,
            exact=self.stop_reason == EXACT,
            white=self.stop_reason == NOISE_FLOOR,
            known=request.known.imag[request.known.imag > 0],
            completed=self._grids.completed,
        )

    def _channel(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """One of the caller's channels of `signal` and of `std`, without building the others."""
        return self._grids.channel(row)

    def _kept(self) -> Observations:
        return self._grids.kept

    def __getstate__(self) -> dict[str, Any]:
        return stored(self._contents) | {"attributes": self._added_attributes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = current(state, "results.result")
        Completion.__init__(self, restored(state))
        own = state["attributes"].items()
        vars(self).update({name: x for name, x in own if name[0] != "_" and name not in vars(self)})

    def _added_attributes(self) -> dict[str, Any]:
        """What the caller has attached to the result."""
        ours = vars(Completion(self._contents)).keys() | vars(Completion).keys()
        added = (name for name in vars(self) if name not in ours and name[0] != "_")
        return {name: vars(self)[name] for name in added}

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "not converged"
        lines = [
            f"Completion of {' x '.join(map(str, self.shape))}, rank {self.rank}, "
            f"method {self.method!r}",
            f"{verdict} after {self.iterations} iterations: {self.stop_reason}",
            f"stages: {', '.join(self.stages) or 'none'}",
            f"residual {self.residual:.2g}, noise level {self.noise_level:.2g}",
        ]
        if self.expected_error is not None:
            lines[-1] += f", expected error on the gaps {self.expected_error:.2g}"
        if inferred := self.inferred_bounds:
            some = dict(list(inferred.items())[:_SHOWN_BOUNDS])
            more = len(inferred) - len(some)
            lines.append(f"inferred bounds: {some}{f' and {more} more' * (more > 0)}")
        return "\n  ".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])

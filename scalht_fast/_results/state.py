"""What the caller sees of a model: in a callback, and as Tucker factors."""

from collections.abc import Callable
from typing import Any

from .._containers.container import Container
from .._models.poles import Model
from .._models.tucker import Factors
from .._runtime.lazy import cached_property
from .._samples.orientation import Orientation


def presented_factors(model: Model, orientation: Orientation) -> Factors:
    """A copy, with the caller's channels and units."""
    L, R, V, S = model.factors
    V = orientation.all_channels(V.copy(), 0.0)
    return Factors(*map(orientation.rounded, (L.copy(), R.copy(), V, S * orientation.unit)))


class State:
    """What a callback sees after each step. It is valid only during that call.

    Attributes
    ----------
    iteration : int
        Steps taken so far, counted from 1.
    stage : str
        The stage that took this step.
    residual : float
        The relative misfit on the samples that the stage is fitting.
    """

    def __init__(
        self,
        iteration: int,
        stage: str,
        residual: float,
        build: Callable[[], Model],
        orientation: Orientation,
        container: Container,
    ) -> None:
        self.iteration, self.stage, self.residual = iteration, stage, residual
        self._build, self._orientation, self._container = build, orientation, container

    @cached_property
    def _model(self) -> Model:
        return self._build()

    @property
    def factors(self) -> Factors:
        """A copy of the current Tucker factors."""
        return presented_factors(self._model, self._orientation)

    def signal(self) -> Any:
        """The current model on the whole grid, shaped like the input."""
        grid = self._orientation.grid(self._model.mixing, self._model.table)
        return self._container.present(grid, "signal")

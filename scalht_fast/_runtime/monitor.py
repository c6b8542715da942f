"""Following a solve: its history, its stages, the caller's callback and the progress bar."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._inputs.orientation import Orientation
from .._results.models import Factors, Model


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
    ) -> None:
        self.iteration, self.stage, self.residual = iteration, stage, residual
        self._build, self._orientation = build, orientation

    @cached_property
    def _model(self) -> Model:
        return self._build()

    @property
    def factors(self) -> Factors:
        """A copy of the current Tucker factors."""
        return self._orientation.factors(self._model)

    def signal(self) -> Any:
        """The current model on the whole grid, shaped like the input."""
        return self._orientation.present(
            self._orientation.grid(self._model.mixing, self._model.table)
        )


def _unchanged(model: Model) -> Model:
    return model


class Monitor:
    """Counts steps, and says when the caller's callback or step limit ends the solve."""

    def __init__(
        self,
        orientation: Orientation | None = None,
        callback: Callable[[State], Any] | None = None,
        max_iter: int | None = None,
        progress: bool = False,
    ) -> None:
        self.history: list[float] = []
        self.stages: list[str] = []
        self.stopped_by_callback = False
        self.max_iter = np.inf if max_iter is None else max_iter
        self._widen: Callable[[Model], Model] = _unchanged
        self._orientation, self._callback, self._stage = orientation, callback, ""
        self._bar: Any = None
        if progress:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=max_iter, unit=" steps", leave=False)

    def __enter__(self) -> "Monitor":
        return self

    def __exit__(self, *_: object) -> None:
        # It refers back to us, and the cycle would keep the samples alive.
        self._widen = _unchanged
        if self._bar is not None:
            self._bar.close()

    def widen_with(self, widen: Callable[[Model], Model]) -> None:
        """For stages that fit only some of the channels: how to show the callback them all."""
        if self._callback is not None:
            self._widen = widen

    @property
    def halted(self) -> bool:
        return self.stopped_by_callback or len(self.history) >= self.max_iter

    def enter(self, stage: str) -> None:
        self._stage = stage
        if stage not in self.stages:
            self.stages.append(stage)
        if self._bar is not None:
            self._bar.set_description_str(stage, refresh=False)

    def record(self, residual: float, build: Callable[[], Model]) -> None:
        """Note one step. `build` makes its model, and runs only if the callback asks."""
        if self.halted:
            return
        self.history.append(residual)
        if self._bar is not None:
            self._bar.set_postfix_str(f"residual {residual:.2e}", refresh=False)
            self._bar.update()
        if self._callback is not None and self._orientation is not None:
            count = len(self.history)
            state = State(
                count, self._stage, residual, lambda: self._widen(build()), self._orientation
            )
            answer = self._callback(state)
            self.stopped_by_callback = isinstance(answer, bool | np.bool_) and bool(answer)

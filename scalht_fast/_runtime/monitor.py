"""Following a solve: its history, its stages, the caller's callback and the progress bar."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

# It gets the step's number, stage and residual, and a function that builds its model.
Listener = Callable[[int, str, float, Callable[[], Any]], Any]


class Monitor:
    """Counts steps, and says when the caller's callback or step limit ends the solve."""

    def __init__(
        self, listener: Listener | None = None, max_iter: int | None = None, progress: bool = False
    ) -> None:
        self.history: list[float] = []
        self.stages: list[str] = []
        self.stopped_by_callback = False
        self.max_iter = np.inf if max_iter is None else max_iter
        self._listener, self._stage = listener, ""
        self._bar: Any = None
        self._aside: dict[int, list[float]] = {}  # By thread.
        if progress:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=max_iter, unit=" steps", leave=False)

    def __enter__(self) -> "Monitor":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    @property
    def halted(self) -> bool:
        """Whether the callback or the step limit has ended the solve."""
        return self.stopped_by_callback or len(self.history) >= self.max_iter

    @property
    def watched(self) -> bool:
        """Whether steps must come one at a time: they are counted, shown or given to a callback."""
        return self._listener is not None or self._bar is not None or self.max_iter < np.inf

    def aside(self, call: Callable[[], Any]) -> tuple[Any, list[float]]:
        """Return the call's result and its steps, for the caller to add to `history` in order."""
        thread = threading.get_ident()
        steps = self._aside[thread] = []
        try:
            return call(), steps
        finally:
            del self._aside[thread]

    def enter(self, stage: str) -> None:
        """Count the steps that follow as this stage's."""
        self._stage = stage
        if stage not in self.stages:
            self.stages.append(stage)
        if self._bar is not None:
            self._bar.set_description_str(stage, refresh=False)

    def expect(self, windows: int) -> None:
        """Have the bar count this many windows of a long record, in place of steps."""
        if self._bar is not None:
            self._bar.unit = " windows"
            self._bar.reset(total=windows)

    def advance(self, windows: int) -> None:
        """Move the bar on by this many finished windows."""
        if self._bar is not None and self._bar.unit == " windows":
            self._bar.update(windows)

    def record(self, residual: float, build: Callable[[], Any]) -> None:
        """Note one step. `build` makes its model, and runs only if the callback asks."""
        if self.halted:
            return
        self._aside.get(threading.get_ident(), self.history).append(residual)
        if self._bar is not None:
            self._bar.set_postfix_str(f"residual {residual:.2e}", refresh=False)
            self._bar.update()
        if self._listener is not None:
            answer = self._listener(len(self.history), self._stage, residual, build)
            self.stopped_by_callback = isinstance(answer, bool | np.bool_) and bool(answer)

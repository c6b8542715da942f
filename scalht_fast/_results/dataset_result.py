"""The result of `complete` for an xarray Dataset."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from .._containers.container import Output
from .._containers.datasets import Stack, rebuilt
from .._errors import ReliabilityWarning, ScalHTWarning
from .._modes.modes import Modes
from .._runtime.lazy import cached_property
from .._runtime.plain import format_of, versioned
from .completion import Completion


class DatasetCompletion(Completion):
    """One `Completion` for each set of variables that share their dimensions.

    `filled`, `signal`, `std`, `outliers` and `forecast` are Datasets. Anything else describes one
    fit, and so needs all filled variables to share their dimensions.

    Attributes
    ----------
    parts : dict
        The result for each such set, under the tuple of its variables' names.
    """

    def __init__(
        self, dataset: Any, parts: Mapping[Stack, Completion], empty: Sequence[Any], own_type: bool
    ) -> None:
        """The `empty` variables had no samples."""
        self._dataset, self._parts, self._empty, self._own_type = dataset, parts, empty, own_type
        self.parts = {stack.names: part for stack, part in parts.items()}

    @property
    def converged(self) -> bool:  # type: ignore[override]
        """Whether every solve finished."""
        return all(part.converged for part in self.parts.values())

    @property
    def warnings(self) -> tuple[ScalHTWarning, ...]:  # type: ignore[override]
        """What `complete` warned of."""
        return _joined(self._empty, [part.warnings for part in self.parts.values()])

    def _gathered(self, arrays: Sequence[Any], output: Output) -> Any:
        made, alongs, surveys = dict[Any, Any](), [], dict[Any, Any]()
        for (stack, part), array in zip(self._parts.items(), arrays, strict=True):
            made |= stack.variables(array.data)
            alongs += part._container.along  # type: ignore[attr-defined]
            if survey := getattr(part, "_survey", None):
                surveys |= {name: survey(at) for at, name in enumerate(stack.names)}
        whole = rebuilt(self._dataset, alongs, made, output, surveys)
        for array in arrays if output == "future" else ():
            whole = whole.assign_coords(
                {n: c.variable for n, c in array.coords.items() if n in self._dataset.variables}
            )
        return whole

    def _within(self, dataset: Any) -> "DatasetCompletion":
        """The same result, carrying the further variables of this Dataset."""
        return DatasetCompletion(dataset, self._parts, self._empty, self._own_type)

    def _untouched(self) -> list[Any]:
        """The variables of a lazy result that had no gaps, and whose rows stay where they are."""
        parts: Any = self.parts.items()
        return [
            name
            for names, part in parts
            for at, name in enumerate(names)
            if part._container.along[0].placement.keeps_rows and not part._survey(at)[0]
        ]

    def _of_parts(self, name: Output) -> list[Any]:
        return [getattr(part, name) for part in self.parts.values()]

    @cached_property
    def filled(self) -> Any:
        """The Dataset with its gaps filled."""
        return self._gathered(self._of_parts("filled"), "filled" if self._own_type else "signal")

    @cached_property
    def signal(self) -> Any:
        """The Dataset with the model in place of each variable over time."""
        return self._gathered(self._of_parts("signal"), "signal")

    @cached_property
    def std(self) -> Any:
        """A Dataset of the standard deviations of the variables that were filled."""
        return self._gathered(self._of_parts("std"), "std")

    @cached_property
    def outliers(self) -> Any:
        """A Dataset that is True where ``robust=True`` ignored a sample."""
        return self._gathered(self._of_parts("outliers"), "outliers")

    @cached_property
    def inferred_bounds(self) -> dict[Any, Any]:
        """The bounds that the samples showed, by variable or by (variable, label, ...)."""
        parts = self.parts.values()
        return {key: entry for part in parts for key, entry in part.inferred_bounds.items()}

    @property
    def checks(self) -> Any:
        """For a lazy result, the delayed warnings of all tiles."""
        from dask import delayed

        parts: Any = self.parts.values()
        return delayed(partial(_joined, self._empty))([part.checks for part in parts])

    def forecast(self, k: int) -> Any:
        """Return the `k` samples that follow the record, as a Dataset.

        Parameters
        ----------
        k : int
            How many samples.
        """
        return self._gathered([part.forecast(k) for part in self.parts.values()], "future")

    def modes(self, *arguments: Any, **keywords: Any) -> Modes:
        """Return the sinusoids. The rows of `amplitude` run over variables, and then their cells.

        Parameters
        ----------
        *arguments, **keywords
            As for `Completion.modes`.
        """
        return self._only("modes()").modes(*arguments, **keywords)

    def _only(self, wanted: str) -> Completion:
        if len(self.parts) > 1:
            raise AttributeError(
                f"{wanted} describes one fit, but the variables differ in their dimensions; take "
                f"it from .parts[names], with names among {list(self.parts)}"
            )
        return next(iter(self.parts.values()))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "parts" not in vars(self):
            raise AttributeError(name)
        return getattr(self._only("this" if name.startswith("_") else name), name)

    def __getstate__(self) -> dict[str, Any]:
        parts = [(tuple(stack), part) for stack, part in self._parts.items()]
        state = {"dataset": self._dataset, "empty": self._empty, "own_type": self._own_type}
        return versioned(state | {"parts": parts})

    def __setstate__(self, state: dict[str, Any]) -> None:
        format_of(state)
        parts = {Stack(*stack): part for stack, part in state["parts"]}
        DatasetCompletion.__init__(self, state["dataset"], parts, state["empty"], state["own_type"])

    def __repr__(self) -> str:
        return "\n".join(
            f"{', '.join(map(str, names))}: {part!r}" for names, part in self.parts.items()
        )


def _joined(
    empty: Sequence[Any], warnings: Sequence[Sequence[ScalHTWarning]]
) -> tuple[ScalHTWarning, ...]:
    left = (ReliabilityWarning(f"no samples in {name!r}, so it is left as it is") for name in empty)
    return *left, *(each for own in warnings for each in own)

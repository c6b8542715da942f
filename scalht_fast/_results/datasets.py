"""The result of `complete` for an xarray Dataset."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from .._errors import ReliabilityWarning, ScalHTWarning
from .._inputs.datasets import Stack, rebuilt
from .._runtime.lazy import cached_property
from .completion import Completion
from .modes import Modes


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
        self,
        dataset: Any,
        stacks: Sequence[Sequence[Any]],
        parts: Sequence[Completion],
        masked: bool,
        empty: Sequence[Any],
    ) -> None:
        """`masked` says that samples may have been set aside. `empty` variables had none."""
        self._dataset, self._masked, self._empty = dataset, masked, empty
        self._stacks = [Stack(*stack) for stack in stacks]
        self.parts = {stack.names: part for stack, part in zip(self._stacks, parts, strict=True)}
        self.converged = all(part.converged for part in parts)
        self.warnings = _named(dataset.sizes, self._stacks, empty, [p.warnings for p in parts])

    def _gathered(self, kind: str) -> Any:
        arrays = [getattr(part, kind) for part in self.parts.values()]
        return rebuilt(self._dataset, self._stacks, arrays, kind)

    @cached_property
    def filled(self) -> Any:
        """The Dataset with its gaps filled. Integers that had none stay integers."""
        filled = self._gathered("filled")
        for name, given in self._dataset.data_vars.items():
            if given.dtype.kind in "iu" and given.shape == filled[name].shape and not self._masked:
                filled[name] = given.variable.copy()
        return filled

    @cached_property
    def signal(self) -> Any:
        """The Dataset with the model in place of each variable over time."""
        return self._gathered("signal")

    @cached_property
    def std(self) -> Any:
        """A Dataset of the standard deviations of the variables that were filled."""
        return self._gathered("std")

    @cached_property
    def outliers(self) -> Any:
        """A Dataset that is True where ``robust=True`` ignored a sample."""
        return self._gathered("outliers")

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
        return delayed(partial(_named, dict(self._dataset.sizes), self._stacks, self._empty))(
            [part.checks for part in parts]
        )

    def forecast(self, k: int) -> Any:
        """Return the `k` samples that follow the record, as a Dataset.

        Parameters
        ----------
        k : int
            How many samples.
        """
        arrays = [part.forecast(k) for part in self.parts.values()]
        return rebuilt(self._dataset, self._stacks, arrays, "future")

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

    def __reduce__(self) -> tuple[Any, ...]:
        stacks = [tuple(stack) for stack in self._stacks]
        return type(self), (
            self._dataset,
            stacks,
            [*self.parts.values()],
            self._masked,
            self._empty,
        )

    def __repr__(self) -> str:
        return "\n".join(
            f"{', '.join(map(str, names))}: {part!r}" for names, part in self.parts.items()
        )


def _named(
    sizes: Mapping[Any, int],
    stacks: Sequence[Stack],
    empty: Sequence[Any],
    warnings: Sequence[Sequence[ScalHTWarning]],
) -> tuple[ScalHTWarning, ...]:
    """Each part's warnings, with the names of variables for the numbers of channels."""
    left = (ReliabilityWarning(f"no samples in {name!r}, so it is left as it is") for name in empty)
    pairs = ((stack, each) for stack, own in zip(stacks, warnings, strict=True) for each in own)
    return *left, *(type(each)(stack.with_names(str(each), sizes)) for stack, each in pairs)

"""Pick the samples and the mask among the named arrays of a file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ._numbers import sentinel_numbers
from ._options import Options
from ._recording import Form, Recording, describe_shape
from ._sentinels import is_sentinel


@dataclass(frozen=True)
class Variable:
    """An array as the file declares it. Nothing is read until `load` is called."""

    name: str
    shape: tuple[int, ...]
    kind: str  # "numeric", "sparse", "logical", or words for what else it is
    load: Callable[[], np.ndarray]

    @property
    def sides(self) -> tuple[int, ...]:
        return tuple(length for length in self.shape if length != 1)

    @property
    def can_hold_samples(self) -> bool:
        return self.kind in ("numeric", "sparse") and len(self.sides) in (1, 2) and all(self.shape)

    def __str__(self) -> str:
        size = "x".join(map(str, self.shape))
        return f"{self.name} ({f'{size} {self.kind}'.strip()})"


def read_variables(
    path: Path, list_variables: Callable[[Path, Options], list[Variable]], options: Options
) -> Recording:
    """Read the variable that the options name, or the only one that can be a recording."""
    with _blaming_the_file():
        variables = {variable.name: variable for variable in list_variables(path, options)}
    chosen = _choose(variables, options)
    stored = _load(chosen, options)
    values = stored.astype(np.complex128 if np.iscomplexobj(stored) else np.float64)
    values[is_sentinel(stored, sentinel_numbers(options.missing))] = np.nan
    details, notes = [f"variable {chosen.name}"], []

    if options.mask_var is not None:
        mask = _named(variables, options.mask_var)
        values[~_observed(mask, chosen, options).reshape(values.shape)] = np.nan
        details.append(f"mask {mask.name}")
    elif not np.isnan(values).any():
        notes += [
            f"{other.name} is not used; if it marks what was observed, pass --mask-var {other.name}"
            for other in variables.values()
            if other.kind == "logical" and other.shape == chosen.shape
        ]
    if np.isinf(values).any():
        where = tuple(np.argwhere(np.isinf(values))[0].tolist())
        raise ValueError(
            f"{chosen.name} is infinite at index {where}, counted from 0; "
            "if that marks a gap, pass --missing=inf or --missing=-inf"
        )

    flat = values.ndim == 1
    matrix = values if values.ndim == 2 else np.atleast_2d(values.squeeze())
    down = not flat and (options.time == "down" if options.time else len(matrix) > matrix.shape[1])
    if not options.time and len(matrix) == matrix.shape[1]:
        notes.append("the matrix is square; if time runs down its rows, pass --time down")
    data = np.ascontiguousarray(matrix.T if down else matrix)
    layout = "; ".join([describe_shape(data, down), ", ".join(details)])
    return Recording(data, None, None, layout, tuple(notes), path, Form(down, flat, chosen.name))


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:  # The libraries report damage with many kinds of exception.
        raise ValueError(f"the file is damaged or in an unknown format ({error})") from error


class Refusal(ValueError):
    """A reader's own verdict on a file, which needs no further explanation."""


def _listing(variables: dict[str, Variable]) -> str:
    listed = [str(variable) for variable in variables.values()]
    return ", ".join(listed[:20] + ["..."] * (len(listed) > 20)) or "nothing"


def _named(variables: dict[str, Variable], name: str) -> Variable:
    if name not in variables:
        raise ValueError(f"there is no variable {name!r}; the file holds {_listing(variables)}")
    return variables[name]


def _choose(variables: dict[str, Variable], options: Options) -> Variable:
    if options.mask_var is not None:
        _named(variables, options.mask_var)
    pool = variables if options.var is None else {options.var: _named(variables, options.var)}
    candidates = {
        name: variable
        for name, variable in pool.items()
        if variable.can_hold_samples and name != options.mask_var
    }
    if len(candidates) > 1:
        raise ValueError(
            f"choose the samples with --var; the candidates are {_listing(candidates)}"
        )
    if not candidates:
        has_struct = any(variable.kind == "struct" for variable in pool.values())
        raise ValueError(
            f"the samples must be a vector or matrix of numbers, but found {_listing(pool)}"
            + "; MATLAB's save -struct stores a struct's fields as variables" * has_struct
        )
    return candidates.popitem()[1]


def _load(variable: Variable, options: Options) -> np.ndarray:
    options.check_size(str(variable), variable.shape)
    with _blaming_the_file():
        return variable.load()


def _observed(mask: Variable, samples: Variable, options: Options) -> np.ndarray:
    if mask.kind not in ("numeric", "sparse", "logical") or mask.sides != samples.sides:
        raise ValueError(f"the mask {mask} must be 0s and 1s in the shape of {samples}")
    flags = _load(mask, options)
    if mask.kind == "sparse":
        flags = np.nan_to_num(flags)
    if not ((flags == 0) | (flags == 1)).all():
        raise ValueError(f"the mask {mask.name} must hold only 1 (observed) and 0")
    return flags == 1

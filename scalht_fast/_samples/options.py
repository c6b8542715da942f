"""The arguments of `complete` other than the data, checked once at the door."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._runtime.lazy import cached_property
from .._runtime.memory import require_memory
from .._runtime.precision import Precision, precision_of
from .hankel import Hankel, Shape, Window
from .observations import Observations

METHODS = ("auto", "accelerated", "paper")
Ranks = tuple[int, int, int]


@dataclass(frozen=True)
class Options:
    rank: Any = None
    method: str = "auto"
    step: float | None = None
    tol: float | None = None
    max_iter: int | None = None
    window: Window = None
    callback: Callable[[Any], Any] | None = None
    seed: Any = 0
    threads: int | None = None
    damped: bool = True
    robust: bool = False
    progress: bool = False
    projection: bool | float = False
    split: bool | int = False
    background: bool = True
    dtype: Any = None
    max_gap: int | None = None  # It and the periods are in samples.
    periods: list[float] | None = None

    def __post_init__(self) -> None:
        precision_of(self.dtype)
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise ValueError(f"method must be one of {METHODS}; got {self.method!r}")
        if isinstance(self.rank, tuple | list) or np.ndim(self.rank) == 1:
            _check_triple(self.rank)
        else:
            _check_count(self.rank, "rank", 1)
        _check_count(self.max_iter, "max_iter", 0)
        _check_count(self.max_gap, "max_gap", 0)
        if isinstance(self.window, tuple | list) or getattr(self.window, "ndim", 0) == 1:
            vars(self)["window"] = tuple(np.asarray(self.window, object))
        for rows in self.window if isinstance(self.window, tuple) else [self.window]:
            _check_count(rows, "window", 1)
        _check_count(self.threads, "threads", 1)
        if not isinstance(self.seed, np.random.Generator):
            _check_count(self.seed, "seed", 0)
        if self.step is not None:
            check_positive(self.step, "step")
        if self.tol is not None and not (isinstance(self.tol, Real) and self.tol == 0):
            check_positive(self.tol, "tol")
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of one argument; got {self.callback!r}")
        for name in ("damped", "robust", "progress", "background"):
            if not is_flag(getattr(self, name)):
                raise TypeError(f"{name} must be True or False; got {getattr(self, name)!r}")
        if not is_flag(self.projection):
            check_positive(self.projection, "projection (a radius)")
        if not is_flag(self.split):
            _check_count(self.split, "split (a number of sets)", 1)
        for name in ("step", "projection", "split"):
            if getattr(self, name) and self.method != "paper":
                raise ValueError(f"{name} belongs to method='paper'; pass that too, or omit {name}")
        if not self.damped and self.method != "auto":
            raise ValueError("damped=False needs method='auto': the others do not hold the poles")
        if len(self.known_poles) and self.method != "auto":
            raise ValueError("periods needs method='auto': the others do not hold the poles")
        if len(self.known_poles) > (self.poles or math.inf):
            raise ValueError(
                f"these periods take {len(self.known_poles)} poles, more than rank={self.poles}; "
                "raise rank or omit it"
            )

    @cached_property
    def known_poles(self) -> np.ndarray:
        """The steady poles of `periods`, in both directions."""
        if self.periods is None:
            return np.zeros(0, complex)
        for period in self.periods:
            check_positive(period, "each of periods")
            if period < 2:
                raise ValueError(
                    f"none of periods can be shorter than 2 samples; one has {period!r}"
                )
        angles = np.unique(2 * np.pi / np.array(self.periods, float))
        return 1j * np.concatenate([angles, -angles[angles < np.pi]])

    @cached_property
    def precision(self) -> Precision:
        return precision_of(self.dtype)

    @property
    def asks_only_for_a_fill(self) -> bool:
        """Whether no option is about the fit, or follows its steps."""
        watched = self.callback is not None or self.progress or self.max_iter is not None
        chosen = self.rank is not None or self.method != "auto" or not self.background
        return not (watched or chosen or self.robust or isinstance(self.seed, np.random.Generator))

    @property
    def tolerance(self) -> float:
        return self.precision.tolerance if self.tol is None else float(self.tol)

    @property
    def poles(self) -> int | None:
        if self.rank is None:
            return None
        return int(self.rank) if np.ndim(self.rank) == 0 else int(max(self.rank[:2]))

    def most_poles(self, shape: Shape) -> int:
        """Beyond this, every signal fits the Hankel structure and nothing ties down the gaps."""
        return Hankel.of(shape, self.window).most_poles

    def check_suits(self, shape: Shape) -> None:
        """Refuse a window that does not fit the sampled axes, and options for one axis alone."""
        rows = Hankel.of(shape, self.window).rows
        if len(rows) != len(shape):
            raise ValueError(
                f"window must be one integer, or one for each of the {len(shape)} sampled axes; "
                f"got {self.window!r}"
            )
        if len(shape) == 1:
            if rows > shape:
                raise ValueError(
                    f"window={self.window} is longer than the record of {shape[0]} samples"
                )
            return
        if not all(2 <= side <= n for side, n in zip(rows, shape, strict=True)):
            raise ValueError(f"window={self.window} must lie between 2 and the axes' {shape}")
        for name in ("periods", "max_gap"):
            if getattr(self, name) is not None:
                raise ValueError(f"{name} has no meaning with several sampled axes; omit it")

    def check_rank_fits(self, observations: Observations) -> None:
        length, poles = observations.length, self.poles or len(self.known_poles) or 1
        if poles > (most := self.most_poles(observations.shape)):
            where = "" if self.window is None else f" with window={self.window}"
            raise ValueError(
                f"rank {poles} is more than a record of {length} samples{where} can hold; use a "
                f"rank of at most {most}, and check that time runs along `axis`"
            )
        if np.ndim(self.rank) == 1 and self.rank[2] > observations.channels:
            raise ValueError(
                f"the third rank, {self.rank[2]}, exceeds the {observations.channels} channels "
                "that have samples; lower it"
            )
        if self.poles is None and self.method == "auto":
            return  # It takes a long record in windows, and checks the memory for those.
        r3 = min(poles, observations.channels)
        vectors = 8 if self.method == "paper" else 24
        needed = (observations.channels + 2 * length) * poles + poles**2 * (r3 + 8)
        require_memory(16.0 * vectors * needed, f"a solve of rank {poles}", "lower the rank")

    def ranks(self, poles: int, channels: int) -> Ranks:
        if np.ndim(self.rank) == 1:
            return int(self.rank[0]), int(self.rank[1]), min(int(self.rank[2]), channels)
        return poles, poles, min(poles, channels)


def is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def check_positive(value: Any, name: str) -> None:
    if is_flag(value) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {value!r}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be positive and finite; got {value!r}")


def check_integer(value: Any, name: str, least: int) -> None:
    if is_flag(value) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer; got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}; got {value!r}")


def _check_count(value: Any, name: str, least: int) -> None:
    if value is not None:
        check_integer(value, name, least)


def _check_triple(rank: Any) -> None:
    if len(rank) != 3:
        raise ValueError(f"rank must be an integer or a triple (r1, r2, r3); got {rank!r}")
    for item in rank:
        check_integer(item, "each rank", 1)
    smallest, middle, largest = sorted(rank)
    if largest > smallest * middle:
        raise ValueError(
            f"no tensor has rank {tuple(rank)}: each must be at most the product of the other two"
        )

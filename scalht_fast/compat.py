"""The call of the paper's authors' MATLAB function, for scripts that were written against it."""

import math
import warnings
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._complete import solve
from ._containers.samples import numeric_array
from ._errors import ConvergenceWarning, ScalHTWarning
from ._models.outcome import DIVERGED
from ._models.tucker import Factors
from ._results.state import State

__all__ = ["ScalHT"]

_RECOVERED, _LOST = 1e-8, 1e3  # The errors at which mode 1 stops.


def ScalHT(
    Xs: ArrayLike,
    X_star: ArrayLike | None,
    Omega: ArrayLike,
    p: ArrayLike,
    n: ArrayLike,
    r: ArrayLike,
    s: ArrayLike,
    maxit: ArrayLike,
    tol: ArrayLike,
    mode: ArrayLike,
    eta: ArrayLike,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run the published iteration, and record its error and time after each step.

    A scalar may be a 1 × 1 array and a matrix may be sparse, as `scipy.io.loadmat` gives them.

    Parameters
    ----------
    Xs : array, s × n
        The samples. What lies outside `Omega` is ignored.
    X_star : array, s × n, or None
        The truth. With None or an empty array, `err` is the relative misfit on the samples.
    Omega : array, s × n
        1 where a sample was observed, and 0 elsewhere.
    p : float
        The sampling ratio. It is only checked: the iteration uses the share of ones in `Omega`.
    n, r, s : int
        The record length, the rank and the number of channels.
    maxit : int
        The most steps to take.
    tol : float
        Mode 1 stops once L, R, V and S each change by at most this share in one step.
    mode : 0 or 1
        Mode 0 takes `maxit` steps unless it diverges. Mode 1 also stops on `tol`, and when the
        error is under 1e-8 or over 1e3.
    eta : float
        The step size.

    Returns
    -------
    X_rec : array, s × n
    err : array
        The relative error after each step.
    time : array
        Seconds up to the end of each step, with the start and without the scoring for `err`.

    Examples
    --------
    >>> X = np.outer([1, 2, 3], np.exp(0.4j * np.arange(31)))
    >>> Omega = np.random.default_rng(0).random(X.shape) < 0.6
    >>> X_rec, err, time = ScalHT(X * Omega, X, Omega, 0.6, 31, 1, 3, 500, 0, 1, 0.25)
    >>> bool(err[-1] < 1e-8)
    True
    """
    shape = _count(s, "s"), _count(n, "n")
    steps, tolerance, run_mode = _count(maxit, "maxit"), _scalar(tol, "tol"), _scalar(mode, "mode")
    step = _scalar(eta, "eta")
    if run_mode not in (0, 1):
        raise ValueError(f"mode must be 0 (take maxit steps) or 1 (stop early), not {run_mode:g}")
    if tolerance < 0:
        raise ValueError(f"tol must be 0 or more, not {tolerance:g}")
    if step <= 0:
        raise ValueError(f"eta must be positive, not {step:g}; the paper uses 0.25 and 0.4")
    samples, truth = _matrix(Xs, "Xs", shape), _truth(X_star, shape)
    seen = _observed(Omega, _scalar(p, "p"), shape)

    run = partial(solve, samples, _count(r, "r"), mask=seen, method="paper", step=step, tol=0)
    recorder = _Recorder(truth, tolerance, run(max_iter=0).factors if run_mode == 1 else None)
    result = run(max_iter=steps, callback=recorder)

    lost = result.stop_reason == DIVERGED or max(recorder.errors[-1:], default=0) > _LOST
    if lost:
        warnings.warn(f"ScalHT diverged; try an eta below {step:g}", ConvergenceWarning, 2)
    for warning in result.warnings:
        if not isinstance(warning, ConvergenceWarning):  # Reaching maxit is a normal end here.
            warnings.warn(warning, stacklevel=2)
    return result.signal, np.array(recorder.errors), np.array(recorder.seconds)


class _Recorder:
    """The callback that scores each step. Given the `start`, it applies mode 1's stopping rules."""

    def __init__(self, truth: np.ndarray | None, tol: float, start: Factors | None) -> None:
        self.errors: list[float] = []
        self.seconds: list[float] = []
        self._truth, self._tol, self._previous = truth, tol, start
        self._began = perf_counter()

    def __call__(self, state: State) -> bool:
        paused = perf_counter()
        self.seconds.append(paused - self._began)
        error = state.residual if self._truth is None else _distance(state.signal(), self._truth)
        self.errors.append(error)
        stop = False
        if self._previous is not None:
            factors = state.factors
            change = max(map(_distance, factors, self._previous))
            stop = change <= self._tol or error < _RECOVERED or error > _LOST
            self._previous = factors
        self._began += perf_counter() - paused
        return stop


def _distance(array: np.ndarray, reference: np.ndarray) -> float:
    """Relative, and in units that cannot overflow. A channel left NaN counts as zero."""
    unit = abs(reference).max()
    if unit == 0:
        return math.inf if array.any() else 0.0
    reference = reference / unit
    difference = np.where(np.isnan(array), 0, array) / unit - reference
    return float(np.linalg.norm(difference) / np.linalg.norm(reference))


def _scalar(value: Any, name: str) -> float:
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "biuf":
        found = repr(value) if array.size == 1 else f"an array of shape {array.shape}"
        raise TypeError(f"{name} must be one real number, not {found}")
    if not math.isfinite(array.item()):
        raise ValueError(f"{name} must be finite, not {array.item()}")
    return float(array.item())


def _count(value: Any, name: str) -> int:
    number = _scalar(value, name)
    if number < 1 or not number.is_integer():
        raise ValueError(f"{name} must be a whole number, 1 or more, not {number:g}")
    return int(number)


def _matrix(value: Any, name: str, shape: tuple[int, int]) -> np.ndarray:
    array = np.atleast_2d(numeric_array(value.toarray() if sparse.issparse(value) else value, name))
    if array.shape != shape:
        fix = "transpose it" if array.shape == shape[::-1] else "the order is n, r, s"
        raise ValueError(f"{name} has shape {array.shape}, but (s, n) is {shape}; {fix}")
    return array


def _truth(value: Any, shape: tuple[int, int]) -> np.ndarray | None:
    if value is None or 0 in np.shape(value):
        return None
    truth = _matrix(value, "X_star", shape)
    if not (np.isfinite(truth).all() and truth.any()):
        raise ValueError("X_star must be finite and not all zero; pass None if it is not known")
    return truth


def _observed(value: Any, ratio: float, shape: tuple[int, int]) -> np.ndarray:
    pattern = _matrix(value, "Omega", shape)
    seen = pattern == 1
    if not (seen | (pattern == 0)).all():
        raise ValueError("Omega must hold only 1 (observed) and 0 (missing)")
    if not seen.any():
        raise ValueError("nothing is observed: Omega must be 1 where there is a sample")
    if not 0 < ratio <= 1:
        raise ValueError(f"p must be a sampling ratio above 0 and at most 1, not {ratio:g}")
    # A mask drawn entry by entry with probability p stays this close to p.
    if abs(seen.mean() - ratio) > 5 * math.sqrt(ratio / seen.size):
        message = f"p is {ratio:g}, but {seen.mean():.3g} of Omega is 1; that share is used instead"
        warnings.warn(message, ScalHTWarning, 3)
    return seen

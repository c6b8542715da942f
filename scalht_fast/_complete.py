"""The package's main call: read the input, run one method, and judge what it found."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ._bounds.notation import parsed
from ._bounds.step import bounded
from ._containers.chunked import loading
from ._containers.datasets import check_variables, is_dataset, stacks_of
from ._containers.reading import observations_of, seems_complex, unwrap
from ._errors import Infinite, NothingObserved
from ._extras import require
from ._job import Job, team_for
from ._results.checks import record_doubts
from ._results.completion import Completion
from ._results.dataset_result import DatasetCompletion
from ._results.deferred import Deferred
from ._results.state import State
from ._runtime.precision import SINGLE
from ._samples.geometry import clock_of, geometry_of
from ._samples.options import Options, is_flag
from ._samples.orientation import oriented
from ._tables.policy import Policy
from ._time.durations import Duration

Arguments = ParamSpec("Arguments")
_LAZY_OPTIONS = {
    *("data", "lazy", "rank", "mask", "axis", "seed", "damped", "progress", "background"),
    *("max_gap", "periods", "bounds", "dtype"),
}


def _issuing_warnings(quiet: Callable[Arguments, Completion]) -> Callable[Arguments, Completion]:
    @wraps(quiet)
    def loud(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Completion:
        result = quiet(*arguments, **keywords)
        for warning in result.warnings:
            warnings.warn(warning, stacklevel=2)
        for part in result.parts.values() if isinstance(result, DatasetCompletion) else [result]:
            if isinstance(part, Deferred):
                part._is_loud = True
        return result

    return loud


@_issuing_warnings
def complete(
    data: Any,
    rank: int | tuple[int, int, int] | None = None,
    *,
    mask: Any = None,
    axis: int | str | Sequence[int | str] = -1,
    method: str = "auto",
    step: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    window: int | tuple[int, ...] | None = None,
    callback: Callable[[State], Any] | None = None,
    seed: int | np.random.Generator | None = 0,
    threads: int | None = None,
    damped: bool = True,
    robust: bool = False,
    start: Completion | None = None,
    progress: bool = False,
    projection: bool | float = False,
    split: bool | int = False,
    background: bool = True,
    max_gap: int | Duration | None = None,
    periods: ArrayLike | Duration | Sequence[float | Duration] | None = None,
    bounds: Any = None,
    resample: Duration | float | None = None,
    repeats: str | None = None,
    lazy: bool = False,
    dtype: DTypeLike | None = None,
) -> Completion:
    """Fill the gaps in channels that share a few, possibly damped, sinusoids and a background.

    Parameters
    ----------
    data : array, masked array, Samples, SciPy sparse matrix, pandas or polars frame, or DataArray
        Channels × samples, real or complex; 1-D is one channel. Gaps are NaN, masked entries, or
        entries that are not stored. Zero is a value. Frames have time down the rows. Of an xarray
        Dataset, the variables over time are filled and the rest is carried over.
    rank : int or (r1, r2, r3), optional
        The number of poles; a real sinusoid counts two. By default it is chosen from the data.
    mask : boolean array, optional
        True where `data` was observed. On a grid it may have the sampled axes alone.
    axis : int, str or tuple of them
        The axis along which time runs; or the two to four sampled axes of a grid, such as
        ``(1, 2)``. All others are channels. xarray data also takes the names of dimensions.
    method : {"auto", "accelerated", "paper"}
        "paper" is ScalHT as published. "accelerated" takes quasi-Newton steps on the same loss.
        "auto" also refines the poles, models the background, and checks its choices on held-out
        samples.
    step : float, optional
        The step size of "paper"; 0.25 by default.
    tol : float, optional
        Stop at this relative residual on the samples; 1e-10 by default, and 1e-6 in single
        precision. With ``tol=0``, "paper" and "accelerated" run exactly `max_iter` steps.
    max_iter : int, optional
        The most steps to take; 1000 by default, and no limit for "auto".
    window : int or tuple of int, optional
        Rows of the Hankel matrices; ``n // 2 + 1`` by default. A grid takes one for each axis.
    callback : function, optional
        Called after each step with an object that has `iteration`, `stage`, `residual`,
        `factors` and `signal()`. Returning True stops the solve.
    seed : int
        The same seed and `threads` give the same answer.
    threads : int, optional
        The most threads to use; all cores by default. Small problems use one.
    damped : bool
        False keeps the poles on the unit circle ("auto" only).
    robust : bool
        Replace glitches, drop-outs and stuck stretches; `Completion.outliers` says where. Without
        it no sample is changed, but the fill ignores the clearest, and a warning names them.
    start : Completion, optional
        An earlier result to start from. It may come from another record of the same sinusoids.
    progress : bool
        Show a progress bar.
    projection : bool or float
        Apply the paper's projection P_B, with this radius or an estimated one ("paper" only).
    split : bool or int
        Give the start and each step a disjoint set of samples, or use this many sets in turn
        ("paper" only).
    background : bool
        False fits sinusoids alone, and takes the rest for white noise. The other methods than
        "auto" always do.
    max_gap : int or duration, optional
        Runs of more than this many missing samples stay NaN in `Completion.filled`. Data with
        time labels also takes a duration: ``"2h"``, or a timedelta.
    periods : sequence of float or duration, optional
        Steady cycles that are known to be there, in samples or as durations such as ``"1d"``.
        Each counts two poles ("auto" only).
    bounds : tuple, str, dict, list or False, optional
        What the fill cannot leave: limits ``(lower, upper)``, with None for no limit; "rising" or
        "falling" for a counter; "degrees" or "radians" for an angle; or limits and a word. A dict
        or a list gives them by channel. "auto" infers those that are not given, and lists them in
        `Completion.inferred_bounds`; False turns that off.
    resample : duration or float, optional
        Average rows with uneven time stamps onto a grid of this step, such as ``"15min"``.
        A bare number is in seconds for dates, and otherwise in the stamps' own unit.
    repeats : {"mean", "first", "last"}, optional
        Which value to take where rows have the same time stamp. By default that is an error.
    dtype : data-type, optional
        With ``np.float32`` or ``np.complex64``, ScalHT runs in single precision and the result's
        arrays are single: real or complex, as the data is. The default is double, except that
        `filled` keeps the data's own type where that can hold the fill.
    lazy : bool
        Fill a Dask array, or a chunked DataArray or Dataset, without ever holding it whole. The
        call reads the record a few times on the current scheduler, and `filled`, `std` and
        `signal` are lazy. It takes `rank`, `mask`, `axis`, `seed`, `damped`, `progress`,
        `background`, `max_gap`, `periods`, `bounds` and `dtype`, and refuses the other options.

    Returns
    -------
    Completion

    Warns
    -----
    ConvergenceWarning
        The solver did not converge.
    ReliabilityWarning
        All or part of the fill cannot be trusted.

    Examples
    --------
    >>> import numpy as np
    >>> truth = np.cos(0.3 * np.arange(100) + np.arange(4)[:, None])
    >>> data = np.where(np.random.default_rng(0).random(truth.shape) < 0.5, truth, np.nan)
    >>> result = complete(data)
    >>> result.rank, np.allclose(result.filled, truth)
    (2, True)
    """
    given = dict(locals())
    if is_dataset(data):
        return _complete_dataset(**given)
    options = Options(
        rank=rank,
        method=method,
        step=step,
        tol=tol,
        max_iter=max_iter,
        window=window,
        callback=callback,
        seed=seed,
        threads=threads,
        damped=damped,
        robust=robust,
        progress=progress,
        projection=projection,
        split=split,
        background=background,
        dtype=dtype,
    )
    if start is not None and not isinstance(start, Completion):
        raise TypeError(f"start must be an earlier result of complete; got {type(start).__name__}")
    if not is_flag(lazy):
        raise TypeError(f"lazy must be True or False; got {lazy!r}")
    if lazy:
        return _complete_lazily(given)
    single = options.precision == SINGLE

    with loading(data), team_for(options, not seems_complex(data)) as team:
        record = unwrap(data, mask, axis, Policy(resample, repeats))
        container, is_listed = record.container, isinstance(record.values, tuple)
        try:
            observations, orientation = oriented(observations_of(record, team), is_listed, single)
        except Infinite as error:
            raise container.refusal(error) from None
        record, active, unit = record._replace(values=None), orientation.active, orientation.unit
        options = replace(options, **container.rate.options(max_gap, periods))
        options.check_suits(observations.shape)
        options.check_rank_fits(observations)
        if not is_flag(projection):
            options = replace(options, projection=projection / unit)
        if bounds is not None:
            bounds = parsed(bounds, container.names, observations.real).take(active)
        doubts = record_doubts(record, active, bounds, bounds and observations.moments, unit)
        ready = bounded(observations, bounds, unit, method == "auto")
        clock = clock_of(record.offsets, container.rate.samples)
        geometry = geometry_of(container.field, active, clock, options.periods or ())
        job = Job(
            observations, ready, orientation, container, options, geometry, doubts, dtype is None
        )
        if start is None and (near := job.near_the_gaps(team)) is not None:
            return Deferred(near, partial(job.whole, near), job.modes_need_no_fit)
        return Completion(job.solved(start, team))


# `complete`, leaving its warnings in the result. Catching them is not thread-safe.
solve: Callable[..., Completion] = inspect.unwrap(complete)


def _complete_lazily(given: dict[str, Any]) -> Completion:
    require("dask.array", "dask")
    from ._lazy.result import LazyCompletion

    for name, parameter in inspect.signature(solve).parameters.items():
        if name not in _LAZY_OPTIONS and given[name] not in (parameter.default,):
            raise ValueError(f"{name} cannot go with lazy=True; omit one of them")
    result = LazyCompletion({name: given[name] for name in _LAZY_OPTIONS}, _quietly)
    result._planned  # noqa: B018  The record is read now, on the current scheduler.
    return result


def _quietly(data: Any, **options: Any) -> Completion:
    """`solve`, under a name by which it pickles."""
    return solve(data, **options)


def _complete_dataset(
    data: Any, mask: Any, axis: Any, start: Any, bounds: Any, **options: Any
) -> Completion:
    """One solve for each set of variables that share their dimensions."""
    stacks, parts = stacks_of(data, axis), {}
    check_variables(bounds, stacks)
    if options["lazy"] and any(each.chunks for each in data.data_vars.values()):
        data = data.assign({name: data[name].chunk() for stack in stacks for name in stack.names})
    for stack in stacks:
        earlier = start.parts.get(stack.names) if isinstance(start, DatasetCompletion) else start
        own = {"mask": stack.mask(mask, data), "axis": stack.axis, "start": earlier}
        own["bounds"] = stack.bounds(bounds, data)
        try:
            parts[stack] = solve(stack.of(data), **own, **options)
        except NothingObserved:
            if stack is stacks[-1] and not parts:  # Otherwise these variables are carried over.
                raise
    empty = [name for stack in stacks if stack not in parts for name in stack.names]
    return DatasetCompletion(data.copy(deep=True), parts, empty, options["dtype"] is None)

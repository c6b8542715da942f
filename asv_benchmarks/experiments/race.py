"""Iterations and seconds to reach given errors: the measurement of Tables III and IV and Figure 4.

Costs are arrays of accuracies by (iterations, seconds), NaN where an accuracy was not reached.
"""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..peers.am_fiht import AMFIHT
from ..peers.scaled_gd import ScaledGD
from ..problems import relative_error
from ..tables import duration
from ..yardstick import draw
from . import methods

RANK, STEP, MAX_STEPS, HOPELESS = 6, 0.4, 300, 1e3


def first_reached(errors: Sequence[float], accuracies: Sequence[float]) -> list[int | None]:
    """For each accuracy, the number of steps after which the error first met it."""
    return [next((k for k, e in enumerate(errors, 1) if e <= goal), None) for goal in accuracies]


def is_decided(error: float, accuracies: Sequence[float]) -> bool:
    return not min(accuracies) < error < HOPELESS


def am_fiht_costs(
    truth: np.ndarray, data: np.ndarray, accuracies: Sequence[float], step: float
) -> np.ndarray:
    """The start and the steps are timed; the comparisons with the truth are not."""
    began = time.perf_counter()
    solver = AMFIHT(data, RANK, step)
    elapsed, errors = [time.perf_counter() - began], []
    for _ in range(MAX_STEPS):
        began = time.perf_counter()
        solver.step()
        elapsed.append(elapsed[-1] + time.perf_counter() - began)
        errors.append(relative_error(solver.signal(), truth))
        if is_decided(errors[-1], accuracies):
            break
    counts = first_reached(errors, accuracies)
    return np.array([(k, elapsed[k]) if k else (np.nan, np.nan) for k in counts])


def our_costs(
    truth: np.ndarray, data: np.ndarray, accuracies: Sequence[float], **options: Any
) -> np.ndarray:
    """One watched call counts the steps; then a whole call of that many steps is timed."""
    errors = []

    def watch(state: Any) -> bool:
        errors.append(relative_error(state.signal(), truth))
        return is_decided(errors[-1], accuracies)

    methods.ours(data, RANK, tol=0, max_iter=MAX_STEPS, callback=watch, **options)
    costs = np.full((len(accuracies), 2), np.nan)
    for cost, count in zip(costs, first_reached(errors, accuracies), strict=True):
        if count:
            began = time.perf_counter()
            methods.ours(data, RANK, tol=0, max_iter=count, **options)
            cost[:] = count, time.perf_counter() - began
    return costs


def default_costs(truth: np.ndarray, data: np.ndarray, accuracies: Sequence[float]) -> np.ndarray:
    """The default call runs to its own tolerance, so every accuracy it meets costs the same."""
    began = time.perf_counter()
    result = methods.ours(data, RANK)
    signal = result.signal
    cost = result.iterations, time.perf_counter() - began
    error = relative_error(signal, truth)
    return np.array([cost if error <= goal else (np.nan, np.nan) for goal in accuracies])


def scaled_gd_costs(data: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """An estimate from our start and one timed step: its iterates are those of `paper`."""
    began = time.perf_counter()
    start = methods.ours(data, RANK, method="paper", tol=0, max_iter=0).factors
    starting = time.perf_counter() - began
    solver = ScaledGD(data, RANK, STEP, start)
    began = time.perf_counter()
    solver.step()
    return np.stack([counts, starting + counts * (time.perf_counter() - began)], axis=-1)


def race(
    shape: tuple[int, int],
    m: int,
    trials: int,
    accuracies: Sequence[float],
    am_fiht_steps: Mapping[str, float],
) -> dict[str, np.ndarray]:
    """Every method's costs on the same problems, with the trials along a new first axis."""
    costs = defaultdict(list)
    for seed in range(trials):
        truth, data = draw(*shape, RANK, m, seed)
        problem = truth, data, accuracies
        costs[methods.PAPER].append(our_costs(*problem, method="paper", step=STEP))
        costs[methods.ACCELERATED].append(our_costs(*problem, method="accelerated"))
        costs[methods.DEFAULT].append(default_costs(*problem))
        for name, step in am_fiht_steps.items():
            costs[name].append(am_fiht_costs(*problem, step))
    stacked = {name: np.array(values) for name, values in costs.items()}
    stacked[methods.SCALED_GD_ESTIMATED] = scaled_gd_costs(data, stacked[methods.PAPER][..., 0])
    return stacked


def steps_and_time(steps: float, seconds: float) -> str:
    return f"{round(steps, 1):g}, {duration(seconds)}"


def mean_cost(trials: np.ndarray) -> np.ndarray:
    """Mean (iterations, seconds) over the trials that reached the accuracy."""
    reached = trials[~np.isnan(trials[:, 0])]
    return reached.mean(axis=0) if len(reached) else np.full(2, np.nan)


def cell(trials: np.ndarray, timed: bool = True) -> str:
    reached = np.count_nonzero(~np.isnan(trials[:, 0]))
    if not reached:
        return "not reached"
    steps, seconds = mean_cost(trials)
    text = steps_and_time(steps, seconds) if timed else f"{steps:.1f}"
    return text if reached == len(trials) else f"{text} ({reached} of {len(trials)})"


def rows(columns: Sequence[Mapping[str, np.ndarray]]) -> list[list[str]]:
    """Table rows from columns that map a method to its trials by (iterations, seconds)."""
    return [[name, *(cell(c[name]) for c in columns)] for name in columns[0]]


def at_accuracy(costs: Mapping[str, np.ndarray], index: int = 0) -> dict[str, np.ndarray]:
    return {name: values[:, index] for name, values in costs.items()}

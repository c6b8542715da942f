"""The two methods that work on the Tucker factors alone, from start to stop."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from .._models.outcome import Outcome
from .._models.poles import Model
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .._samples.options import Options, Ranks, is_flag
from .fast_start import fast_start
from .fixed_step import DEFAULT_STEP, descend
from .objective import Objective
from .quasi_newton import accelerate
from .safeguards import Projection, estimate_radius, split_samples
from .sampler import Sampler
from .spectral import spectral_start
from .warm import warm_start

DEFAULT_MAX_ITER = 1000


def run_paper(
    observations: Observations,
    ranks: Ranks,
    options: Options,
    start: Sequence[Model],
    team: ThreadPool,
    monitor: Monitor,
) -> Outcome:
    """Algorithms 1 to 3."""
    rng, batches = np.random.default_rng(options.seed), None
    if options.split:
        steps = int(monitor.max_iter) if is_flag(options.split) else int(options.split)
        observations, *later = split_samples(observations, steps + 1, ranks[2], rng)
        batches = cycle(later or [observations])
    sampler = Sampler(observations, options.window, ranks[2], team, options.precision)
    monitor.enter("spectral start" if not start else "warm start")
    if not start:
        factors = spectral_start(sampler, ranks, rng)
    else:
        factors = warm_start(sampler, start, ranks, rng)

    objective, project = Objective(sampler, factors), None
    if options.projection:
        radius = options.projection
        if is_flag(radius):
            radius = estimate_radius(factors, observations.length)
        project = Projection(objective, radius)
    monitor.enter("fixed step")
    step = float(options.step or DEFAULT_STEP)
    return descend(objective, step, options.tolerance, monitor, project, batches)


def run_accelerated(
    observations: Observations,
    ranks: Ranks,
    options: Options,
    start: Sequence[Model],
    team: ThreadPool,
    monitor: Monitor,
) -> Outcome:
    rng = np.random.default_rng(options.seed)
    sampler = Sampler(observations, options.window, ranks[2], team, options.precision)
    monitor.enter("fast start" if not start else "warm start")
    if not start:
        factors = fast_start(sampler, ranks, rng)
    else:
        factors = warm_start(sampler, start, ranks, rng)
    monitor.enter("accelerated")
    return accelerate(Objective(sampler, factors), options.tolerance, monitor)

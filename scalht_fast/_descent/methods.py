"""The two methods that work on the Tucker factors alone, from start to stop."""

from itertools import cycle

import numpy as np

from .._inputs.observations import Observations
from .._inputs.options import Options, Ranks, is_flag
from .._results.models import Model
from .._results.outcome import Outcome
from .._runtime.monitor import Monitor
from .._runtime.threads import Team
from .._start.lags import fast_start
from .._start.spectral import spectral_start
from .._start.warm import warm_start
from .fixed_step import DEFAULT_STEP, descend
from .objective import Objective
from .quasi_newton import accelerate
from .safeguards import Projection, estimate_radius, split_samples
from .sampler import Sampler

DEFAULT_MAX_ITER = 1000


def run_paper(
    observations: Observations,
    ranks: Ranks,
    options: Options,
    start: Model | None,
    team: Team,
    monitor: Monitor,
) -> Outcome:
    """Algorithms 1 to 3."""
    rng, batches = np.random.default_rng(options.seed), None
    if options.split:
        steps = int(monitor.max_iter) if is_flag(options.split) else int(options.split)
        observations, *later = split_samples(observations, steps + 1, ranks[2], rng)
        batches = cycle(later or [observations])
    sampler = Sampler(observations, options.rows(observations.length), ranks[2], team)
    monitor.enter("spectral start" if start is None else "warm start")
    if start is None:
        factors = spectral_start(sampler, ranks, rng)
    else:
        factors = warm_start(sampler, start, ranks, rng)

    objective, project = Objective(sampler, factors), None
    if options.projection:
        radius = estimate_radius(factors) if is_flag(options.projection) else options.projection
        project = Projection(objective, radius)
    monitor.enter("fixed step")
    step = float(options.step or DEFAULT_STEP)
    return descend(objective, step, options.tolerance, monitor, project, batches)


def run_accelerated(
    observations: Observations,
    ranks: Ranks,
    options: Options,
    start: Model | None,
    team: Team,
    monitor: Monitor,
) -> Outcome:
    rng = np.random.default_rng(options.seed)
    sampler = Sampler(observations, options.rows(observations.length), ranks[2], team)
    monitor.enter("fast start" if start is None else "warm start")
    if start is None:
        factors = fast_start(sampler, ranks, rng)
    else:
        factors = warm_start(sampler, start, ranks, rng)
    monitor.enter("accelerated")
    return accelerate(Objective(sampler, factors), options.tolerance, monitor)

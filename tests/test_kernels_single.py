"""The single-precision forms of the step's kernels, against the double ones."""

import numpy as np
import pytest

from scalht_fast._runtime.precision import DOUBLE, SINGLE
from scalht_fast._runtime.threads import ThreadPool
from scalht_fast._tensor.objective import Objective
from scalht_fast._tensor.sampler import Sampler

from .cases import CASES, EagerTeam, assert_close, observations


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_loss_and_its_gradient(case):
    factors, data = case.draw()
    figures = []
    with EagerTeam(3) if case.seed % 2 else ThreadPool() as team:
        for precision in (SINGLE, DOUBLE):
            sampler = Sampler(observations(data), case.window, case.ranks[2], team, precision)
            objective = Objective(sampler, factors)
            objective.evaluate()
            assert objective.gradient.flat.dtype == precision.complex
            gradient = objective.layout.unpack(objective.gradient)
            figures.append([np.array(objective.loss), *gradient, objective.model().table])
    for single, double in zip(*figures, strict=True):
        assert_close(single, double, 2e-5)

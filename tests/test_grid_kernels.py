"""Multilevel ScalHT against the explicit tensor."""

import math
from dataclasses import replace

import numpy as np
import pytest

from scalht_fast._models.poles import PoleModel
from scalht_fast._models.tucker import Factors, grid_esprit
from scalht_fast._models.waveforms import grid_waveforms
from scalht_fast._runtime.threads import ThreadPool
from scalht_fast._samples.hankel import Hankel
from scalht_fast._tensor.fast_start import _correlation
from scalht_fast._tensor.objective import Objective
from scalht_fast._tensor.sampler import Sampler
from scalht_fast._tensor.spectral import spectral_start

from . import cases, naive
from .cases import EagerTeam, assert_close, gaussian

GRIDS = [
    ((6, 7), (4, 4)),
    ((7, 5), (4, 3)),
    ((9, 4), (2, 4)),
    ((4, 5, 3), (3, 2, 2)),
    ((3, 4, 3, 4), (2, 3, 2, 3)),
]
each_grid = pytest.mark.parametrize(("shape", "rows"), GRIDS)


def sampled(shape, rows, rng, team=None):
    data = gaussian(rng, 5, math.prod(shape))
    data[rng.random(data.shape) < 0.4] = np.nan
    observations = replace(cases.observations(data), axes=shape)
    return data, Sampler(observations, rows, 3, team or ThreadPool())


@each_grid
@pytest.mark.parametrize("threads", [1, 3])
def test_signal_loss_and_gradient(shape, rows, threads):
    rng, index = np.random.default_rng(0), naive.grid_index(shape, rows)
    L, R, V, S = (gaussian(rng, size, 3) for size in (*index.shape, 5, 9))
    S, symmetric = S.reshape(3, 3, 3), rows == Hankel(shape, rows).columns
    factors = Factors(L, L, V, S + S.swapaxes(0, 1)) if symmetric else Factors(L, R, V, S)
    with EagerTeam(threads) as team:
        data, sampler = sampled(shape, rows, rng, team)
        objective = Objective(sampler, factors)
        objective.evaluate()
        objective.evaluate()
    loss, (L, R, V, S) = naive.grid_loss_and_gradient(factors, data, index)
    model = objective.model()
    assert_close(model.mixing @ model.table.T, naive.grid_signal(factors, index))
    assert_close(objective.loss, loss)
    expected = Factors(L + R, L + R, V, S) if symmetric else Factors(L, R, V, S)
    assert_close(objective.gradient.flat, objective.layout.pack(expected).flat)


@each_grid
def test_the_spectral_start(shape, rows):
    rng = np.random.default_rng(1)
    data, sampler = sampled(shape, rows, rng)
    tensor = naive.zero_filled(data).T[naive.grid_index(shape, rows)] / naive.rate(data)
    L, R = (naive.leading(naive.unfold(tensor, mode), 3) for mode in (0, 1))
    V = naive.leading(naive.unfold(naive.mode_product(tensor, naive.herm(L), 0), 2), 3)
    expected = naive.tucker(*(basis @ naive.herm(basis) for basis in (L, R, V)), tensor)
    assert_close(naive.tucker(*spectral_start(sampler, (3, 3, 3), rng)), expected, 1e-7)


def test_lags_do_not_run_into_the_next_line():
    data, sampler = sampled((6, 7), (4, 4), np.random.default_rng(2))
    sums, room = _correlation(sampler, (4, 4))
    cube = naive.zero_filled(data).reshape(5, 6, 7)
    assert_close(sums[2 * room[1] + 3], np.vdot(cube[:, :-2, :-3], cube[:, 2:, 3:]) / 16)
    assert_close(sums[1 * room[1] - 3], np.vdot(cube[:, :-1, 3:], cube[:, 1:, :-3]) / 20)


@each_grid
def test_poles_give_their_own_tensor(shape, rows):
    rng = np.random.default_rng(3)
    poles, mixing = gaussian(rng, 3, len(shape)) * 0.3, gaussian(rng, 4, 3)
    model = PoleModel(poles, mixing, math.prod(shape), rows, axes=shape)
    signal = model.mixing @ model.table.T
    assert_close(naive.tucker(*model.factors), signal.T[naive.grid_index(shape, rows)])


def test_esprit_pairs_poles_that_agree_along_an_axis():
    poles = np.array([[0.5j, 1j], [0.5j, -2j], [-1j, 1j], [2j, 0.3j]]) - [0.01, 0.02]
    found = grid_esprit(grid_waveforms(poles, (6, 5)), (6, 5), (11, 9), False)
    assert abs(found[:, None] - poles).max(axis=2).min(axis=0).max() < 1e-10

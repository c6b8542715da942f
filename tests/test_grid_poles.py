"""The pole engine's sums on grids, against their definitions."""

import math
from dataclasses import replace

import numpy as np
import pytest

from scalht_fast._models.conjugates import with_conjugates
from scalht_fast._poles.grid.fitter import GridFitter
from scalht_fast._poles.grid.periodogram import find_peaks
from scalht_fast._runtime.threads import ThreadPool

from . import cases
from .cases import assert_close, gaussian
from .naive import herm


def defined_sums(poles, shape, data, ridge):
    points = np.indices(shape).reshape(len(shape), -1).T
    waves = np.exp(points @ poles.T)
    waves /= np.sqrt(np.mean(abs(waves) ** 2, axis=0))
    centres = points.T @ abs(waves) ** 2 / len(points)
    slopes = np.hstack([(t[:, None] - c) * waves for t, c in zip(points.T, centres, strict=True)])
    amplitudes, gradient, hessian, covariance = [], 0, 0, 0
    for channel in data:
        seen = ~np.isnan(channel)
        A = waves[seen]
        inverse = np.linalg.inv(herm(A) @ A + ridge)
        amplitudes.append(b := inverse @ herm(A) @ channel[seen])
        J = slopes[seen] * np.tile(b, len(shape))
        gradient += herm(J) @ (channel[seen] - A @ b)
        hessian += herm(J) @ (J - A @ inverse @ herm(A) @ J)
        covariance += inverse
    return np.array(amplitudes), gradient, np.triu(hessian), covariance


@pytest.mark.parametrize("shape", [(13, 11), (5, 6, 7), (3, 5, 4, 3)])
@pytest.mark.parametrize("rank", [4, 14])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("masks", [1, 3])
def test_the_sums_of_a_fit(shape, rank, real, masks):
    rng = np.random.default_rng(0)
    poles = -0.2 * rng.random((rank, len(shape))) + 1j * rng.uniform(-3, 3, (rank, len(shape)))
    data = gaussian(rng, 3, math.prod(shape))
    if real:
        poles[0] = poles[0].real
        poles, data = with_conjugates(poles[: rank // 2 + 1]), data.real
    data = np.where(rng.random((masks, data.shape[1])) < 0.5, data, np.nan)
    ridge = 0.3 * np.eye(len(poles), dtype=complex)
    fit = GridFitter(replace(cases.observations(data), axes=shape), ThreadPool())(poles, ridge)
    found = fit.amplitudes, fit.gradient, fit.hessian, fit.covariance
    for ours, defined in zip(found, defined_sums(poles, shape, data, ridge), strict=True):
        assert_close(ours, defined, 1e-9)
    assert_close(fit.squares, fit.misfit().energy)


def test_peaks_lie_at_the_poles():
    shape, poles = (20, 9, 12), np.array([[1.1j, -2j, 0.4j], [-0.7j, 3j, 2.5j]])
    data = np.exp(poles @ np.indices(shape).reshape(3, -1)).T @ [2, 1]
    observations = replace(cases.observations(data[None]), axes=shape)
    peaks = find_peaks(observations, [np.zeros(3)], ThreadPool(), 2)
    assert abs(peaks.poles - poles).max() < 0.02

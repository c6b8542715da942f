"""Steps on the poles, and rounds of learning, beside their dense forms."""

import numpy as np
import pytest

from scalht_fast._background.gaps import Gaps
from scalht_fast._background.posterior import Posterior
from scalht_fast._background.process import Process
from scalht_fast._models.waveforms import waveforms
from scalht_fast._poles.bands import bands_of, stepped
from scalht_fast._poles.fitter import PoleFitter
from scalht_fast._poles.periodogram import novelty
from scalht_fast._poles.refine import FINE, Pace, refine
from scalht_fast._poles.search import Search
from scalht_fast._runtime.monitor import Monitor
from scalht_fast._runtime.threads import ThreadPool
from tests import cases
from tests.cases import assert_close, gaussian
from tests.signals import red_noise

POLES = np.array([-0.01 + 0.5j, -0.02 + 1.7j, -0.005 + 2.5j])
each_kind = pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])


def problem(real, channels=4, length=90, shared=False):
    """A fitter for noisy sinusoids, and poles a little off theirs."""
    rng = np.random.default_rng(channels)
    data = gaussian(rng, channels, 3) @ np.exp(np.outer(POLES, np.arange(length)))
    data += 0.05 * gaussian(rng, channels, length)
    data = np.where(rng.random(length if shared else data.shape) < 0.3, np.nan, data)
    start = POLES + 0.004j
    start = np.r_[start, start.conj()] if real else start
    return PoleFitter(cases.observations(data.real if real else data), ThreadPool()), start


def refined(fitter, start, ridge=None, damped=True, monitor=None, pace=FINE):
    return refine(fitter, fitter(start, ridge), damped, monitor or Monitor(), lambda _: False, pace)


@pytest.mark.parametrize("damped", [False, True])
def test_one_step_is_that_of_gauss_and_newton(damped):
    fitter, start = problem(False)
    start = start if damped else 1j * start.imag
    fit = fitter(start)
    hessian = np.triu(fit.hessian) + np.triu(fit.hessian, 1).conj().T
    hessian, gradient = (
        (hessian, fit.gradient) if damped else (hessian.real, 1j * fit.gradient.imag)
    )
    move = np.linalg.solve(hessian + 1e-6 * np.diag(hessian.diagonal()), gradient)
    assert_close(
        refined(fitter, start, None, damped, pace=Pace(False, 1)).poles - start, move, 1e-9
    )


@each_kind
@pytest.mark.parametrize("weight", [0, 0.1])
def test_a_refinement_in_one_call_takes_the_steps_of_a_watched_one(real, weight):
    fitter, start = problem(real)
    ridge = weight * np.eye(len(start), dtype=complex) if weight else None
    free, watched = Monitor(), Monitor(max_iter=1000)
    found, expected = (refined(fitter, start, ridge, monitor=each) for each in (free, watched))
    assert len(free.history) > 1
    assert_close(np.array(free.history), np.array(watched.history), 1e-9)
    for name in ("poles", "amplitudes", "covariance", "worth", "cost"):
        assert_close(getattr(found, name), getattr(expected, name), 1e-8)
    assert abs(found.poles[:3] - POLES).max() < 2e-3


def test_a_pinned_pole_stays_to_the_last_bit():
    fitter, start = problem(False)
    fit = refined(PoleFitter(fitter.observations, ThreadPool(), start[:1]), start)
    assert fit.poles[0] == start[0] and fit.worth[0] == np.inf
    assert abs(fit.poles[1:] - POLES[1:]).max() < 2e-3


@each_kind
def test_channels_that_share_a_mask_are_compressed_exactly(real):
    fitter, start = problem(real, channels=200, length=40, shared=True)
    whole, few = fitter(start), fitter.compact(start)
    assert few.observations.channels == fitter.observations.longest
    for name in ("squares", "gradient", "hessian", "worth"):
        assert_close(getattr(few, name), getattr(whole, name), 1e-9)
    plain = PoleFitter(fitter.observations, ThreadPool())
    plain.compact = None
    assert_close(refined(fitter, start).amplitudes, refined(plain, start).amplitudes, 1e-6)


@each_kind
def test_amplitudes_against_a_background_of_order_one(real):
    fitter, poles = problem(real)
    observations = fitter.observations
    ratios = np.array([0.9, 0.5, -0.3, 0.0]) * (1 + 0j if real else np.exp(0.4j))
    found = PoleFitter(observations, ThreadPool(), ratios=ratios)(poles, slopes=False)
    for row, ratio in enumerate(ratios):
        own = observations.rows_of(slice(row, row + 1))
        lags, waves = own.cols[:, None] - own.cols, waveforms(poles, 90, 0, 90)[own.cols]
        precision = np.linalg.inv(np.where(lags >= 0, ratio, ratio.conjugate()) ** abs(lags))
        weighted = waves.conj().T @ precision
        assert_close(
            found.amplitudes[row], np.linalg.solve(weighted @ waves, weighted @ own.values), 1e-7
        )


def test_novelty_is_the_share_that_damped_waveforms_leave():
    fitter, _ = problem(False, length=4000)
    new = np.array([-0.01 + 0.51j, -0.05 + 1.7j, -0.02 - 1j])
    taken, waves = (waveforms(each, 4000, 0, 4000) for each in (POLES, new))
    left = waves - taken @ np.linalg.lstsq(taken, waves, rcond=None)[0]
    assert_close(novelty(new, fitter(POLES)), np.mean(abs(left) ** 2, axis=0), 0.01)


@each_kind
def test_many_poles_find_their_places_band_by_band(real):
    rng, length = np.random.default_rng(0), 1500
    poles = 1j * (np.arange(70) + rng.uniform(0.3, 0.7, 70)) * np.pi / 70 - 1e-3
    data = gaussian(rng, 1, 70) @ np.exp(np.outer(poles, np.arange(length)))
    data = np.where(rng.random(length) < 0.3, np.nan, data.real if real else data)
    start = poles + 1j * rng.uniform(-1, 1, 70) / length
    start = np.r_[start, start.conj()] if real else start
    bands = bands_of(start, real)
    assert len(bands) > 1 and sorted(np.concatenate(bands)) == list(range(len(start)))
    assert not real or all(set(start[band]) == set(start[band].conj()) for band in bands)
    search = Search(cases.observations(data), True, 0.0, ThreadPool(), Monitor())
    ridge = 1e-9 * np.eye(len(start), dtype=complex)
    fit = stepped(search, search.fitter(start, ridge), start, ridge, Pace(True, 8, 0.02))
    assert abs(fit.poles[:70] - poles).max() < 1e-3 / length


@pytest.mark.parametrize("turn", [1.0, np.exp(0.7j)], ids=["real", "complex"])
def test_a_round_of_learning_finds_each_filter_and_level(turn):
    rng, length = np.random.default_rng(0), 4000
    grid = np.array([red_noise(rng, (1, length), a)[0] for a in (0.9, 0.9, 0.9, -0.9)])
    grid = grid * turn ** np.arange(length)
    grid[:, length // 2 :] *= 2
    first = Process.steady(np.tile([1, 0 * turn], (4, 1)), 1.0, length)
    posterior = Posterior(first, Gaps(np.zeros(grid.shape, bool)))
    same, process, innovations = posterior.after_a_round(grid, 1.0, 2, rng)
    assert np.array_equal(same, grid)
    assert abs(process.taps[:, 1] + turn * np.array([0.9, 0.9, 0.9, -0.9])).max() < 0.06
    assert not process.shared[3]
    assert_close(innovations, process.innovations(grid), 1e-5)
    assert_close(np.mean(abs(innovations) ** 2, axis=1), np.ones(4), 1e-3)
    halves = process.gains.reshape(4, 2, -1).mean(axis=2)
    assert_close(halves[:, 0] / halves[:, 1], np.full(4, 2), 0.15)

"""Each peer recovers an easy problem, and each fast form equals its definition."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from asv_benchmarks.peers import am_fiht, imputer, interpolation
from asv_benchmarks.peers.am_fiht import AMFIHT
from asv_benchmarks.peers.anm import ANM
from asv_benchmarks.peers.fast_tucker import FastTucker
from asv_benchmarks.peers.iteration import solve
from asv_benchmarks.peers.scaled_gd import ScaledGD
from asv_benchmarks.peers.sth_lrtc import STHLRTC
from asv_benchmarks.yardstick import Yardstick, draw
from scalht_fast._complete import solve as complete


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def easy_problem(real=False, n=47):
    """Three separated frequencies (six poles when real), 60% observed."""
    rng = np.random.default_rng(0)
    waves = np.exp(2j * np.pi * np.outer([0.07, 0.21, 0.38], np.arange(n)))
    truth = rng.standard_normal((12, 3)) @ (waves.real if real else waves)
    return truth, np.where(rng.random(truth.shape) < 0.6, truth, np.nan)


@pytest.mark.parametrize("n", [47, 48])
@pytest.mark.parametrize("peer", [ScaledGD, AMFIHT, ANM, STHLRTC])
def test_recovers_an_easy_problem(peer, n):
    truth, data = easy_problem(n=n)
    assert error(solve(peer(data, 3), 1e-9, 600), truth) < 1e-6


@pytest.mark.parametrize("units", [1e-6, 1e6])
def test_sth_lrtc_recovers_real_data_in_any_units(units):
    truth, data = easy_problem(real=True)
    estimate = solve(STHLRTC(units * data, 6), 1e-9, 200)
    assert np.isrealobj(estimate)
    assert error(estimate, units * truth) < 1e-6


def test_fast_tucker_recovers_a_periodic_signal():
    truth, data = easy_problem(real=True, n=100)
    assert error(solve(FastTucker(data, 6), 1e-10, 1000), truth) < 1e-6


def test_padding_helps_fast_tucker_when_the_ends_do_not_meet():
    truth, data = easy_problem(real=True, n=93)
    plain, padded = (solve(FastTucker(data, 18, padding), 1e-6, 500) for padding in (0, 1))
    assert error(padded, truth) < 0.02 < error(plain, truth)


@pytest.mark.parametrize("n", [40, 41])
def test_scaled_gd_follows_the_yardstick(n):
    _, data = draw(12, n, 3, 250, seed=0)
    yardstick = Yardstick(data, 3)
    peer = ScaledGD(data, 3, 0.3, start=(yardstick.L, yardstick.R, yardstick.V, yardstick.S))
    for _ in range(20):
        yardstick.step(0.3)
        peer.step()
        for name in "LRVS":
            assert error(getattr(peer, name), getattr(yardstick, name)) < 1e-11
    assert error(peer.signal(), yardstick.signal()) < 1e-11


@pytest.mark.parametrize("n", [40, 41])
def test_scaled_gd_has_our_iterates_from_our_start(n):
    _, data = draw(12, n, 3, 250, seed=0)
    options = {"method": "paper", "step": 0.3, "tol": 0}
    peer = ScaledGD(data, 3, 0.3, start=complete(data, 3, max_iter=0, **options).factors)
    ours = []
    complete(data, 3, max_iter=20, callback=lambda state: ours.append(state.signal()), **options)
    assert len(ours) == 20
    for signal in ours:
        peer.step()
        assert error(peer.signal(), signal) < 1e-10


def average_skew_diagonals(windows):
    """Channels by height by width, to channels by samples."""
    _, height, width = windows.shape
    flipped = windows[:, ::-1]
    return np.stack([flipped.diagonal(k, 1, 2).mean(axis=1) for k in range(1 - height, width)], 1)


@pytest.mark.parametrize("block_entries", [100, 10**6])
def test_am_fiht_equals_its_dense_definition(monkeypatch, block_entries):
    monkeypatch.setattr(am_fiht, "BLOCK_ENTRIES", block_entries)
    _, data = draw(5, 22, 2, 70, seed=1)
    seen = ~np.isnan(data)
    peer = AMFIHT(data, 2)
    for _ in range(4):
        U, V, X = peer.U.reshape(2, -1).T, peer.V, peer.signal()
        moved = X + np.where(seen, data - X, 0) / seen.mean()
        H = sliding_window_view(moved, len(V), axis=1).reshape(-1, len(V))
        left = U @ U.conj().T @ H
        u, sigma, vh = np.linalg.svd(left + (H - left) @ V @ V.conj().T)
        truncated = (u[:, :2] * sigma[:2]) @ vh[:2]
        peer.step()
        assert (
            error(peer.signal(), average_skew_diagonals(truncated.reshape(5, -1, len(V)))) < 1e-11
        )


@pytest.mark.parametrize("real", [True, False])
def test_fast_tucker_equals_its_dense_definition(real):
    _, data = easy_problem(real)
    n, peer = data.shape[1], FastTucker(data, 2)
    peer.rank = 2
    embedded = np.stack([np.roll(peer.signal(), -delay, axis=1) for delay in range(n // 2)])
    unfolded = embedded.reshape(n // 2, -1)
    factor = np.linalg.svd(unfolded, full_matrices=False)[0][:, :2]
    projected = (factor @ factor.conj().T @ unfolded).reshape(embedded.shape)
    model = np.mean([np.roll(rows, delay, axis=1) for delay, rows in enumerate(projected)], axis=0)
    peer.step()
    assert error(peer.signal(), np.where(np.isnan(data), model, data)) < 1e-11


def test_anm_removes_noise_and_stays_within_its_bound():
    truth, data = easy_problem()
    noisy = data + 0.1 * np.random.default_rng(1).standard_normal(data.shape)
    seen = ~np.isnan(data)
    noise = np.linalg.norm((noisy - truth)[seen])
    estimate = solve(ANM(noisy, noise=noise), 1e-7, 1000)
    assert np.linalg.norm((estimate - noisy)[seen]) == pytest.approx(noise, rel=1e-3)
    assert np.linalg.norm((estimate - truth)[seen]) < 0.8 * noise


def test_solve_gives_up_on_a_diverging_peer():
    _, data = easy_problem()
    estimate = solve(AMFIHT(data, 3, step=20), 1e-9, 10_000)
    assert 1e6 < np.linalg.norm(estimate) < np.inf


def test_interpolation_joins_samples_and_holds_the_ends():
    data = np.array([[np.nan, 1, np.nan, 3 + 2j, np.nan], [np.nan] * 5])
    assert_array_equal(interpolation.fill(data), [[1, 1, 2 + 1j, 3 + 2j, 3 + 2j], [0] * 5])


@pytest.mark.parametrize("wave", [np.cos, lambda phase: np.exp(1j * phase)])
def test_imputer_recovers_proportional_channels(wave):
    truth = 1e-4 * np.outer([1, -2, 3, 1.5], wave(0.9 * np.arange(80)))
    data = truth.copy()
    data[np.arange(16) % 4, 5 * np.arange(16)] = np.nan
    assert_allclose(imputer.fill(data), truth, atol=1e-5)

"""The default method on noisy data and on recordings."""

import numpy as np
import pytest

from scalht_fast import complete
from scalht_fast._judge.holdout import draw_folds
from tests.signals import (
    add_noise,
    column_mask,
    hide,
    noisy_problem,
    observed,
    random_mask,
    relative_error,
    shared_file,
    sinusoids,
)

SEEDS = range(20)


@pytest.mark.parametrize("rank", range(1, 11))
def test_the_rank_at_20_db(rank):
    found = [complete(noisy_problem(32, 127, rank, 0.5, 20, seed)[1]).rank for seed in SEEDS]
    assert found.count(rank) >= 19


@pytest.mark.parametrize(("channels", "bins", "snr_db"), [(1, 1, 40), (16, 0.5, 10), (16, 0.1, 40)])
def test_close_poles_are_told_apart_without_a_third(channels, bins, snr_db):
    right = 0
    for rng in map(np.random.default_rng, SEEDS):
        frequencies = rng.uniform(0.1, 0.4) + np.array([0, bins / 127])
        phases = np.exp(2j * np.pi * rng.random((channels, 2)))
        truth = phases @ np.exp(2j * np.pi * np.outer(frequencies, np.arange(127)))
        data = hide(add_noise(truth, snr_db, rng), random_mask(truth.shape, 0.5, rng))
        found = complete(data).modes().frequency
        right += len(found) == 2 and abs(found - frequencies).max() < bins / 127 / 2
    assert right >= 18


def test_twice_the_rank_costs_little():
    errors = np.zeros(2)
    for seed in SEEDS:
        truth, data = noisy_problem(32, 127, 4, 0.5, 20, seed)
        errors += [relative_error(complete(data, rank).signal, truth) for rank in (4, 8)]
    assert errors[1] <= 1.5 * errors[0]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("snr_db", [5, 20, 60])
def test_it_stops_at_the_noise_floor_and_reports_it(snr_db, real):
    truth, data = noisy_problem(32, 127, 3, 0.5, snr_db, real=real)
    result = complete(data)
    noise = np.sqrt(np.nanmean(abs(data - truth) ** 2))
    assert result.converged
    assert "noise floor" in result.stop_reason
    assert result.noise_level == pytest.approx(noise, rel=0.05)
    assert result.expected_error == pytest.approx(10 ** (-snr_db / 20), rel=0.25)


def test_channels_in_different_units_are_all_filled():
    units = np.logspace(0, 6, 8)[:, None]
    truth = sinusoids(8, 255, [0.1, 0.23, 0.7], gains=1.0)
    truth /= np.linalg.norm(truth, axis=1, keepdims=True)
    result = complete(units * hide(add_noise(truth, 30), random_mask(truth.shape, 0.5)))
    assert np.linalg.norm(result.signal / units - truth, axis=1).max() < 0.02


def held_out(seen):
    observations = observed(hide(np.indices(seen.shape)[1], seen))
    ((train, test, _),) = draw_folds(observations, 1, np.random.default_rng(0))
    assert train.size + test.size == seen.sum()
    assert 0.05 < test.size / seen.sum() < 0.3
    held = np.zeros_like(seen)
    held[test.rows(), test.cols] = True
    return held


def test_missing_columns_are_imitated_by_holding_out_columns():
    held = held_out(column_mask((10, 400), 0.5))
    assert np.array_equal(held.any(axis=0), held.all(axis=0))


def test_missing_runs_are_imitated_by_holding_out_runs():
    first = np.random.default_rng(0).integers(350, size=(20, 1))
    held = held_out((np.arange(400) < first) | (np.arange(400) >= first + 40))
    runs = (np.diff(held.astype(int), prepend=0) == 1).sum()
    assert held.sum() / runs > 15


@pytest.mark.parametrize(
    ("name", "limit"),
    [("ruler", 0.07), ("pmu", 0.10), ("mrs", 0.02), ("traffic_p40", 25e-4), ("traffic_p60", 15e-4)],
)
def test_recordings(name, limit):
    with np.load(shared_file(f"recordings/{name}.npz")) as recording:
        truth, seen = recording["truth"], recording["observed"].astype(bool)
    # The first samples of a decay hold much of its error, which varies with what is held out.
    results = [complete(hide(truth, seen), seed=seed) for seed in range(3)]
    offset = truth.mean(axis=1, keepdims=True) if name == "pmu" else 0
    errors = [relative_error(each.filled - offset, truth - offset, ~seen) for each in results]
    assert np.median(errors) <= limit
    if name == "pmu":
        modes = results[0].modes(30.0)
        swings = np.where(modes.frequency > 0.1, modes.energy_share, 0)
        assert modes.frequency[swings.argmax()] == pytest.approx(1.13, abs=0.03)


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_recording_is_filled_as_well_from_any_seed(seed):
    with np.load(shared_file("recordings/pmu.npz")) as recording:
        truth, seen = recording["truth"], recording["observed"].astype(bool)
    offset = truth.mean(axis=1, keepdims=True)
    filled = complete(hide(truth, seen), seed=seed).filled
    assert relative_error(filled - offset, truth - offset, ~seen) <= 0.10

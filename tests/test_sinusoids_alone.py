"""Fills that sinusoids make without the judge: they do not lose to straight lines quietly."""

import numpy as np
import pytest

from scalht_fast._auto import pipeline
from scalht_fast._complete import solve
from scalht_fast._models.outcome import VALIDATED, Outcome
from scalht_fast._models.poles import PoleModel
from scalht_fast._results.excursions import wild_channels
from tests.signals import hide, observed, rms

TIME = np.arange(700)


def straight_lines(data):
    t = np.arange(data.shape[1])
    return np.array([np.interp(t, t[np.isfinite(row)], row[np.isfinite(row)]) for row in data])


def behind(result, truth, data, rows=slice(None)):
    """The error over that of straight lines."""
    return rms((result.filled - truth)[rows]) / rms((straight_lines(data) - truth)[rows])


def sparse_walk(shape, rate):
    rng = np.random.default_rng(1)
    truth = rng.normal(size=shape).cumsum(axis=1)
    return truth, hide(truth, rng.random(shape) < rate)


@pytest.mark.parametrize("strays", [0, 3])
@pytest.mark.parametrize("step", [2, 6, 12])
@pytest.mark.parametrize("kind", ["trend", "cycle"])
def test_on_a_lattice_the_slowest_alias_is_taken(kind, step, strays):
    for rng in map(np.random.default_rng, range(3)):
        slow = TIME / 140 if kind == "trend" else 10 + 3 * np.cos(rng.uniform(0.02, 0.1) * TIME)
        truth, seen = slow + 0.1 * rng.normal(size=(1, 700)), TIME % step == 0
        seen[rng.integers(700, size=strays)] = True
        result = solve(data := hide(truth, seen[None]))
        assert behind(result, truth, data) < 1.2
        assert 0.15 < rms(result.filled - truth) / rms(result.std) < 2


@pytest.mark.parametrize("step", [2, 3, 5])
def test_exact_data_on_a_lattice_is_filled_with_its_slowest_alias(step):
    truth = 2 + np.cos(0.11 * TIME) + np.sin(0.4 * TIME)
    assert rms(solve(hide(truth, TIME % step == 0)).filled - truth) < 1e-8


def test_samples_off_the_lattice_overrule_the_prior():
    rng = np.random.default_rng(0)
    truth = np.cos(1.9 * TIME) + 0.05 * rng.normal(size=700)
    result = solve(hide(truth, (TIME % 4 == 0) | (rng.random(700) < 0.01)))
    assert rms(result.filled - truth) < 0.06


def test_unlikely_aliases_widen_std_only_a_little():
    ratios = []
    for rng in map(np.random.default_rng, range(10)):
        truth = 10 + 3 * np.cos(2 * np.pi * TIME[:240] / 24 + rng.uniform(0, 6))
        truth += np.cos(2 * np.pi * TIME[:240] / 7) + 0.3 * rng.normal(size=240)
        result = solve(hide(truth, TIME[:240] % 48 < 18))
        ratios.append(rms(result.std) / rms(result.filled - truth))
    assert 0.8 < np.median(ratios) < 3


@pytest.mark.parametrize(("shape", "rate"), [((40, 8000), 0.03), ((1, 270_000), 0.005)])
def test_a_sparse_random_walk_is_filled_as_well_as_by_straight_lines(shape, rate):
    truth, data = sparse_walk(shape, rate)
    result = solve(data)
    assert result.stages[-1] == "background"
    assert behind(result, truth, data) < 1.2


def test_sparse_sinusoids_need_no_grid():
    rng = np.random.default_rng(0)
    truth = np.cos(0.3 * np.arange(3000) + rng.uniform(0, 6, (100, 1)))
    result = solve(hide(truth + 0.1 * rng.normal(size=truth.shape), rng.random(truth.shape) < 0.02))
    assert "background" not in result.stages
    assert not result.warnings


def test_with_no_room_for_a_grid_a_sparse_random_walk_is_warned_of(monkeypatch):
    monkeypatch.setattr(pipeline, "available_bytes", lambda: 1e6)
    result = solve(sparse_walk((40, 8000), 0.03)[1])
    assert "background" not in result.stages
    assert "straight lines predict" in str(result.warnings)


def test_with_no_background_a_random_walk_is_warned_of():
    result = solve(sparse_walk((1, 3000), 0.5)[1], background=False)
    assert "straight lines predict held-out samples of channel 0 better" in str(result.warnings)


@pytest.mark.parametrize(("swing", "wild"), [(0.5, []), (30.0, [1])])
def test_a_fill_that_swings_in_every_gap_is_found_beside_a_large_offset(swing, wild):
    truth = 1000 + np.random.default_rng(0).normal(size=(2, 700))
    observations = observed(hide(truth, np.tile(TIME % 2 == 0, (2, 1))))
    mixing = np.array([[1000, 0], [1000 + swing, -swing]], complex)
    mixing *= observations.moments[0].real[0] / 1000  # The solver has units of its own.
    outcome = Outcome(PoleModel(np.array([0, 1j * np.pi]), mixing, 700), VALIDATED)
    assert wild_channels(observations, outcome, True, np.zeros(0)).tolist() == wild


def test_the_loud_start_of_a_decay_needs_no_samples_if_the_rest_pins_it_down():
    rng, t = np.random.default_rng(0), np.arange(200)
    truth = np.exp(-0.15 * t) * np.cos(0.3 * t) + 1e-5 * rng.normal(size=200)
    result = solve(hide(truth, t >= 20))
    assert abs(result.filled - truth).max() < 0.02
    assert not result.warnings


def test_poles_that_the_samples_do_not_pin_down_are_not_carried_into_a_late_start():
    for rng in map(np.random.default_rng, range(12)):
        truth = TIME[None, :200] / 130 + 0.05 * rng.normal(size=(1, 200))
        truth[0, 30:34] += [0.4, 0.3, 0.2, 0.1]  # A fast decay fits these, and explodes backward.
        result = solve(data := hide(truth, TIME[None, :200] >= 30))
        assert behind(result, truth, data) < 2

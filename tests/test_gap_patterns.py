"""Side lobes of the pattern of gaps, known periods, and forecasts."""

import warnings

import numpy as np
import pytest

from scalht_fast import ReliabilityWarning, complete
from tests.signals import hide, red_noise, rms


def quietly(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        return complete(data, **options)


def daily_cycle(seed, hours):
    rng, t = np.random.default_rng(seed), np.arange(24 * 25)
    angles = 2 * np.pi * np.outer([1, 2], t) / 24 + rng.uniform(0, 6.3, (2, 1))
    truth = 15 + [5, 1.5] @ np.sin(angles) + 0.3 * rng.normal(size=t.size)
    return truth, hide(truth, t % 24 < hours)


@pytest.mark.parametrize("kept", [200, 400])
def test_tones_are_carried_across_one_long_gap(kept):
    right, t = 0, np.arange(2000)
    for rng in map(np.random.default_rng, range(20)):
        speeds = np.array([[rng.uniform(0.15, 0.4)], [rng.uniform(0.5, 1.2)]])
        truth = rng.uniform(0.5, 1, 2) @ np.cos(speeds * t + rng.uniform(0, 6, (2, 1)))
        result = quietly(hide(truth + 0.05 * rng.normal(size=t.size), abs(t - 1000) > 1000 - kept))
        error = rms(result.signal - truth)
        assert error < 0.1 or result.warnings
        right += error < 0.1
    assert right >= 18


@pytest.mark.parametrize("hours", [9, 15])
def test_the_same_hours_each_day_are_filled_well_or_warned_of(hours):
    for seed in range(15):
        truth, data = daily_cycle(seed, hours)
        result, gaps = quietly(data), np.isnan(data)
        error = rms((result.filled - truth)[gaps])
        assert error < 4 * rms(result.std[gaps])
        assert error < 1.2 or "aliases" in str(result.warnings)


def test_known_periods_settle_the_aliases():
    for seed in range(8):
        truth, data = daily_cycle(seed, 10)
        result = quietly(data, periods=[24, 12])
        gaps = np.isnan(data)
        assert result.rank == 5
        assert rms((result.filled - truth)[gaps]) < 4 * rms(result.std[gaps])
        assert np.isclose(result.modes(24).frequency[:, None], [1, 2], atol=1e-9).any(axis=0).all()


def test_the_rest_is_found_beside_known_periods():
    rng, t = np.random.default_rng(0), np.arange(600)
    truth = np.cos(2 * np.pi * t / 24) + np.exp(-0.004 * t) * np.cos(0.9 * t)
    result = complete(
        hide(truth + 0.02 * rng.normal(size=600), rng.random(600) < 0.6), periods=[24]
    )
    assert result.rank == 4
    assert rms(result.signal - truth) < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_a_forecast_of_tides_does_not_run_away(seed):
    rng, hours = np.random.default_rng(seed), np.array([12.4206, 12, 12.6583, 23.9345, 25.8193])
    angles = 2 * np.pi * np.arange(720) / hours[:, None] + rng.uniform(0, 6.3, (5, 1))
    data = 2 + [1, 0.35, 0.2, 0.3, 0.2] @ np.cos(angles) + 0.1 * red_noise(rng, (1, 720), 0.97)[0]
    data[360:420] = np.nan
    result = complete(data)
    result.forecast(100)
    with pytest.warns(ReliabilityWarning, match="can say little beyond"):
        ahead = result.forecast(4320)
    assert abs(ahead - 2).max() < 2.6


def test_true_growth_is_carried_on():
    rng, t = np.random.default_rng(0), np.arange(500)
    truth = np.exp(0.004 * t) * np.cos(0.4 * t)
    ahead = complete(truth[:400] + 0.05 * rng.normal(size=400)).forecast(100)
    assert rms(ahead - truth[400:]) < 0.02 * rms(truth[400:])

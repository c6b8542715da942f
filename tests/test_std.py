"""The error bar on each filled value, and `max_gap`."""

import pickle

import numpy as np
import pytest

from asv_benchmarks import sweep
from scalht_fast import complete
from scalht_fast._complete import solve
from tests.signals import easy_problem, hide, noisy_problem, red_noise


def wandering(seed=0, shape=(4, 1200)):
    rng = np.random.default_rng(seed)
    truth = red_noise(rng, shape, 0.97) * np.logspace(0, 3, shape[0])[:, None]
    data = hide(truth, rng.random(shape) > 0.2)
    data[:, 500:560] = np.nan
    return truth, data


@pytest.mark.parametrize("method", ["auto", "accelerated", "paper"])
def test_every_method_gives_one_that_holds_the_noise(method):
    _, noisy = noisy_problem(24, 127, 2, 1.0, 20, real=True)
    gaps = np.random.default_rng(1).random(noisy.shape) < 0.5
    result = complete(hide(noisy, ~gaps), 4, method=method)
    assert result.std.shape == noisy.shape
    assert not result.std[~gaps].any()
    assert 0.92 < np.mean((abs(result.filled - noisy) < 2 * result.std)[gaps]) < 0.985


def test_that_of_an_exact_fill_is_tiny():
    assert complete(easy_problem()[1]).std.max() < 1e-5


def test_it_grows_into_a_gap_in_each_channels_units():
    truth, data = wandering()
    result = complete(data)
    std, gaps = result.std, np.isnan(data)
    assert not std[~gaps].any()
    assert (std[:, 530] > 1.8 * std[:, 500]).all()
    for channel in range(4):
        assert 0.87 < np.mean((abs(result.filled - truth) < 2 * std)[channel, gaps[channel]]) <= 1


def test_it_holds_the_uncertainty_of_the_poles():
    t, ratios = np.arange(600), []
    for rng in map(np.random.default_rng, range(30)):
        truth = np.cos(0.5 * t + rng.uniform(0, 6)) + 0.1 * rng.normal(size=600)
        result = complete(hide(truth, t < 80), 2, damped=False, background=False)
        ratios.append(((result.filled - truth) / np.maximum(result.std, 1e-9))[500:])
        assert result.std[-1] > 1.5 * result.std[85]
    assert 0.5 < np.sqrt(np.mean(np.square(ratios))) < 1.3


def test_long_gaps_stay_open():
    _, data = wandering()
    data[0, :12] = data[1, -11:] = np.nan
    data[0, 12] = data[1, -12] = 0.5
    result, plain = complete(data, max_gap=11), complete(data)
    open_gaps = np.isnan(result.filled)
    assert open_gaps[:, 500:560].all()
    assert open_gaps[0, :12].all()
    assert not open_gaps[:, 12:480].any()
    assert not open_gaps[:, 580:].any()
    assert np.array_equal(np.isnan(result.std), open_gaps)
    assert np.array_equal(result.filled[~open_gaps], plain.filled[~open_gaps])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_gap", -1),
        ("max_gap", 1.5),
        ("background", "no"),
        ("periods", [1.5]),
        ("periods", "24"),
    ],
)
def test_bad_values_of_the_new_arguments(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        complete(easy_problem()[1], **{name: value})


def test_a_pickle_holds_plain_data_and_its_format():
    result = complete(wandering()[1], max_gap=20)
    stored = pickle.dumps(result)
    assert b"scalht_fast._" not in stored
    opened = pickle.loads(stored)
    for name in ("filled", "signal", "std"):
        np.testing.assert_array_equal(getattr(opened, name), getattr(result, name))
    with pytest.raises(ValueError, match=r"format 99.*upgrade"):
        opened.__setstate__(result.__getstate__() | {"format": 99})


def test_realistic_problems_are_seldom_wrong_without_a_warning():
    verdicts = [sweep.judge(sweep.draw(seed)) for seed in range(5000, 5060)]
    assert sum(each.silently_wrong for each in verdicts) <= 1
    assert sum(each.warned for each in verdicts) <= 15
    assert 0.7 < np.median([each.overall for each in verdicts]) < 1.2


def covered(result, truth, where):
    return np.mean((abs(result.filled - truth) <= 2 * result.std)[where])


@pytest.mark.parametrize("shows_in_the_level", [False, True])
def test_it_follows_the_time_of_day(shows_in_the_level):
    rng, t = np.random.default_rng(0), np.arange(24 * 200)
    day = t % 24 >= 16
    truth = 10 * day * shows_in_the_level + np.where(day, 1.0, 0.25) * rng.normal(size=t.size)
    truth += red_noise(rng, (1, t.size), 0.99)[0]
    gaps = rng.random(t.size) < 0.15
    result = solve(hide(truth, ~gaps))
    assert covered(result, truth, gaps & day) > 0.89
    assert np.median(result.std[gaps & day]) > 1.8 * np.median(result.std[gaps & ~day])


def test_it_covers_a_step_across_a_gap_and_stays_narrow_elsewhere():
    rng, t = np.random.default_rng(0), np.arange(900)
    truth, gaps = 7.0 * (t > 403) + 0.05 * rng.normal(size=t.size), rng.random(t.size) < 0.1
    across = (t > 400) & (t < 408)
    result = solve(hide(truth, ~(gaps | across)))
    assert covered(result, truth, across) > 0.8
    assert np.median(result.std[gaps & ~across]) < 0.15


def test_it_widens_where_the_neighbours_contradict_each_other():
    rng, t = np.random.default_rng(0), np.arange(1500)
    truth = 2 * red_noise(rng, (1, t.size), 0.97) + 0.05 * rng.normal(size=(3, t.size))
    data, calm, drifting = truth.copy(), (t >= 300) & (t < 500), (t >= 1000) & (t < 1200)
    data[0, calm | drifting] = np.nan
    data[1, drifting] += 3 * np.sin(np.pi * (t[drifting] - 1000) / 200)
    result = solve(data)
    assert covered(result, truth, (0, drifting)) > 0.9
    assert np.median(result.std[0, calm]) < 0.25 * np.median(result.std[0, drifting])


def test_it_goes_on_growing_before_a_late_start():
    ratios = []
    for rng in map(np.random.default_rng, range(12)):
        truth = rng.normal(size=800).cumsum()
        result = solve(hide(truth, np.arange(800) >= 500))
        ratios.append(np.sqrt(np.mean(((result.filled - truth)[:500] / result.std[:500]) ** 2)))
    assert 0.5 < np.median(ratios) < 1.6


@pytest.mark.parametrize("length", [600, 36_000])
def test_a_recalibrated_channel_is_filled_at_its_latest_level(length):
    rng = np.random.default_rng(0)
    truth = red_noise(rng, (1, length), 0.98) + 0.04 * rng.normal(size=(2, length))
    truth[0, length // 3 :] -= 6
    dead = np.arange(length) > 0.6 * length
    result = solve(hide(truth, np.array([~dead, dead | ~dead])))
    assert np.sqrt(np.mean((result.filled - truth)[0, dead] ** 2)) < 0.1
    assert np.median(result.std[0, dead]) < 0.4


def test_a_channel_that_has_only_rested_may_move_as_its_like_do():
    rng, t = np.random.default_rng(0), np.arange(800)
    rain = np.maximum(red_noise(rng, (1, t.size), 0.8)[0], 0) * (t > 350)
    result = solve(np.array([hide(0 * rain, t < 300), rain, hide(0 * rain + 417, t % 50 > 0)]))
    assert result.std[0, -1] > 0.1 and not result.std[2].any()
    assert any("channel 0 have one value" in str(each) for each in result.warnings)


def test_a_gap_inside_a_rest_takes_its_value():
    rng, t = np.random.default_rng(0), np.arange(24 * 30)
    sun = np.maximum(-np.cos(2 * np.pi * t / 24), 0) * rng.uniform(0.3, 1, 30).repeat(24)
    sun[sun < 1e-9] = 0
    midnight, noon = (t % 48 == 0) & (t > 0), abs(t - 24 * 9 - 12) < 8
    filled = solve(hide(sun, ~(midnight | noon))).filled
    assert not filled[midnight].any() and filled[24 * 9 + 12] > 0.3


def test_a_switch_beside_channels_that_it_does_not_follow_keeps_its_steps():
    rng, t = np.random.default_rng(0), np.arange(400)
    truth = np.vstack([1.0 * (t > 150), red_noise(rng, (2, t.size), 0.9)])
    result = solve(hide(truth, (t < 260) | (np.arange(3) > 0)[:, None]))
    assert abs(result.filled - truth).max() < 0.5 and result.std[0, -1] > 0.1


def test_it_is_finite_beside_a_witness_that_rested_whenever_the_channel_recorded():
    rng, t = np.random.default_rng(0), np.arange(60)
    gap = abs(t - 30) < 8
    data = np.array([hide(rng.normal(size=60).cumsum(), ~gap), 1.0 * (abs(t - 30) < 6)])
    assert np.isfinite(solve(data).std).all()

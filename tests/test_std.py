"""The error bar on each filled value, and `max_gap`."""

import pickle

import numpy as np
import pytest

from asv_benchmarks import sweep
from scalht_fast import complete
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

"""Modes and forecasts."""

import numpy as np
import pytest

from scalht_fast import complete
from scalht_fast._complete import solve
from tests.signals import (
    add_noise,
    easy_problem,
    hide,
    noisy_problem,
    random_mask,
    relative_error,
    separated_frequencies,
    sinusoids,
)

METHODS = ["auto", "accelerated", "paper"]
RATE = 200.0


def record(frequency, damping, amplitude, length=101):
    poles = 2j * np.pi * np.array(frequency) - np.array(damping)
    return amplitude @ np.exp(np.outer(poles, np.arange(length) / RATE))


def amplitudes(count, channels=8):
    return np.random.default_rng(0).normal(size=(channels, count, 2)) @ [1, 1j]


def fitted(truth, *rank, **options):
    return complete(hide(truth, random_mask(truth.shape, 0.7)), *rank, **options)


@pytest.mark.parametrize("method", METHODS)
def test_complex_modes_follow_the_convention(method):
    frequency, damping, amplitude = [-71.0, -8.0, 33.0], [0.0, 3.0, 1.0], amplitudes(3)
    modes = fitted(record(frequency, damping, amplitude), 3, method=method).modes(RATE)
    np.testing.assert_allclose(modes.frequency, frequency, atol=1e-6)
    np.testing.assert_allclose(modes.damping, damping, atol=1e-6)
    np.testing.assert_allclose(modes.amplitude, amplitude, atol=1e-6)
    assert modes.damping_ratio[1] == pytest.approx(3 / np.hypot(3, 2 * np.pi * 8))
    energy = [
        np.linalg.norm(record([frequency[k]], [damping[k]], amplitude[:, [k]])) ** 2
        for k in range(3)
    ]
    np.testing.assert_allclose(modes.energy_share, energy / np.sum(energy), rtol=1e-6)
    assert not modes.growing.any()
    assert not modes.insignificant.any()


@pytest.mark.parametrize("method", METHODS)
def test_real_pairs_merge_with_the_cosines_full_amplitude(method):
    frequency, damping, amplitude = [0.0, 24.0, 100.0], [0.0, 2.0, 0.5], amplitudes(3)
    amplitude[:, ::2] = amplitude[:, ::2].real
    modes = fitted(record(frequency, damping, amplitude).real, 4, method=method).modes(RATE)
    np.testing.assert_allclose(modes.frequency, frequency, atol=1e-6)
    np.testing.assert_allclose(modes.damping, damping, atol=1e-6)
    np.testing.assert_allclose(modes.amplitude, amplitude, atol=1e-6)


def test_amplitudes_are_channels_by_modes_whatever_the_axis():
    data = easy_problem()[1]
    np.testing.assert_allclose(
        complete(data.T, axis=0).modes().amplitude, complete(data).modes().amplitude
    )


def test_growing_and_insignificant_modes_are_flagged():
    truth = record([-40.0, 30.0], [1.0, -2.0], amplitudes(2))
    modes = fitted(add_noise(truth, 30), 3).modes(RATE)
    true = np.isclose(modes.frequency[:, None], [-40, 30], atol=0.1).any(axis=1)
    assert modes.insignificant.tolist() == (~true).tolist()
    assert modes.growing[true].tolist() == [False, True]
    assert "growing" in repr(modes)
    assert "insignificant" in repr(modes)


def test_the_table_has_a_row_for_each_mode():
    pytest.importorskip("pandas")
    modes = complete(easy_problem()[1]).modes()
    assert len(repr(modes).splitlines()) == 2 + len(modes) == 5
    assert modes.to_dataframe()["frequency"].tolist() == modes.frequency.tolist()


@pytest.mark.parametrize("real", [False, True])
def test_a_trend_is_two_poles_and_leaves_the_other_modes_alone(real):
    time, ranks = np.arange(100), []
    for rng in map(np.random.default_rng, range(30)):
        wave = np.exp((2j * np.pi * 0.3 - 0.01) * time + 1j * rng.random())
        parts = np.vstack([time**0, time / 100, wave.real if real else wave])
        result = fitted(rng.normal(size=(8, 3)) @ parts)
        modes = result.modes()
        ranks.append(result.rank)
        assert modes.frequency[-1] == pytest.approx(0.3, abs=1e-7)
        assert np.isfinite(modes.frequency_std).all()
    assert ranks.count(3 + real) >= 27


def test_silence_has_no_modes():
    assert complete(np.zeros((3, 20))).modes().amplitude.shape == (3, 0)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("channels", "damped"), [(1, True), (16, True), (16, False)])
def test_standard_errors_cover_the_truth(channels, damped, real):
    frequency_scores, damping_scores = [], []
    for rng in map(np.random.default_rng, range(100)):
        frequency = 0.03 + 0.44 * separated_frequencies(3, 0.1, rng)
        truth = sinusoids(channels, 127, frequency, rng)
        noisy = add_noise(truth.real if real else truth, 20, rng)
        data = hide(noisy, random_mask(truth.shape, 0.5, rng))
        modes = complete(data, 6 if real else 3, damped=damped).modes()
        frequency_scores += list((modes.frequency - frequency) / modes.frequency_std)
        damping_scores += list(modes.damping / modes.damping_std) if damped else []
    for scores in (frequency_scores, damping_scores)[: 1 + damped]:
        assert 0.90 <= np.mean(np.abs(scores) <= 1.96) <= 0.99


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_methods_agree_on_noisy_modes(method):
    data = noisy_problem(16, 127, 3, 0.5, 20)[1]
    ours, theirs = complete(data).modes(), complete(data, 3, method=method).modes()
    assert np.all(abs(theirs.frequency - ours.frequency) < 0.5 * ours.frequency_std)
    np.testing.assert_allclose(theirs.frequency_std, ours.frequency_std, rtol=0.1)


@pytest.mark.parametrize("rate", [0, -1, np.nan, np.inf, "fast"])
def test_a_bad_sample_rate(rate):
    with pytest.raises((TypeError, ValueError), match="sample_rate"):
        complete(easy_problem()[1]).modes(rate)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("real", [False, True])
def test_a_forecast_of_half_the_record(method, real):
    whole = record([11.0, 47.0], [0.0, 2.0], amplitudes(2), length=150)
    whole = whole.real if real else whole
    forecast = fitted(whole[:, :100], 4 if real else 2, method=method).forecast(50)
    assert forecast.dtype == whole.dtype
    assert relative_error(forecast, whole[:, 100:]) < 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_a_forecast_continues_a_trend(seed):
    rng, time = np.random.default_rng(seed), np.arange(150)
    whole = rng.normal(size=(6, 3)) @ np.vstack([time**0, time / 100, np.cos(0.7 * time + seed)])
    assert relative_error(fitted(whole[:, :100]).forecast(50), whole[:, 100:]) < 1e-6


def test_a_forecast_is_laid_out_like_the_input():
    data = easy_problem()[1]
    assert complete(data.T, axis=0).forecast(5).shape == (5, 12)
    assert complete(data[0]).forecast(5).shape == (5,)
    assert complete(data).forecast(0).shape == (12, 0)


def test_a_forecast_that_cannot_be_made():
    result = solve(1.05 ** np.arange(50.0))
    with pytest.raises(ValueError, match="overflows"):
        result.forecast(100_000)
    with pytest.raises(ValueError, match="k must"):
        result.forecast(-1)

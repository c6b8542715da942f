"""Recordings that are more than sinusoids in white noise."""

import numpy as np
import pytest
from scipy.signal import lfilter

from scalht_fast import ReliabilityWarning, Samples, complete
from tests.signals import hide, noisy_problem, problem, red_noise, rms, straight_lines


def tone_in_red_noise(seed, channels=1, length=1500, share=0.1):
    rng = np.random.default_rng(seed)
    tone = np.cos(0.07 * np.arange(length) + rng.uniform(0, 6, (channels, 1)))
    truth = tone + 0.1 * red_noise(rng, (channels, length), 0.95)
    return truth, hide(truth, rng.random(truth.shape) > share)


def drifting(seed, channels, length):
    """A tone whose frequency wanders, and a slow drift, mixed into each channel."""
    rng = np.random.default_rng(seed)
    phase = np.cumsum(0.3 + 0.01 * red_noise(rng, (1, length), 0.999)[0])
    sources = [np.cos(phase), np.sin(phase), red_noise(rng, (1, length), 0.99)[0]]
    truth = rng.normal(size=(channels, 3)) @ sources + 0.01 * rng.normal(size=(channels, length))
    lost = rng.random((channels, -(-length // 8))).repeat(8, axis=1)[:, :length] < 0.05
    return truth, hide(truth, ~lost)


def test_a_tone_in_red_noise_is_filled_as_well_as_by_straight_lines():
    ratios = []
    for seed in range(8):
        truth, data = tone_in_red_noise(seed)
        result, gaps = complete(data), np.isnan(data)
        assert result.rank <= 5
        ratios.append(
            rms((result.filled - truth)[gaps]) / rms((straight_lines(data) - truth)[gaps])
        )
    assert np.mean(ratios) < 1.01  # For this noise, straight lines are within 0.1% of the best.


@pytest.mark.parametrize("channels", [1, 5])
def test_a_drifting_tone_beats_sinusoids_alone(channels):
    truth, data = drifting(0, channels, 1500)
    gaps = np.isnan(data)
    with_it, without = complete(data), complete(data, background=False)
    assert "background" in with_it.stages
    assert "background" not in without.stages
    error = rms((with_it.filled - truth)[gaps])
    assert error < rms((without.filled - truth)[gaps])
    assert error < 0.7 * rms((straight_lines(data) - truth)[gaps])


def test_exact_data_and_white_noise_skip_it():
    for _, data in (problem(16, 127, 3, 0.5), noisy_problem(16, 127, 3, 0.5, 20)):
        assert "background" not in complete(data).stages


def test_sparse_samples_build_no_grid():
    rng, size = np.random.default_rng(0), 3000
    rows, cols = rng.integers(size, size=(2, 60_000))
    values = (
        np.exp(0.3j * cols) * rng.normal(size=size)[rows]
        + 0.1 * red_noise(rng, (1, size), 0.9)[0, cols]
    )
    result = complete(Samples(rows, cols, values, (size, size)), 1)
    assert "background" not in result.stages


def test_the_signal_agrees_with_the_fill_and_with_at_and_denoises():
    truth, data = tone_in_red_noise(0, 3)
    noisy = data + 0.1 * np.random.default_rng(1).normal(size=data.shape)
    result, gaps = complete(noisy), np.isnan(data)
    assert np.array_equal(result.signal[gaps], result.filled[gaps])
    assert np.array_equal(result.filled[~gaps], noisy[~gaps])
    assert np.allclose(result.at(*np.indices(data.shape)), result.signal)
    assert rms((result.signal - truth)[~gaps]) < 0.07


def test_a_forecast_carries_the_background_on_as_it_fades():
    truth, data = tone_in_red_noise(2, 12, 1001)
    result = complete(data[:, :1000])
    ahead = result.forecast(300)
    seen = ~np.isnan(data[:, 999])
    assert rms((ahead[:, 0] - truth[:, 1000])[seen]) < 0.05  # The background is 0.1.
    late = ahead[:, 200:]
    waves = np.column_stack([np.ones(100), *(f(0.07 * np.arange(100)) for f in (np.cos, np.sin))])
    assert rms(late.T - waves @ np.linalg.lstsq(waves, late.T)[0]) < 0.03


@pytest.mark.filterwarnings("ignore::scalht_fast.ReliabilityWarning")
@pytest.mark.parametrize("level", [0.3, 30])
@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_channel_does_not_spoil_the_others(level, seed):
    rng, t = np.random.default_rng(seed), np.arange(800)
    truth = rng.normal(size=(6, 2)) @ np.exp(np.outer([-0.003 + 0.2j, -0.005 + 0.5j], t)).real
    data = hide(truth + 0.01 * rng.normal(size=truth.shape), rng.random(truth.shape) > 0.2)
    data[0] += level * rng.normal(size=t.size)
    result = complete(data)
    assert all("channel 0 " in str(warning) for warning in result.warnings)
    both = result.filled[1:]
    gaps = np.isnan(data[1:])
    errors = [rms((fill - truth[1:])[gaps]) for fill in (both, complete(data[1:]).filled)]
    assert errors[0] < 1.3 * errors[1]


@pytest.mark.filterwarnings("ignore::scalht_fast.ReliabilityWarning")
@pytest.mark.parametrize("odd", ["other units", "constant", "duplicate", "unrelated"])
def test_an_odd_channel_does_not_spoil_a_background(odd):
    truth, data = drifting(1, 3, 1200)
    extra = {
        "other units": 1e6 + 1e4 * drifting(2, 1, 1200)[1][0],
        "constant": 7 + 0 * data[0],
        "duplicate": data[0],
        "unrelated": 300 * np.random.default_rng(0).random(1200) + 0 * data[1],
    }[odd]
    gaps = np.isnan(data)
    alone, beside = complete(data).filled, complete(np.vstack([data, extra])).filled[:3]
    assert rms((beside - truth)[gaps]) < 1.3 * rms((alone - truth)[gaps])


@pytest.mark.parametrize("swing", [1, 0.01])
def test_a_large_offset_hides_nothing(swing):
    wave = swing * np.sin(0.0314 * np.arange(2000))
    data = wave + swing / 20 * np.random.default_rng(0).normal(size=2000)
    data[500:600] = np.nan
    large, small = complete(data + 1e7), complete(data + swing)
    assert large.rank == 3
    assert large.noise_level == pytest.approx(swing / 20, rel=0.05)
    errors = [
        rms((each.filled - offset - wave)[500:600])
        for each, offset in ((large, 1e7), (small, swing))
    ]
    assert errors[0] < min(1.3 * errors[1], swing / 100)


@pytest.mark.parametrize(("turn", "lowest"), [(360, -180), (360, 0), (2 * np.pi, -np.pi)])
def test_an_angle_is_followed_through_its_wraps(turn, lowest):
    rng = np.random.default_rng(0)
    turns = np.cumsum(0.021 + 0.001 * red_noise(rng, (1, 600), 0.9)[0])
    truth = np.vstack([lowest + turn * (turns % 1), 60 + red_noise(rng, (1, 600), 0.9)[0]])
    data = truth.copy()
    data[:, 130:160] = data[:, 420:440] = np.nan
    result = complete(data)
    missed = (result.filled[0] - truth[0]) / turn
    assert abs(missed - np.rint(missed)).max() < 0.02
    assert (abs(missed - np.rint(missed)) * turn <= 4 * result.std[0]).all()
    assert lowest <= result.filled[0].min() <= result.filled[0].max() <= lowest + turn


def test_a_decay_with_gaps_at_its_start():
    rng, kick = np.random.default_rng(0), np.zeros(1500)
    kick[0] = 1
    truth = sum(
        lfilter([rng.normal()], [1, -2 * 0.99 * np.cos(angle), 0.99**2], kick)
        for angle in rng.uniform(0.2, 3, 8)
    )
    truth = truth + 1e-3 * red_noise(rng, (1, 1500), 0.9)[0]
    data = hide(truth, rng.random(1500) < 0.6)
    assert rms(complete(data).filled - truth) < 0.01 * rms(truth)


def test_hundreds_of_lines_do_not_stop_the_search():
    rng = np.random.default_rng(0)
    truth = np.exp(2j * np.pi * (np.outer(np.arange(2048), rng.random(110)) + rng.random(110))).sum(
        axis=1
    )
    result = complete(hide(truth + 0.01 * rng.normal(size=2048), rng.random(2048) < 0.6))
    assert result.rank >= 100
    assert rms(result.filled - truth) < 0.02 * rms(truth)


def test_a_crowded_decay_is_not_given_up_while_its_first_lines_gain_little():
    rng, t, lines = np.random.default_rng(0), np.arange(2048), 90
    poles = 2j * np.pi * rng.random(lines) - rng.uniform(2, 4, lines) / len(t)
    truth = np.exp(np.outer(t, poles) + 2j * np.pi * rng.random(lines)).sum(axis=1)
    gaps = rng.random(len(t)) < 0.5
    result = complete(hide(truth + 0.02 * rng.normal(size=len(t)), gaps))
    assert result.rank >= lines
    assert rms(result.filled - truth) < 0.02 * rms(truth)


def test_a_long_record_is_filled_as_well_as_a_piece_of_it():
    truth, data = drifting(0, 3, 40_000)
    whole, piece = complete(data), np.s_[:, 14_000:18_000]  # It spans two windows.
    gaps = np.isnan(data[piece])
    errors = [
        rms((fill - truth[piece])[gaps])
        for fill in (whole.filled[piece], complete(data[piece]).filled)
    ]
    assert errors[0] < 1.15 * errors[1]
    assert 0.9 < np.mean((abs(whole.filled - truth) < 2 * whole.std)[np.isnan(data)]) < 0.995


def test_a_hole_longer_than_a_window_gets_the_level_and_a_wide_error_bar():
    truth, data = drifting(0, 2, 20_000)
    data[:, 3000:15_000] = np.nan
    result, hole = complete(data), np.s_[:, 3000:15_000]
    assert rms((result.filled - truth)[hole]) < 1.2 * rms(truth)
    assert 0.6 < rms((result.filled - truth)[hole] / result.std[hole]) < 1.5


def test_every_other_sample_of_a_smooth_record_gives_the_smooth_fill_and_a_warning():
    truth, _ = drifting(1, 2, 600)
    with pytest.warns(ReliabilityWarning, match="aliases"):
        result = complete(hide(truth, np.arange(600) % 2 == 0))
    assert rms(result.filled - truth) < 0.2 * rms(truth)
    assert 0.7 < rms(result.std) / rms(result.filled - truth) < 5


def test_more_channels_than_one_tile_holds():
    truth, data = drifting(0, 300, 96)
    gaps = np.isnan(data)
    data[5] = np.nan
    with pytest.warns(match="no samples in channel 5"):
        result = complete(data)
    gaps[5] = False
    assert rms((result.filled - truth)[gaps]) < 0.1 * rms(truth)

"""`robust=True`, and the suspects of a plain call."""

import pickle

import numpy as np
import pytest
import scipy.sparse

from scalht_fast import Samples, complete
from scalht_fast._complete import solve
from tests.signals import (
    add_noise,
    easy_problem,
    hide,
    noisy_problem,
    problem,
    random_mask,
    red_noise,
    relative_error,
    sinusoids,
)


def with_spikes(data, share, seed):
    """Add 3 to 13 times the RMS to a share of the samples."""
    rng = np.random.default_rng([seed, 1])
    hit = np.isfinite(data) & (rng.random(data.shape) < share)
    turns = np.exp(2j * np.pi * rng.random(data.shape))
    sizes = rng.uniform(3, 13, data.shape) * np.sqrt(np.nanmean(abs(data) ** 2))
    return data + hit * sizes * (turns if np.iscomplexobj(data) else np.sign(turns.real)), hit


@pytest.mark.parametrize("rank", [4, None])
def test_spikes_on_exact_data(rank):
    exact = 0
    for seed in range(20):
        truth, data = problem(64, 127, 4, 0.5, seed)
        spiked, hit = with_spikes(data, 0.1, seed)
        result = solve(spiked, rank, robust=True)
        exact += relative_error(result.filled, truth) < 1e-6 and np.all(result.outliers == hit)
    assert exact >= 18


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("share", [0.0, 0.05])
def test_noisy_data_costs_little_with_or_without_spikes(share, real):
    errors = np.zeros(2)
    for seed in range(10):
        truth, data = noisy_problem(32, 127, 3, 0.5, 20, seed, real)
        robust = complete(with_spikes(data, share, seed)[0], robust=True)
        errors += [relative_error(each.signal, truth) for each in (robust, complete(data))]
    assert errors[0] <= 1.1 * errors[1]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("damping", "share"), [(0.15, 0.0), (0.03, 0.05)])
def test_the_head_of_a_decay_is_kept_and_its_spikes_are_not(damping, share, real):
    errors = np.zeros(2)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        truth = sinusoids(16, 255, [0.07, 0.2, 0.41], rng, damping * rng.uniform(0.5, 1.5, 3))
        truth = truth.real if real else truth
        data = hide(add_noise(truth, 40, rng), random_mask(truth.shape, 0.6, rng))
        spiked, hit = with_spikes(data, share, seed)
        results = solve(spiked, robust=True), solve(hide(data, ~hit))
        errors += [relative_error(each.signal, truth) for each in results]
    assert errors[0] <= 1.1 * errors[1]


@pytest.mark.parametrize("offset", [0.0, 230.0])
def test_zeros_written_for_drop_outs(offset):
    truth, data = noisy_problem(8, 300, 2, 1.0, 40, real=True)
    dropped = np.zeros(data.shape, bool)
    dropped[2, 50:110] = dropped[5, 200:230] = dropped[:, 140:145] = True
    result = complete(np.where(dropped, 0, data + offset), robust=True)
    assert relative_error(result.filled - offset, truth, dropped) < 0.02
    assert result.outliers[dropped].mean() > 0.9
    assert result.outliers[~dropped].mean() < 0.005


@pytest.mark.parametrize("method", ["accelerated", "paper"])
def test_the_other_methods_ignore_them_too(method):
    truth, data = problem(32, 127, 3, 0.6, gap=0.1)
    spiked, hit = with_spikes(data, 0.05, 0)
    result = complete(spiked, 3, method=method, robust=True)
    assert relative_error(result.signal, truth) < 1e-6
    assert np.array_equal(result.outliers, hit)


def test_the_marks_are_laid_out_like_the_input():
    spiked, hit = with_spikes(easy_problem()[1], 0.03, 0)
    assert np.array_equal(complete(spiked.T, axis=0, robust=True).outliers, hit.T)
    seen = np.nonzero(np.isfinite(spiked))
    marks = complete(Samples(*seen, spiked[seen], spiked.shape), robust=True).outliers
    assert scipy.sparse.issparse(marks)
    assert np.array_equal(marks.toarray(), hit)


def test_nothing_is_marked_in_clean_data_or_unasked():
    data = easy_problem()[1]
    assert not complete(data, robust=True).outliers.any()
    assert not solve(with_spikes(data, 0.03, 0)[0]).outliers.any()


N = 1500
T = np.arange(N)


def wander(rng, channels=1, memory=0.97):
    return 20 + red_noise(rng, (channels, N), memory)


def gappy(values, rng, share=0.1):
    return np.where(rng.random(np.shape(values)) < share, np.nan, values)


def rms(values):
    return np.sqrt(np.mean(abs(values) ** 2))


def named(result):
    return [str(each) for each in result.warnings if "robust=True" in str(each)]


def true_signal(kind, rng):
    hiss = rng.normal(size=N)
    switches = (rng.random(N) < 0.02).cumsum()
    swell = np.exp(-(((T - 700) / 60) ** 2)) * np.sin(0.9 * T + 1e-4 * T**2)
    return {
        "plateaus": 3 * rng.normal(size=switches[-1] + 1)[switches] + 0.03 * hiss,
        "on and off": switches % 2 * (300 + 10 * hiss),
        "a swing": 50 + np.round(0.02 * swell + 3e-4 * hiss.cumsum(), 3),
        "notes": sum(
            np.exp(-(T - at).clip(0) / 90) * np.sin(at / 900 * (T - at).clip(0))
            for at in (200, 650, 1100)
        )
        + 1e-3 * hiss,
        "a heartbeat": np.isin(T, rng.normal(70, 4, 30).cumsum().astype(int)) + 0.02 * hiss,
        "a knock in all channels": wander(rng, 3) + np.outer([9, -7, 12], T == 800),
        "a pause": np.sin(np.where(T < 600, T, np.maximum(T - 100, 600)) / 130),
        "saturation": np.minimum(88 + 9 * red_noise(rng, (1, N), 0.97), 100).round(),
        "rare counts": rng.poisson(0.1, N),
    }[kind] * 1.0


@pytest.mark.parametrize(
    "kind",
    [
        *("plateaus", "on and off", "a swing", "notes", "a heartbeat"),
        *("a knock in all channels", "a pause", "saturation", "rare counts"),
    ],
)
def test_what_the_neighbours_bear_out_is_kept(kind):
    rng = np.random.default_rng(3)
    truth = true_signal(kind, rng)
    data = np.where((rng.random(truth.shape) < 0.1) & (T != 800), np.nan, truth)
    result = solve(data, robust=True)
    assert result.outliers.sum() <= 3
    assert np.nanmax(abs(result.filled - data)) < 0.2 * np.ptp(truth)
    assert not named(solve(data))


def test_rain_has_no_suspects():
    for rng in map(np.random.default_rng, range(4)):
        rain = np.maximum(red_noise(rng, (1, N), 0.8) - 1, 0) * rng.gamma(2, 2, N)
        assert not named(solve(gappy(rain.round(1), rng)))


def spoiled(kind, rng):
    """The truth, what was recorded, and where they differ."""
    truth = wander(rng, 3 if "rows" in kind else 1)
    truth = {
        "zeros in whole numbers": truth.round(),
        "zeros in a tone": np.sin(T / 5) + truth / 50 - 0.4,
    }.get(kind, truth)
    data = gappy(truth, rng)
    if kind == "codes":
        data[0, [0, 311, 312, 1208]] = 6553.5, 850, 850, -999
    elif kind == "rows of one code":
        data[:, [90, 700, 1111]] = -9999
    elif kind == "rows of junk":
        data[:, [90, 700, 1111]] = rng.uniform(1e3, 6e4, (3, 3))
    elif kind == "stuck":
        data[0, 900:1000] = truth[0, 899] + 1e-9
    elif kind == "spoiled edges":
        for first in (200, 555, 1010):
            data[0, first : first + 14] = [0.7, 0.2, *[np.nan] * 11, 0.5] * truth[
                0, first : first + 14
            ]
    else:
        data[0, 400:425] = data[0, 1000:1012] = 0
    return truth, data, abs(data - truth) > 0


FAULTS = [
    *("codes", "rows of one code", "rows of junk", "stuck", "spoiled edges"),
    *("zeros", "zeros in whole numbers", "zeros in a tone"),
]


@pytest.mark.parametrize("kind", FAULTS)
def test_faults_in_a_background_are_replaced(kind):
    truth, data, bad = spoiled(kind, np.random.default_rng(1))
    result = solve(data, robust=True)
    assert result.outliers[bad].all() and result.outliers[~bad].sum() <= 2
    assert abs(result.filled - truth).max() < 4


@pytest.mark.parametrize("kind", FAULTS)
def test_without_robust_they_stay_but_do_not_steer_and_are_named(kind):
    truth, data, bad = spoiled(kind, np.random.default_rng(1))
    result, blanked, gaps = solve(data), solve(hide(data, ~bad)), np.isnan(data)
    assert np.array_equal(result.filled[~gaps], data[~gaps])
    assert not result.std[~gaps].any() and not result.outliers.any()
    assert rms((result.filled - truth)[gaps]) < 1.1 * rms((blanked.filled - truth)[gaps])
    (text,) = named(result)
    assert "channel" in text and " 0" in text
    again = pickle.loads(pickle.dumps(result))
    assert np.array_equal(again.std, result.std)


def test_a_gap_among_suspects_allows_that_they_are_true():
    rng = np.random.default_rng(0)
    data = wander(rng)[0]
    data[700:760], data[730] = 0, np.nan
    result = solve(data)
    assert abs(result.filled[730] - 20) < 4 and 2 * result.std[730] >= result.filled[730]


def test_a_gap_in_a_stuck_stretch_reads_as_the_rest_of_it():
    data = wander(np.random.default_rng(0))[0]
    data[700:760], data[730:733] = data[699], np.nan
    plain, robust = solve(data), solve(data, robust=True)
    assert named(plain) and (plain.filled[730:733] == data[699]).all() and plain.std[731] > 0.3
    assert robust.outliers[701:730].all() and (robust.filled[730:733] != data[699]).all()


def test_max_gap_opens_no_sample_that_robust_replaced():
    rng = np.random.default_rng(0)
    data = wander(rng)[0]
    data[300:360], data[360:363], data[900:920] = 0, np.nan, np.nan
    result = solve(data, robust=True, max_gap=5)
    assert result.outliers[300:360].all()
    for values in (result.filled, result.std):
        assert np.array_equal(np.flatnonzero(np.isnan(values)), np.arange(900, 920))


def test_the_centre_of_a_grid_is_no_outlier_but_a_hot_point_is():
    rng, (y, x) = np.random.default_rng(0), np.mgrid[-20:20, -20:20]
    data = 50 * np.exp(-np.hypot(x, y) / 1.5) + 0.05 * rng.normal(size=x.shape)
    data[rng.random(x.shape) < 0.1], data[7, 31] = np.nan, 30
    outliers = solve(data, axis=(0, 1), robust=True).outliers
    assert outliers[7, 31] and not outliers[15:26, 15:26].any()

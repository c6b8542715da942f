"""Work follows what was asked for, and each predictor's chance of winning."""

import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import Completion, ReliabilityWarning, _job, complete
from scalht_fast._judge import tile
from scalht_fast._predictors import many_poles
from scalht_fast._predictors.background import Background
from tests.signals import hide, random_mask, red_noise, rms, straight_lines


def drifting(channels, length, seed=0):
    rng = np.random.default_rng(seed)
    day = np.cos(2 * np.pi * np.arange(length) / 24 + rng.random((channels, 1)))
    shared = rng.normal(size=(channels, 1)) * red_noise(rng, (1, length), 0.95)
    return 10 + day + shared + 0.3 * red_noise(rng, (channels, length), 0.9)


@pytest.fixture
def solved(monkeypatch):
    """The length of each record that the default method is run on."""
    lengths, run = [], _job.run_auto

    def counted(observations, *rest):
        lengths.append(observations.length)
        return run(observations, *rest)

    monkeypatch.setattr(_job, "run_auto", counted)
    return lengths


def test_no_gaps_need_no_fit_until_it_is_read(solved):
    data = drifting(3, 2000)
    result = complete(data)
    assert_array_equal(result.filled, data)
    assert isinstance(result, Completion) and not (result.std.any() or result.warnings or solved)
    assert not hasattr(result, "no_such_thing") and not solved
    assert rms(result.signal - data) < 0.3 and result.converged and solved == [2000]


def test_the_fit_that_waits_is_of_the_data_as_it_was():
    data = drifting(2, 500)
    kept, result = data.copy(), complete(data)
    data[:] = 0
    assert rms(result.signal - kept) < 0.3


@pytest.mark.parametrize("options", [{"rank": 3}, {"robust": True}, {"max_iter": 999}], ids=str)
def test_options_about_the_fit_have_it_made_at_once(solved, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        complete(drifting(2, 300), **options)
    assert solved == [300]


def test_glitches_are_warned_of_at_once_with_no_gaps():
    data = drifting(3, 2000)
    data[1, 700] = 6553.5
    with pytest.warns(ReliabilityWarning, match="robust=True"):
        complete(data)


def test_a_warning_about_the_fit_comes_with_it():
    result = complete(np.random.default_rng(0).normal(size=(3, 400)))
    with pytest.warns(ReliabilityWarning):
        assert result.rank
    assert result.warnings


def test_the_modes_of_a_whole_record_need_no_fill_and_do_not_change_with_it(solved):
    result = complete(drifting(3, 2000))
    before = result.modes()
    assert not solved and abs(before.frequency - 1 / 24).min() < 1e-4
    assert_array_equal(pickle.loads(pickle.dumps(result)).modes().frequency, before.frequency)


def test_exact_sinusoids_with_no_gaps_keep_their_exact_modes():
    frequencies = np.array([0.1, 0.1005, 0.31])
    modes = complete(np.exp(2j * np.pi * np.outer(np.arange(400), frequencies)).sum(axis=1)).modes()
    assert_allclose(modes.frequency, frequencies, atol=1e-8)


@pytest.mark.parametrize("turn", [1, 1 + 1j], ids=["real", "complex"])
def test_a_few_gaps_are_filled_from_the_stretches_round_them(solved, turn):
    truth = drifting(4, 40_000) * turn
    data = truth.copy()
    data[0, :3] = data[1, 20_000:20_010] = data[3, 20_500] = data[2, -6:] = np.nan
    gaps, result = np.isnan(data), complete(data)
    filled, std = result.filled, result.std
    assert len(solved) == 3 and sum(solved) < 6000
    assert_array_equal(filled[~gaps], truth[~gaps])
    assert_array_equal(std > 0, gaps)
    assert rms((filled - truth)[gaps]) < 0.6 * rms((straight_lines(data) - truth)[gaps])
    assert 0.4 < rms((filled - truth)[gaps] / std[gaps]) < 2
    # The whole fit keeps the values that were handed out.
    for again in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert type(again) is Completion and solved[3:] == [40_000]
        assert_allclose(again.filled, filled, rtol=1e-12)
        assert_allclose(again.signal[gaps], filled[gaps], rtol=1e-12)
        assert_allclose(again.std, std, rtol=1e-6)


def test_threads_that_read_one_result_fit_it_once(solved):
    result = complete(drifting(3, 2000))
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: result.rank, range(4)))) == len(solved) == 1


@pytest.fixture
def tried(monkeypatch):
    """The predictors that did not decline."""
    found, try_all = [], tile.try_all

    def noted(*arguments):
        found.extend(fits := try_all(*arguments))
        return fits

    monkeypatch.setattr(tile, "try_all", noted)
    return found


def test_a_drift_is_given_neither_a_long_filter_nor_many_poles(tried, monkeypatch):
    monkeypatch.setattr(many_poles, "best_on_path", None)
    truth = drifting(4, 3000)
    complete(hide(truth, random_mask(truth.shape, 0.9)), threads=1)
    assert [each.long for each in tried if isinstance(each, Background)] == [False]


def test_an_echo_earns_the_long_filter(tried):
    source = red_noise(np.random.default_rng(0), (1, 4070), 0.5)
    truth = source[:, 70:] + 0.9 * source[:, :-70]
    complete(hide(truth, random_mask(truth.shape, 0.9)))
    assert any(isinstance(each, Background) and each.long for each in tried)


@pytest.mark.parametrize("shape", [(1, 30_000), (40, 3000), (900, 60)], ids=str)
def test_one_glitch_is_found_among_many_samples_that_stand_out_a_little(shape):
    rng = np.random.default_rng(0)
    data = hide(drifting(*shape), random_mask(shape, 0.6))
    data[rng.integers(shape[0]), shape[1] // 2] = 60
    with pytest.warns(ReliabilityWarning, match="robust=True"):
        complete(data)


def test_a_witness_is_found_among_hundreds_of_channels():
    rng = np.random.default_rng(0)
    truth = red_noise(rng, (250, 400), 0.9)
    truth[3] = 2 * truth[240] + 0.01 * rng.normal(size=400)
    data = truth.copy()
    data[3, 100:250] = np.nan
    assert rms((complete(data).filled - truth)[3, 100:250]) < 0.1 * truth[3].std()

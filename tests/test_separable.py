"""The process in a product of bases, against dense algebra, and the finder of periods."""

from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft
from scipy.signal import lfilter

from scalht_fast._samples.geometry import Geometry
from scalht_fast._separable.bases import ProductBasis
from scalht_fast._separable.conditional import descend
from scalht_fast._separable.folding import Folding
from scalht_fast._separable.periods import Season, find_season
from tests.signals import observed


def random_array(rng, shape, dtype):
    values = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return (values if dtype == "c8" else values.real).astype(dtype)


def learnt_basis(rng, dtype):
    """A basis with two learnt axes and one of cosines, and its dense matrix."""
    basis = ProductBasis((3, 5, 4), np.dtype(dtype))
    basis.learn(random_array(rng, basis.shape, dtype), None, [0, 1, 1], True)
    basis.rows[1] = None
    rows = basis.rows[0], fft.dct(np.eye(5), axis=0, norm="ortho"), basis.rows[2]
    return basis, reduce(np.kron, rows)


@pytest.mark.parametrize("dtype", ["f4", "c8"])
def test_the_transform_is_the_kronecker_product(dtype):
    rng = np.random.default_rng(0)
    basis, matrix = learnt_basis(rng, dtype)
    values = random_array(rng, basis.shape, dtype)
    assert_allclose(basis.forward(values).ravel(), matrix @ values.ravel(), atol=1e-5)
    assert_allclose(basis.inverse(basis.forward(values)), values, atol=1e-5)
    weights = rng.random((3, 1, 4), "f4").repeat(5, axis=1)
    assert_allclose(basis.diagonal(weights).ravel(), weights.ravel() @ abs(matrix) ** 2, rtol=1e-4)


@pytest.mark.parametrize("dtype", ["f4", "c8"])
def test_descent_reaches_the_conditional_mean_and_stays(dtype):
    rng = np.random.default_rng(1)
    basis, matrix = learnt_basis(rng, dtype)
    values, precision = random_array(rng, basis.shape, dtype), 0.1 + rng.random(basis.shape, "f4")
    gaps = rng.random(values.size) < 0.4
    dense, expected = (matrix.conj().T * precision.ravel()) @ matrix, values.ravel().copy()
    expected[gaps] = -np.linalg.solve(dense[gaps][:, gaps], dense[gaps][:, ~gaps] @ expected[~gaps])
    free = gaps.reshape(basis.shape).astype("f4")
    descend(values, basis.forward(values).copy(), free, basis, precision, 60)
    assert_allclose(values.ravel(), expected, atol=1e-4)


def drift(rng, shape, memory=0.95):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape))


def season_of(data, hidden=0.3, **geometry):
    data = np.where(np.random.default_rng(0).random(data.shape) < hidden, np.nan, data)
    return find_season(observed(data), Geometry(**geometry))


@pytest.mark.parametrize(("period", "cycles"), [(7, 80), (24, 30), (52.18, 25), (365.25, 15)])
def test_the_period_is_found_to_a_fraction_of_a_sample(period, cycles):
    phases = np.arange(int(period * cycles)) / period
    data = 20 * np.exp(period / 6 * (np.cos(2 * np.pi * phases) - 1)) + drift(
        np.random.default_rng(2), (2, len(phases))
    )
    season = season_of(data)
    assert (season.nested, season.local) == (1, False)
    assert season.period == pytest.approx(period, abs=0.5 / cycles if period % 1 else 0)


def test_twin_peaks_do_not_halve_the_day():
    hours = np.arange(48 * 40) % 48 / 2
    data = np.exp(-((hours - 7) ** 2)) + 0.8 * np.exp(-((hours - 19) ** 2) / 2)
    assert season_of(data + 0.05 * drift(np.random.default_rng(3), len(hours))) == Season(48)


def test_a_day_is_found_inside_its_week_on_the_clock_that_it_follows():
    hours = np.arange(24 * 7 * 30)
    clock, noise = (hours > 2000).astype("f4"), drift(np.random.default_rng(4), len(hours))
    for local in False, True:
        shown = hours + local * clock
        busy = (shown // 24 % 7 < 5) & (abs(shown % 24 - 13) < 5)
        assert season_of(20 * busy + noise, clock=clock) == Season(24, 7, local)


@pytest.mark.parametrize("seed", range(5))
def test_no_season_is_seen_in_drift_or_in_one_line(seed):
    rng, times = np.random.default_rng(seed), np.arange(3000)
    walk = rng.normal(size=(1 + 2 * seed, 3000)).cumsum(axis=1)
    assert season_of(walk) is None
    assert season_of(np.where(times % 7 < 5, walk, np.nan), hidden=0) is None
    assert season_of(drift(rng, 3000) + 3 * np.cos(0.2 * times)) is None


def test_named_periods_are_taken_on_trust():
    walk = np.random.default_rng(5).normal(size=3000).cumsum()
    assert season_of(walk, periods=(24.0, 168.0)) == Season(24, 7)
    daily = walk + 20 * (np.arange(3000) % 24 < 9)
    assert season_of(daily, periods=(1400.0,)) == Season(24)


@pytest.mark.parametrize("period", [12.0, 12.42, 6.5])
def test_each_column_has_a_place_of_its_own_near_its_phase(period):
    folding = Folding(Season(period), 500, None)
    assert (np.diff(folding.places) > 0).all()
    assert folding.places[-1] < np.prod(folding.shape)
    assert abs(folding.late).max() <= 0.5
    turns = (np.arange(500) - folding.phases - folding.late) / period
    assert_allclose(turns, folding.places // folding.shape[-1], atol=1e-9)

"""Variable projection: the amplitudes and the sums over Ω, against one solve a channel."""

import numpy as np
import pytest

from scalht_fast._models.waveforms import waveform_gram, waveforms
from scalht_fast._poles.fitter import PoleFitter
from scalht_fast._poles.leverage import leverage
from scalht_fast._poles.ridge import with_ridge
from tests import cases, naive
from tests.cases import Case, EagerTeam, assert_close, gaussian

SHAPES = [
    (1, 9, 1, "full"),
    (1, 64, 4, "random"),
    (7, 33, 3, "columns"),
    (9, 70, 5, "run"),
    (4, 65, 9, "random"),
    (3, 1300, 2, "random"),
]
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


def draw(channels, length, rank, mask):
    rng = np.random.default_rng(length)
    poles = rng.uniform(-3, 1, rank) / length + 2j * np.pi * (np.arange(rank) + 0.3) / rank
    root = gaussian(rng, rank, rank)
    return Case(channels, length, 1, (1, 1, 1), mask).draw()[1], poles, root @ naive.herm(root)


def fit(data, poles, ridge=None, threads=1, **wanted):
    with EagerTeam(threads) as team:
        return PoleFitter(cases.observations(data), team)(poles, ridge, **wanted)


def least_cost(waves, data, ridge):
    return sum(naive.fit_channel(waves, channel, ridge)[1] for channel in data)


@pytest.mark.parametrize(
    ("shape", "weight"),
    # Only a ridge determines the nearly empty channels of a ragged mask.
    [(shape, weight) for shape in SHAPES for weight in (0, 1)] + [((9, 30, 4, "ragged"), 1)],
    ids=str,
)
@pytest.mark.parametrize("threads", [1, 3])
def test_amplitudes_and_sums(shape, weight, threads):
    data, poles, ridge = draw(*shape)
    found = fit(data, poles, ridge if weight else None, threads)
    waves, ridge = naive.waveforms(poles, data.shape[1]), weight * ridge
    amplitudes = np.array([naive.fit_channel(waves, channel, ridge)[0] for channel in data])
    assert_close(found.amplitudes, amplitudes, 1e-9)
    assert_close(found.channel_squares, np.nansum(abs(data - amplitudes @ waves.T) ** 2, axis=1))
    assert_close(found.cost, least_cost(waves, data, ridge))
    assert_close(found.centres, np.arange(len(waves)) @ abs(waves) ** 2 / len(waves), 1e-8)

    gradient, hessian, covariance = naive.pole_sums(waves, found.centres, data, ridge)
    assert_close(found.gradient, gradient, 1e-9)
    assert_close(np.triu(found.hessian), np.triu(hessian), 1e-9)
    assert_close(found.covariance, covariance, 1e-9)


@each_shape
def test_gradient_against_finite_differences(shape):
    data, poles, _ = draw(*shape)
    move = gaussian(np.random.default_rng(0), len(poles)) / data.shape[1]
    ahead, behind = (fit(data, poles + size * move).squares for size in (1e-5, -1e-5))
    slope = -2 * np.vdot(fit(data, poles).gradient, move).real
    assert (ahead - behind) / 2e-5 == pytest.approx(slope, rel=1e-5)


@each_shape
def test_worth_is_the_cost_of_dropping_a_pole(shape):
    data, poles, ridge = draw(*shape)
    found, waves = fit(data, poles, ridge), naive.waveforms(poles, data.shape[1])
    others = ~np.eye(len(poles), dtype=bool)
    costs = np.array([least_cost(waves[:, at], data, ridge[at][:, at]) for at in others])
    assert_close(found.worth, costs - found.cost, 1e-8)


@each_shape
def test_skipping_the_sums_leaves_the_fit_alone(shape):
    data, poles, ridge = draw(*shape)
    plain = fit(data, poles, ridge, slopes=False, posterior=False)
    assert_close(plain.amplitudes, fit(data, poles, ridge).amplitudes)


@pytest.mark.parametrize("weight", [0, 1])
@pytest.mark.parametrize(("length", "share"), [(40, 0.6), (700, 0.95), (1300, 0.5)])
def test_real_samples_gather_half_the_poles_for_the_same_sums(length, share, weight):
    rng = np.random.default_rng(length)
    data = np.where(rng.random((12, length)) < share, rng.normal(size=(12, length)), np.nan)
    upper = rng.uniform(-3, 1, 5) / length + 0.55j * np.arange(1, 6)
    poles = rng.permutation(np.r_[upper, upper.conj(), -1 / length, 1j * np.pi - 2 / length])
    ridge = np.diag(1 + abs(poles)) + 0j if weight else None
    found, general = fit(data, poles, ridge), fit(data + 0j, poles, ridge)
    assert (len(found.partners), len(general.partners)) == (12, 0)
    for name in ("amplitudes", "channel_squares", "gradient", "hessian", "covariance", "worth"):
        assert_close(getattr(found, name), getattr(general, name), 1e-8)


@pytest.mark.parametrize("length", [1, 16, 100, 1025])
def test_the_gram_matrix_of_the_whole_record(length):
    poles = np.array([-0.3 + 1j, 0.002 - 2j, 3j, 0])
    table = naive.waveforms(poles, length)
    assert_close(waveform_gram(poles, length), naive.herm(table) @ table, 1e-7)
    times = np.arange(length)[:, None]
    table = np.hstack([table, (times - (times * abs(table) ** 2).mean(axis=0)) * table])
    assert_close(waveform_gram(poles, length, slopes=True), naive.herm(table) @ table, 1e-7)


def test_a_repeated_pole_fits_as_well_as_one():
    data, poles, _ = draw(5, 40, 2, "random")
    assert_close(fit(data, poles[[0, 1, 0]]).squares, fit(data, poles).squares, 1e-9)


@pytest.mark.parametrize("slopes", [False, True])
def test_subtracting_the_gaps_gives_the_same_sums(monkeypatch, slopes):
    rng = np.random.default_rng(0)
    data = gaussian(rng, 12, 90)
    data[1:][rng.random((11, 90)) < 0.1] = np.nan
    data[2, :12] = data[3, 30:] = np.nan  # The brief pole lives in a gap; a row of mostly gaps.
    poles = 2j * np.pi * np.arange(13) / 13 - np.r_[2.0, rng.random(12) / 50]
    ridge = 1e-12 * np.eye(13, dtype=complex)
    found = fit(data, poles, ridge, slopes=slopes)
    monkeypatch.setattr("scalht_fast._poles.fitter._MANY_POLES", 99)
    direct = fit(data, poles, ridge, slopes=slopes)
    assert not np.array_equal(found.amplitudes, direct.amplitudes)
    for name in ("amplitudes", "gradient", "hessian", "covariance"):
        assert_close(getattr(found, name), getattr(direct, name), 1e-9)


def exponentials(poles, length, first, count):
    levels = np.sqrt(np.mean(abs(np.exp(np.outer(np.arange(length), poles))) ** 2, axis=0))
    return np.exp(np.outer(first + np.arange(count), poles)) / levels


@pytest.mark.parametrize(("first", "count"), [(0, 100), (100, 37), (5, 1), (100, 0)])
def test_waveforms_from_any_time(first, count):
    poles = np.array([-0.3 + 1j, 0.02 - 2j, 3j])
    expected = exponentials(poles, 100, first, count)
    np.testing.assert_allclose(waveforms(poles, 100, first, count), expected, 1e-7)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 64, 1000, 4097])
def test_waveforms_are_the_exponentials(count):
    poles, length, first = np.array([0, -0.01 + 0.3j, 0.002 - 2j, np.pi * 1j, -4]), 900, 37
    expected = exponentials(poles, length, first, count)
    np.testing.assert_allclose(waveforms(poles, length, first, count), expected, 1e-11, 1e-200)


def test_cosines_and_sines_give_the_leverage_of_their_conjugate_pairs():
    rng = np.random.default_rng(0)
    data = np.where(rng.random((3, 80)) < 0.6, rng.normal(size=(3, 80)), np.nan)
    poles = np.array([0.7j - 0.01, -0.02, -1.9j, -0.7j - 0.01, 1.9j])
    fitter = PoleFitter(cases.observations(data), EagerTeam(1))
    fitted = with_ridge(fitter, fitter(poles), 3)
    table, seen = fitted.model().table, ~np.isnan(data[1])
    assert fitted.recombined(table).dtype == float
    inverse = np.linalg.inv(naive.herm(table[seen]) @ table[seen] + fitted.ridge)
    expected = np.einsum("tp,pq,tq->t", table, inverse, table.conj()).real
    assert_close(leverage(fitted, 1, np.arange(80)), expected, 1e-10)

"""The background's kernels, against the dense matrices that they never form."""

import numpy as np
import pytest

from scalht_fast._background.coherence import Coherence, Division
from scalht_fast._background.gaps import Gaps
from scalht_fast._background.posterior import Posterior
from scalht_fast._background.process import Process
from scalht_fast._poles.periodogram import summits
from scalht_fast._samples.lags import summed_power
from scalht_kernels.background.prediction import lag_grams
from scalht_kernels.samples.moments import score_lags, score_pairs
from scalht_kernels.simd.packs import RUN, TILE
from tests import cases
from tests.cases import EagerTeam, assert_close, gaussian

each_kind = pytest.mark.parametrize("real", [True, False], ids=["real", "complex"])
each_size = pytest.mark.parametrize(
    ("length", "order", "block"), [(9, 1, 9), (40, 4, 4), (61, 7, 5), (300, 70, 8), (700, 10, 16)]
)


def numbers(rng, real, *shape):
    return rng.normal(size=shape) if real else gaussian(rng, *shape)


def draw(real, length, order, block, channels=3):
    rng = np.random.default_rng(length)
    taps = numbers(rng, real, channels, order + 1) / (2 * order)
    taps[:, 0] = 1
    gains = rng.uniform(0.5, 2, (channels, length)).repeat(block, axis=1)[:, :length]
    process = Process(taps, gains.astype(np.float32), block, np.zeros(channels, bool), None)
    missing = rng.random((channels, length)) < 0.3
    missing[0, :3] = missing[1, -2:] = missing[2, length // 3 : length // 2] = True
    return process, numbers(rng, real, channels, length), Gaps(missing)


def whitener(process, row, length):
    """D A: the first samples are predicted backwards."""
    taps, order = process.taps[row], process.order
    matrix = np.zeros((length, length), taps.dtype)
    for t in range(length):
        if t < order:
            matrix[t, t : t + order + 1] = taps.conj()
        else:
            matrix[t, t - order : t + 1] = taps[::-1]
    return process.gains[row, :, None] * matrix


@each_kind
@each_size
def test_innovations_and_their_adjoint(real, length, order, block):
    process, grid, gaps = draw(real, length, order, block)
    matrices = [whitener(process, row, length) for row in range(3)]
    sparse = process.innovations(grid[gaps.missing], gaps)
    for given, found in ((grid, process.innovations(grid)), (grid * gaps.missing, sparse)):
        assert_close(found, np.array([m @ x for m, x in zip(matrices, given, strict=True)]), 1e-6)
    back = np.array([m.conj().T @ x for m, x in zip(matrices, sparse, strict=True)])
    assert_close(process.adjoint(sparse, gaps), back[gaps.missing])


@each_kind
@each_size
@pytest.mark.parametrize("shared", [False, True], ids=["own", "shared"])
def test_the_conditional_mean_and_variance(real, length, order, block, shared):
    process, grid, gaps = draw(real, length, order, block)
    if shared:
        process.taps[2], process.gains[2] = process.taps[1], 2 * process.gains[1]
        process.shared[1:], gaps = True, Gaps(gaps.missing[[2, 2, 2]])
    posterior, means, variances = Posterior(process, gaps), [], []
    for row, gap in enumerate(gaps.missing):
        matrix = whitener(process, row, length)
        precision = matrix.conj().T @ matrix
        covariance = np.linalg.inv(precision[gap][:, gap])
        means.append(-covariance @ precision[gap][:, ~gap] @ grid[row, ~gap])
        variances.append(covariance.diagonal().real)
    found = posterior.mean(grid)
    assert_close(found[gaps.missing], np.concatenate(means), 1e-6)
    assert np.array_equal(found[~gaps.missing], grid[~gaps.missing])
    assert_close(posterior.variance(), np.concatenate(variances), 1e-8)


@each_kind
def test_the_mean_of_coherent_channels(real):
    process, grid, gaps = draw(real, 20, 2, 4)
    grid += 2 * grid[0]
    coherence = Coherence(process.innovations(grid), gaps)
    whole = np.zeros((3, 20, 3, 20), grid.dtype)
    for row in range(3):
        whole[row, :, row] = whitener(process, row, 20)
    whole, gap = whole.reshape(60, 60), gaps.missing.ravel()
    precision = whole.conj().T @ np.kron(coherence.inverses[0], np.eye(20)) @ whole
    expected = -np.linalg.solve(
        precision[gap][:, gap], precision[gap][:, ~gap] @ grid.ravel()[~gap]
    )
    found = Posterior(process._replace(coherence=coherence), gaps).mean(grid * ~gaps.missing)
    assert_close(found[gaps.missing], expected, 0.1)


@each_kind
@pytest.mark.parametrize("narrow", [False, True], ids=["wide", "narrow"])
def test_division_by_the_coherence_and_the_noise_of_its_draws(real, narrow):
    rng, single = np.random.default_rng(0), np.float32 if real else np.complex64
    rows = numbers(rng, real, 3, 1990)
    rows[1] += 2 * np.roll(rows[0], 1)
    gaps = Gaps(np.zeros(rows.shape, bool))
    coherence = Coherence((rows / rows.std(axis=1, keepdims=True)).astype(single), gaps, narrow)
    division = Division(coherence, gaps)
    division.rows[:, :1990] = rows
    spectra = (np.fft.rfft if real else np.fft.fft)(rows, coherence.size)
    inverses = coherence.inverses[np.arange(coherence.bins) // coherence.width]
    expected = (np.fft.irfft if real else np.fft.ifft)(np.einsum("flk,kf->lf", inverses, spectra))
    assert coherence.bands > 1
    division()
    assert_close(division.divided, expected, 1e-5)
    division.rows[:] = 0
    division(0.5, rng)
    powers = np.mean(abs(division.divided) ** 2, axis=1)
    assert_close(powers, 0.25 / coherence.unexplained, 0.1)


@each_kind
@each_size
def test_the_sums_that_fit_a_filter(real, length, order, block):
    process, grid, _ = draw(real, length, order, block)
    grams = np.empty((3 * (order + 1), order + 1), grid.dtype)
    scratch = np.zeros((3, length + order + RUN), grid.dtype), np.zeros(2 * TILE, grid.dtype)
    lag_grams(grid.dtype)(process.gains, block, grid.ravel(), *scratch, grams)
    for row, found in enumerate(np.split(grams, 3)):
        windows = np.lib.stride_tricks.sliding_window_view(grid[row], order + 1)[:, ::-1]
        weights = process.gains[row, order:, None].astype(float) ** 2
        assert_close(found, windows.conj().T @ (weights * windows), 1e-9)


def gappy(real, channels, length, share):
    rng = np.random.default_rng(channels)
    return np.where(
        rng.random((channels, length)) < share, numbers(rng, real, channels, length), np.nan
    )


def test_moments_keep_their_digits_beside_an_offset():
    data = gappy(False, 4, 50, 0.7)
    means, variances = cases.observations(data + 1e9).moments
    assert_close(means - 1e9, np.nanmean(data, axis=1), 1e-5)
    assert_close(variances, np.nanvar(data, axis=1), 1e-5)


def test_column_sums():
    data = gappy(False, 5, 40, 0.4)
    given = cases.observations(data)
    assert_close(given.column_counts, np.isfinite(data).sum(axis=0))
    assert_close(given.column_squares, np.nansum(abs(data) ** 2, axis=0))


@pytest.mark.parametrize("stride", [1, 3])
def test_the_scores_of_short_lags(stride):
    data, reach = gappy(False, 3, 60, 0.6), 32
    firsts = np.where((np.isfinite(data).cumsum(axis=1) - 1) % stride, np.nan, data)
    products = [data[:, lag:] * firsts[:, : 60 - lag].conj() for lag in range(reach + 1)]
    sums = np.array([np.nansum(each, axis=1) for each in products]).T
    pairs = np.array([np.isfinite(each).sum(axis=1) for each in products]).T
    sums, pairs = (np.vstack([each, each.sum(axis=0)]) for each in (sums, pairs))
    sizes = abs(sums) ** 2 / np.maximum(pairs, 1) / (sums[:, :1].real / pairs[:, :1]) ** 2
    echo, stops = np.arange(reach + 1.0), np.array([2, reach], np.int64)
    terms = np.array([sizes, pairs > 0, pairs, pairs * echo])

    given, scores = cases.observations(data), np.empty((4, 4, 2))
    scratch = np.zeros((2, 60 + reach), complex), np.zeros((5, reach), complex)
    score_lags(given.starts, given.cols, given.values, stride, echo[1:], stops, scratch, scores)
    assert_close(scores, terms[..., 1:].cumsum(axis=2)[..., stops - 1])


def test_the_scores_of_pairs_of_channels():
    data = gappy(False, 5, 30, 0.6)
    data[0, :15], data[1, 15:] = np.nan, np.nan
    grid, seen = np.nan_to_num(data), np.isfinite(data).astype(float)
    products, pairs = grid @ grid.conj().T, seen @ seen.T
    power, met = np.nanmean(abs(data) ** 2, axis=1), np.tril(pairs, -1) > 0
    sizes = 0.9 * abs(products[met]) ** 2 / (pairs * np.outer(power, power))[met]
    expected = sizes.sum(), (sizes - 0.01 * pairs[met]).max(), 9, pairs[met].sum()
    assert_close(np.array(score_pairs(products, pairs, 0.9, 0.01)), np.array(expected))


@each_kind
def test_summits_are_the_highest_local_maxima(real):
    spectrum = abs(np.fft.fft(numbers(np.random.default_rng(0), real, 30), 240)) ** 2
    tops = np.flatnonzero((spectrum > np.roll(spectrum, 1)) & (spectrum > np.roll(spectrum, -1)))
    tops = tops[tops <= 120] if real else tops
    tops = tops[np.argsort(-spectrum[tops])]
    for count in (0, 3, 100):
        angles, heights = summits(spectrum, real, count)
        assert np.array_equal(np.rint(angles * 120 / np.pi) % 240, tops[:count])
        assert np.allclose(heights, spectrum[tops[:count]], rtol=0.05)


@each_kind
@pytest.mark.parametrize(("channels", "share"), [(1, 0.9), (9, 0.8), (40, 0.8), (9, 0.03)])
def test_the_summed_power_spectrum(real, channels, share):
    data = gappy(real, channels, 250, share)
    with EagerTeam(2) as team:
        found = summed_power(cases.observations(data), 1024, team)
    assert_close(found, (abs(np.fft.fft(np.nan_to_num(data), 1024)) ** 2).sum(axis=0), 1e-5)

"""The two starts, and the sums over pairs of samples behind them."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

from scalht_fast._samples import streaming
from scalht_fast._samples.lags import lag_sums
from scalht_fast._tensor import spectral
from scalht_fast._tensor.eigen import leading_eigenvectors
from scalht_fast._tensor.fast_start import fast_start, toeplitz_subspace
from scalht_kernels.samples.sample_pairs import add_lag_sums, mark_hankel_gram, sum_hankel_gram
from tests import cases, naive, signals
from tests.cases import CASES, Case, EagerTeam, assert_close, gaussian

each_case = pytest.mark.parametrize("case", CASES, ids=str)


def projector(basis):
    return basis @ naive.herm(basis)


@each_case
def test_hankel_gram_from_pairs(case):
    _, data = case.draw()
    given, gram = cases.observations(data), np.zeros((case.window,) * 2, complex)
    other = case.length + 1 - case.window
    mark_hankel_gram(given.starts, given.cols, given.values[None], other, gram)
    sum_hankel_gram(gram)
    assert_close(gram, projector(naive.unfold(naive.hankel(naive.zero_filled(data), len(gram)), 0)))


@each_case
def test_lag_sums_from_pairs(case):
    _, data = case.draw()
    given, sums = cases.observations(data), np.zeros(case.length, complex)
    add_lag_sums(given.starts, given.cols, given.values[None], sums[None])
    assert_close(sums, naive.lag_sums(data))


@pytest.mark.parametrize("mask", ["thin", "full"])  # By pairs, and by FFTs.
@pytest.mark.parametrize("threads", [1, 3])
def test_lag_sums_in_small_batches(monkeypatch, mask, threads):
    monkeypatch.setattr(streaming, "BLOCK_ENTRIES", 1000)
    monkeypatch.setattr(streaming, "_PAIRS_PER_CALL", 2000)
    _, data = Case(11, 200, 100, (1, 1, 1), mask).draw()
    with EagerTeam(threads) as team:
        assert_close(lag_sums(cases.observations(data), team), naive.lag_sums(data))


@pytest.mark.parametrize(
    ("channels", "length", "window", "ranks"),
    [
        (9, 31, 16, (3, 3, 3)),
        (9, 32, 17, (3, 3, 3)),
        (1, 41, 21, (3, 3, 1)),
        (2, 40, 9, (4, 4, 2)),
        (30, 45, 35, (2, 4, 3)),
        (5, 241, 121, (3, 3, 3)),
    ],
)
@pytest.mark.parametrize(("route", "threads"), [("dense", 1), ("streamed", 1), ("streamed", 3)])
def test_spectral_start(monkeypatch, channels, length, window, ranks, route, threads):
    if route == "streamed":
        monkeypatch.setattr(spectral, "WORKSPACE", 0)
        for module in (spectral, streaming):
            monkeypatch.setattr(module, "BLOCK_ENTRIES", 16 if channels > 9 else 512)
    _, data = signals.problem(channels, length, max(ranks), 0.6, gap=0.1)
    with EagerTeam(threads) as team:
        sampler = cases.sampler(data, window, ranks[2], team)
        found = spectral.spectral_start(sampler, ranks, np.random.default_rng(0))
    expected = naive.spectral_start(data, ranks, window)
    for basis, wanted in zip(found[:3], expected[:3], strict=True):
        assert_close(projector(basis), projector(wanted), 1e-8)
    assert_close(naive.tucker(*found), naive.tucker(*expected), 1e-8)


@pytest.mark.parametrize(("size", "count"), [(3, 3), (14, 2), (60, 1), (90, 5)])
def test_leading_eigenvectors(size, count):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(gaussian(rng, size, size))[0]
    matrix = projector(basis * 0.9 ** np.arange(size))
    found, converged = leading_eigenvectors(matrix.__matmul__, size, count, rng, 1e-11, 100)
    assert converged
    assert_close(abs(naive.herm(found) @ basis[:, :count]), np.eye(count), 1e-8)


@pytest.mark.parametrize("height", [10, 70])
def test_toeplitz_subspace(height):
    correlation = np.exp(2j * np.pi * np.outer(np.arange(90), [0.1, 0.35, 0.8])) @ [1, 2, 3]
    found = toeplitz_subspace(correlation, np.arange(height), 3, np.random.default_rng(0))
    expected = naive.leading(toeplitz(correlation[:height]), 3)
    assert_close(projector(found), projector(expected), 1e-2)


def test_rounding_does_not_turn_the_toeplitz_vectors():
    correlation = np.cos(np.outer(np.arange(40), [0, np.pi / 2])) @ [3, 1 + 0j]
    noise = 1e-15 * gaussian(np.random.default_rng(0), 12, 40)
    first, *others = (
        toeplitz_subspace(correlation + each, np.arange(21), 3, np.random.default_rng(0))
        for each in noise
    )
    for vectors in others:
        assert_close(vectors, first, 1e-9)


@pytest.mark.parametrize("length", [127, 128])
def test_the_fast_start_is_as_close_as_the_spectral_one(length):
    truth, data = signals.problem(40, length, 3, 0.3, gap=0.1)
    window = length // 2 + 1
    fast = fast_start(cases.sampler(data, window, 3), (3, 3, 3), np.random.default_rng(0))
    exact = naive.spectral_start(data, (3, 3, 3), window)
    errors = [signals.relative_error(naive.signal(start), truth) for start in (fast, exact)]
    assert errors[0] < 1.2 * errors[1] < 0.5

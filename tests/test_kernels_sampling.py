"""The kernels that sort and walk the observed entries."""

import numpy as np
import pytest

from scalht_fast._samples.compression import compress_dense, compress_entries, compress_plain
from tests import cases, naive
from tests.cases import CASES, Case, EagerTeam, assert_close, gaussian

each_case = pytest.mark.parametrize("case", CASES, ids=str)
# So long that the pass walks the columns in several tiles.
LONG = Case(5, 30_000, 3, (3, 3, 3), "ragged")


@pytest.mark.parametrize("case", [*CASES, LONG], ids=str)
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("in_turns", [False, True])
def test_the_fused_pass(monkeypatch, case, threads, in_turns):
    monkeypatch.setattr("scalht_fast._tensor.sampler.IN_TURNS", in_turns)
    (_, _, V, _), data = case.draw()
    C = gaussian(np.random.default_rng(1), case.ranks[2], case.length)
    Y = data * np.sqrt(naive.weights(case.window, case.length + 1 - case.window))
    M = naive.zero_filled(V @ C - Y)
    with EagerTeam(threads) as team:
        sampler = cases.sampler(data, case.window, case.ranks[2], team)
        run = sampler.bind(V.T, C)
        for _ in range(2):  # The second call must not add to the first.
            run()
    assert_close(sampler.energy, np.nansum(abs(Y) ** 2))
    assert_close(sampler.squares, np.linalg.norm(M) ** 2)
    assert_close(sampler.mixing_out, M @ naive.herm(C))
    assert_close(sampler.table_out.T, naive.herm(V) @ M)


@each_case
def test_combining_and_correlating_channels_are_adjoint(case):
    (_, _, V, _), data = case.draw()
    signals = gaussian(np.random.default_rng(1), case.ranks[2], case.length)
    sampler = cases.sampler(data, case.window, case.ranks[2])
    combined, correlated = sampler.combine_channels(V), sampler.correlate_channels(signals)
    assert_close(combined, naive.herm(V) @ naive.zero_filled(data))
    assert_close(np.vdot(signals, combined), np.vdot(V, correlated))


@each_case
def test_misfit_on_the_samples(case):
    (_, _, V, _), data = case.draw()
    table = gaussian(np.random.default_rng(1), case.length, case.ranks[2])
    expected = (data - V @ table.T)[~np.isnan(data)]
    assert_close(cases.observations(data).misfit(V, table), expected)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("threads", [1, 3])
def test_entries_are_sorted_and_repeats_averaged(seed, threads):
    rng = np.random.default_rng(seed)
    shape, count = (int(rng.integers(1, 9)), int(rng.integers(2, 200))), int(rng.integers(2, 600))
    # Columns bunch up at one end, which is hard on a bucket sort.
    rows, cols = rng.integers(shape[0], size=count), (rng.random(count) ** 3 * shape[1]).astype(int)
    values = gaussian(rng, count)
    values[1::7] = [np.nan, complex(1, np.nan)][seed % 2]

    sums, counts = np.zeros(shape, complex), np.zeros(shape)
    np.add.at(sums, (rows, cols), naive.zero_filled(values))
    np.add.at(counts, (rows, cols), ~np.isnan(values))
    with EagerTeam(threads) as team:
        found = compress_entries(rows, cols, values, shape, team)
    assert np.array_equal((found.rows(), found.cols), np.nonzero(counts))
    assert_close(found.values, sums[counts > 0] / counts[counts > 0])


@pytest.mark.parametrize(("row", "col"), [(2, 0), (0, 5), (-1, 0), (0, -1)])
def test_sorting_refuses_an_index_out_of_range(row, col):
    rows, cols = np.array([0, row]), np.array([1, col])
    with pytest.raises(ValueError, match="out of range"):
        compress_entries(rows, cols, np.ones(2), (2, 5), EagerTeam(1))


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("shape", [(1, 2), (3, 17), (40, 5), (2, 64), (3, 200)])
def test_both_ways_of_reading_a_grid_agree(shape, real):
    rng = np.random.default_rng(0)
    parts = rng.choice([0.0, 1.5, -2.0, np.nan, np.inf, -np.inf, 1e308], (*shape, 2))
    grid = parts[..., 0].copy() if real else parts.view(complex)[..., 0]
    quick, general = compress_plain(grid), compress_dense(grid, ~np.isnan(grid))
    for name in ("starts", "cols", "values", "real"):
        assert np.array_equal(getattr(quick, name), getattr(general, name))

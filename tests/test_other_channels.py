import numpy as np
import pytest

from scalht_fast._auto.other_channels import on_all_channels
from scalht_fast._poles.fitter import PoleFitter
from scalht_fast._runtime.products import mixed
from scalht_fast._runtime.threads import ThreadPool
from scalht_fast._samples.compression import compress_plain

from .cases import assert_close, gaussian


@pytest.mark.parametrize("rank", [1, 3, 6, 8, 9])
def test_each_channel_gets_its_least_squares_fit(rank):
    rng = np.random.default_rng(rank)
    poles = 6j * (np.arange(rank) + 0.5) / rank - 0.01 * rng.random(rank)
    data = np.where(rng.random((60, 50)) < 0.6, gaussian(rng, 60, 50), np.nan)
    pilot = PoleFitter(compress_plain(data[:4]), ThreadPool())(poles)
    fit = on_all_channels(pilot, PoleFitter(compress_plain(data), ThreadPool()))
    table = fit.model().table
    for row, amplitudes, squares in zip(data, fit.amplitudes, fit.channel_squares, strict=True):
        seen = ~np.isnan(row)
        expected, (least,), *_ = np.linalg.lstsq(table[seen], row[seen], rcond=None)
        assert_close(amplitudes, expected)
        assert squares == pytest.approx(least)


@pytest.mark.parametrize("shape", [(64, 16, 1), (65, 37, 6), (70, 5, 2), (3, 40, 2), (64, 20, 0)])
def test_mixing_a_table_is_a_matrix_product(shape):
    rng, (channels, length, rank) = np.random.default_rng(0), shape
    mixing, table = gaussian(rng, rank, channels).T, gaussian(rng, length, rank)
    assert np.allclose(mixed(mixing, table), mixing @ table.T, rtol=0, atol=1e-13)

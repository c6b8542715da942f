"""Records of several tiles, in memory."""

import numpy as np
import pytest

from scalht_fast import complete
from scalht_fast._tiling.layout import LARGE_TILE, SMALL_TILE, Layout, cross_fade, grown, shape_of
from tests.signals import red_noise


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("most", [SMALL_TILE, LARGE_TILE])
@pytest.mark.parametrize(
    "shape",
    [(1, 70_001), (300, 9000), (5000, 300), (1, 700, 5000), (97, 211, 300), (3, 90, 90, 50)],
)
def test_tiles_are_bounded_and_their_weights_add_up_to_one(shape, most):
    layout, total = Layout.of(shape, most), np.zeros(shape, np.float32)
    fades = [halo // 2 for halo in layout.halos]
    for block in layout.blocks:
        for window in range(layout.windows):
            core = (*block, layout.times(slice(window, window + 1)))
            weights = np.ones(shape_of(box := grown(core, fades, shape)), np.float32)
            cross_fade(weights, box, core, fades)
            total[box] += weights
            assert np.prod(shape_of(core)) <= 1.5 * most
    assert abs(total - 1).max() < 1e-6


@pytest.mark.parametrize("cycles", [1.2, 4, 19])
def test_a_slow_cycle_crosses_a_long_gap_as_if_its_period_were_given(cycles):
    rng, length = np.random.default_rng(5), 36_000
    times, period = np.arange(length), length / cycles
    waves = [
        np.cos(times / 30),
        np.sin(2 * np.pi * times / period),
        np.cos(2 * np.pi * times / period),
    ]
    drift = 0.15 * red_noise(rng, (3, length), 0.98)
    truth, gap = (
        rng.normal(size=(3, 3)) @ waves + drift,
        abs(times - 17_000) < min(period / 5, 4000),
    )
    data = np.where(gap | (rng.random(truth.shape) < 0.05), np.nan, truth)
    found, told = (complete(data, periods=each).filled for each in (None, [period, 60 * np.pi]))
    assert rms((found - truth)[:, gap]) < 1.3 * rms((told - truth)[:, gap]) < 2 * rms(drift)


def test_a_gap_across_a_cut_is_bridged_without_a_seam():
    truth = np.cumsum(np.random.default_rng(0).normal(size=(1, 16_384)), axis=1)
    data = truth.copy()
    data[0, 7700:8900] = np.nan
    fill = complete(data).filled[0, 7699:8901]
    assert abs(np.diff(fill[300:700])).max() < 0.3  # The walk's own steps are 1.
    line = np.linspace(fill[0], fill[-1], len(fill))
    assert rms(fill - truth[0, 7699:8901]) < 1.3 * rms(line - truth[0, 7699:8901])


def test_an_outage_longer_than_a_window_follows_the_other_channels():
    rng, length = np.random.default_rng(0), 34_000
    sources = np.vstack([red_noise(rng, (1, length), each) for each in (0.9995, 0.9)])
    truth = rng.normal(size=(5, 2)) @ sources + 0.05 * rng.normal(size=(5, length))
    data, outage = truth.copy(), np.s_[0, 7000:27_000]
    data[outage] = np.nan
    result = complete(data)
    errors = (result.filled - truth)[outage]
    assert rms(errors) < 0.3 * truth[0].std()
    assert 0.5 < rms(errors / result.std[outage]) < 1.7


def test_a_window_that_begins_with_a_long_hole():
    truth = np.cumsum(np.random.default_rng(0).normal(size=(2, 33_000)), axis=1)
    data = truth.copy()
    data[:, 5000:22_000] = np.nan
    result = complete(data)
    assert (
        np.mean(abs(result.filled - truth)[:, 5000:22_000] < 3 * result.std[:, 5000:22_000]) > 0.8
    )

import numpy as np
import pytest

from scalht_fast._time.grid import find_grid


def grid_of(stamps):
    return find_grid(np.asarray(stamps), lambda row: f"row {row}")


def kept_rows(size, share, seed=0):
    keep = np.random.default_rng(seed).random(size) < share
    keep[[0, -1]] = True
    return np.flatnonzero(keep)


@pytest.mark.parametrize("share", [1.0, 0.8, 0.25])
@pytest.mark.parametrize("step", [1, 20, 0.1, 1 / 3, 1e-9, 86400.0])
def test_missing_rows_are_found(step, share):
    for seed in range(10):
        rows = kept_rows(200, share, seed)
        grid = grid_of((rows + 7) * step)
        np.testing.assert_array_equal(grid.positions, rows)
        assert grid.step == pytest.approx(step)


@pytest.mark.parametrize("start", [0, 1.7e9])
@pytest.mark.parametrize("share", [1.0, 0.7])
@pytest.mark.parametrize("rate", [30, 60, 120, 128, 256, 360])
def test_stamps_rounded_to_milliseconds_are_regular(rate, share, start):
    rows = kept_rows(600, share)
    grid = grid_of(np.round(start + rows / rate, 3))
    np.testing.assert_array_equal(grid.positions, rows)
    assert grid.step == pytest.approx(1 / rate, rel=1e-3)


@pytest.mark.parametrize(
    "stamps",
    [
        [0.033, 0.067, 0.100],
        [0, 33, 67, 100, 133],
        np.round(np.arange(500) / 512, 3),
        np.arange(50_000, dtype=np.float32) / np.float32(30),
        [float(f"{k / 30:.5g}") for k in range(4000)],
        np.arange(100) + np.random.default_rng(0).uniform(-0.01, 0.01, 100),
    ],
)
def test_imprecise_stamps_are_consecutive(stamps):
    np.testing.assert_array_equal(grid_of(stamps).positions, np.arange(len(stamps)))


def test_a_long_gap_between_rounded_stamps_is_counted_exactly():
    rows = np.r_[0:100, 2100:2200]
    np.testing.assert_array_equal(grid_of(np.round(rows / 30, 3)).positions, rows)


@pytest.mark.parametrize("shift", [0.1, 0.2, 0.3, 0.5])
@pytest.mark.parametrize("step", [1.0, 0.5, 0.01])
@pytest.mark.parametrize("moved", [slice(12, 13), slice(12, None)])
def test_uneven_stamps_are_refused_at_their_place(moved, step, shift):
    stamps = np.arange(40.0)
    stamps[moved] += shift
    with pytest.raises(ValueError, match="unevenly spaced at row 12"):
        grid_of(stamps * step)


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        ([0, 1, 2, 10**9], "jumps by .* at row 3"),
        (np.cumsum(np.random.default_rng(1).uniform(0.5, 1.5, 50)), "unevenly"),
    ],
)
def test_bad_stamps_are_refused(stamps, message):
    with pytest.raises(ValueError, match=message):
        grid_of(stamps)


@pytest.mark.parametrize(
    "dates",
    [
        ["2024-01-01", "2024-02-01", "2024-03-01", "2024-04-01", "2024-05-01"],
        ["2023-12-31", "2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30"],
        ["2023-01-15", "2023-04-15", "2023-07-15", "2023-10-15", "2024-01-15"],
        ["2024-02-27", "2024-02-28", "2024-02-29", "2024-03-01", "2024-03-02"],
    ],
)
def test_calendar_steps_are_restored_and_continued(dates):
    dates = np.array(dates, "M8[s]")
    np.testing.assert_array_equal(grid_of(dates[[0, 1, 3]]).stamps_at(np.arange(5)), dates)


@pytest.mark.parametrize("share", [1.0, 0.7])
@pytest.mark.parametrize(("jitter", "drift"), [(0.04, 0), (0.003, 0.015), (0.03, 0.03)])
def test_a_clock_that_jitters_or_drifts_keeps_its_rows(jitter, drift, share):
    for seed in range(5):
        rng, rows = np.random.default_rng(seed), kept_rows(2000, share, seed)
        steps = 1 + drift * np.sin(np.arange(2000) / 300)
        grid = grid_of(0.01 * (np.cumsum(steps) + jitter * rng.normal(size=2000))[rows])
        np.testing.assert_array_equal(grid.positions, rows)
        assert grid.step == pytest.approx(0.01, rel=drift + 1e-4)
        assert (grid.wander > 0.5) == (drift > 0)


@pytest.mark.parametrize(
    "spacings",
    [
        np.r_[np.full(100, 10.0), np.full(100, 11.5)],
        np.random.default_rng(0).exponential(size=300),
        np.random.default_rng(0).uniform(0.7, 1.3, 300),
    ],
)
def test_a_change_of_rate_and_random_arrivals_are_refused(spacings):
    with pytest.raises(ValueError, match="unevenly"):
        grid_of(np.cumsum(spacings))

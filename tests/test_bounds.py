"""Limits, counters and angles: given, inferred and turned off."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from scalht_fast import ReliabilityWarning, ScalHTWarning, complete
from scalht_fast._bounds.bounds import Bounds
from scalht_fast._bounds.guesses import guessed
from scalht_fast._bounds.summary import summarise
from scalht_fast._cli import main
from scalht_fast._samples.compression import compress_dense

pytestmark = pytest.mark.filterwarnings("ignore:the gaps.*no better than")
T = np.arange(720)


def red(rng, memory, size=T.size):
    return np.sqrt(1 - memory**2) * lfilter([1], [1, -memory], rng.normal(size=size + 500))[500:]


def runs(rng, width=12, count=12):
    return np.isin(T // width, rng.choice(np.arange(1, T.size // width - 1), count, replace=False))


def short_way(angles, turn=360):
    return (angles + turn / 2) % turn - turn / 2


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def station(seed=0):
    rng = np.random.default_rng(seed)
    truth = pd.DataFrame(
        {
            "sun": (700 + 100 * red(rng, 0.95)) * np.maximum(-np.cos(2 * np.pi * T / 48), 0),
            "humidity": np.minimum(90 + 12 * red(rng, 0.95), 100),
            "meter": 500 + np.cumsum(rng.gamma(2, 5, T.size) * (rng.random(T.size) < 0.1)),
            "wind": (350 + 50 * red(rng, 0.95) + 10 * rng.normal(size=T.size)) % 360,
            "air": 3 + 5 * red(rng, 0.95),
        }
    )
    return truth, truth.mask(np.column_stack([runs(rng) for _ in truth]))


@pytest.fixture(scope="module")
def filled_station():
    truth, data = station()
    return truth, data, complete(data)


def test_the_result_says_what_it_inferred(filled_station):
    _, _, result = filled_station
    expected = {"sun": (0, None), "humidity": (None, 100), "meter": "rising", "wind": "degrees"}
    assert result.inferred_bounds == expected
    assert "'meter': 'rising'" in repr(result)


def test_the_fill_and_the_forecast_keep_to_the_inferred_bounds(filled_station):
    _, data, result = filled_station
    whole = pd.concat([result.filled, result.forecast(100)])
    assert whole.sun.min() == 0 and whole.humidity.max() == 100
    assert whole.meter.is_monotonic_increasing and whole.wind.between(0, 360).all()
    assert result.filled.where(data.notna()).equals(data)
    level = data.meter.ffill() == data.meter.bfill()
    assert (level & data.meter.isna()).any() and not result.std.meter[level].any()


def test_every_view_of_the_result_agrees(filled_station):
    _, data, result = filled_station
    assert result.signal.where(data.isna()).equals(result.filled.where(data.isna()))
    assert np.allclose(result.at(T[:, None], np.arange(5)), result.signal)
    again = pickle.loads(pickle.dumps(result))
    assert again.filled.equals(result.filled) and again.inferred_bounds == result.inferred_bounds


def test_inferred_bounds_can_be_given_or_turned_off(filled_station):
    _, data, result = filled_station
    given = complete(data, bounds=result.inferred_bounds)
    assert given.filled.equals(result.filled) and not given.inferred_bounds
    some = complete(data, bounds={"sun": False, "air": (-2, 8)})
    assert some.filled.sun.min() < 0 and "sun" not in some.inferred_bounds
    assert some.filled.air[data.air.isna()].between(-2, 8).all() and some.std.air.max() <= 5
    assert complete(data.sun, bounds=False).filled.min() < 0


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        ((-0.9, None), [-0.9, -0.9], [1, 1]),
        ([(None, 0.8), None], [-1, -1], [0.8, 1]),
        (np.array([[-0.9, 0.9], [-0.8, 0.8]]), [-0.9, -0.8], [0.9, 0.8]),
        ({-1: (-0.8, np.inf)}, [-1, -0.8], [1, 1]),
    ],
)
@pytest.mark.parametrize("method", ["auto", "accelerated"])
def test_given_limits_hold_for_any_method(bounds, lower, upper, method):
    truth = np.cos(0.3 * T[:200] + np.arange(2)[:, None])
    gaps = np.random.default_rng(0).random(truth.shape) < 0.3
    result = complete(np.where(gaps, np.nan, truth), 2, bounds=bounds, method=method)
    assert np.allclose(result.filled, np.where(gaps, np.clip(truth.T, lower, upper).T, truth))


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((1, 0), "lower limit below"),
        ((0, np.nan), "lower limit below"),
        (0, "must be a pair"),
        ((0, 1, 2), "must be a pair"),
        ("positive", "must be a pair"),
        ([(0, 1)] * 3, "lists 3 channels"),
        ({"rain": (0, None)}, "names the channel 'rain'"),
    ],
)
def test_bad_bounds_are_refused(bounds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        complete(np.ones((2, 20)), bounds=bounds)


def test_bounds_that_cannot_fit_the_data():
    wave = np.where(T % 7 == T % 11, np.nan, np.exp(0.3j * T))
    with pytest.raises(ValueError, match="real data"):
        complete(wave, bounds=(0, None))
    with pytest.warns(ReliabilityWarning, match="outside the bounds"):
        complete(50 + wave.real, bounds=(0, 1))


@pytest.mark.parametrize("frequency", [0.05, 2.1])
@pytest.mark.parametrize(("noise", "memory"), [(0, 0), (0.01, 0), (0.02, 0.9)])
def test_samples_hidden_because_they_clipped_are_filled_beyond_the_range(frequency, noise, memory):
    rng = np.random.default_rng(0)
    truth = 1 + 1.4 * np.cos(frequency * T) + noise * red(rng, memory)
    result = complete(np.where((truth <= 0) | (truth >= 2), np.nan, truth))
    assert not result.inferred_bounds and rms(result.filled - truth) < 0.05


def test_a_concentration_that_nears_zero_stays_positive():
    rng = np.random.default_rng(1)
    result = complete(np.where(runs(rng), np.nan, np.exp(1.5 * red(rng, 0.99))))
    assert result.inferred_bounds == {0: (0, None)} and result.filled.min() >= 0


def test_a_counter_is_left_free_where_it_was_reset():
    samples = np.array([[np.nan, 1, np.nan, np.nan, 4, np.nan, np.nan, 0, np.nan, 2, 1, np.nan]])
    fill = np.array([[2.0, 0, 3, 2, 0, 5, -1, 0, 3, 0, 0, 0]])
    Bounds.none(1)._replace(direction=np.ones(1)).apply(samples, fill)
    assert fill.tolist() == [[1, 1, 2.5, 2.5, 4, 5, -1, 0, 2, 2, 1, 1]]


def test_the_summaries_of_blocks_join_into_that_of_the_record():
    data = station()[1].to_numpy().T.round()
    data[2, :300] = np.nan
    whole, first, second = (
        summarise(compress_dense(part, ~np.isnan(part)))
        for part in (data, data[:, :250], data[:, 250:])
    )
    joined = first.then(second)
    assert all(np.array_equal(*pair) for pair in zip(joined, whole, strict=True))


def test_a_gusty_direction_goes_the_short_way_with_a_std_to_match(filled_station):
    truth, data, result = filled_station
    seen = data.wind.notna().to_numpy()
    arrow = np.interp(T, T[seen], np.exp(1j * np.radians(data.wind[seen])))
    error = rms(short_way(result.filled.wind - truth.wind)[~seen])
    assert error < 1.1 * rms(short_way(np.angle(arrow, deg=True) - truth.wind)[~seen])
    assert 0.6 < rms(result.std.wind[~seen]) / error < 1.6


@pytest.mark.parametrize("noise", [0, 1])
def test_a_rotation_is_filled_and_forecast_through_its_wraps(noise):
    truth = 7.3 * np.arange(400) + noise * np.random.default_rng(0).normal(size=400)
    data = short_way(truth[:300])
    data[100:170] = np.nan
    result = complete(data)
    whole = np.append(result.filled, result.forecast(100))
    assert abs(short_way(whole - truth)).max() < 1e-4 + 10 * noise and abs(whole).max() <= 180


def test_the_forecast_of_a_direction_does_not_unwind_its_past_turns():
    rng = np.random.default_rng(0)
    veering = 1080 * np.clip((T - 200) / 200, 0, 1)
    ahead = complete(np.where(runs(rng, 3), np.nan, (veering + 30 * red(rng, 0.9)) % 360))
    assert np.ptp(np.unwrap(ahead.forecast(200), period=360)) < 180


@pytest.mark.parametrize("kind", ["switch", "sawtooth", "tone"])
def test_a_signal_with_the_range_of_an_angle_is_none(kind):
    signals = {"switch": 5.5 * (T % 40 < 20), "sawtooth": T % 50 / 10, "tone": 3 * np.cos(3 * T)}
    rng = np.random.default_rng(0)
    data = np.where(rng.random(T.size) < 0.3, np.nan, signals[kind])
    assert "radians" not in complete(data).inferred_bounds.values()


def test_an_angle_that_is_not_followed_is_warned_of():
    data = (7.3 * T[:300] + np.random.default_rng(0).normal(size=300)) % 360
    data[100:110] = np.nan
    with pytest.warns(ScalHTWarning) as caught:
        complete(data, 4, method="accelerated")
    assert any("channel 0 jumps like an angle" in str(each.message) for each in caught)


@pytest.mark.parametrize("value", [37.0, 0.1, -1e-7 / 3, 2 + 1j])
def test_a_constant_has_no_std(value):
    data = np.full(200, value)
    data[50:55] = np.nan
    result = complete(data)
    assert np.allclose(result.filled, value, 1e-12, 0) and not result.std.any()


def test_the_command_line_takes_and_reports_bounds(tmp_path, capsys):
    data, source, target = station()[1], tmp_path / "in.csv", tmp_path / "out.csv"
    data.to_csv(source, index_label="time")
    command = ["complete", str(source), "-o", str(target), "--json", "--bounds"]
    assert main([*command, "air=-1:", "--bounds", "1=none"]) == 0
    inferred = json.loads(capsys.readouterr().out)["inferred_bounds"]
    assert inferred == ["humidity=:100", "meter=rising", "wind=degrees"]
    filled = pd.read_csv(target)
    assert filled.air[data.air.isna()].min() == -1 and filled.sun.min() < 0
    for bad in ("0-1", "rain=0:"):
        assert main([*command, bad]) != 0
        assert "--bounds" in "".join(capsys.readouterr())


def with_a_twin(kind, rng):
    """A channel that seems bounded, a twin that shows otherwise, and the gap that hides it."""
    if kind == "tank":  # It only drains, but for a refill that its own gauge misses.
        level = np.interp(T, [0, 300, 330, 720], [90, 55, 95, 10])
        pair = np.array([level, 2 + level / 40]) + 0.002 * rng.normal(size=(2, T.size))
        return pair, (T > 290) & (T < 560)
    swing = 8 * np.sin(T / 150) + 0.3 * red(rng, 0.9)
    pair = np.array([swing, 5 - swing]) + 0.03 * rng.normal(size=(2, T.size))
    pair[0] -= pair[0, :400].min()  # It was zeroed at its lowest sample.
    return pair, T >= 400


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("kind", ["tank", "zeroed"])
def test_the_fill_refutes_a_false_bound(kind, lazy):
    truth, gap = with_a_twin(kind, np.random.default_rng(0))
    data = np.where(gap & (np.arange(2) == 0)[:, None], np.nan, truth)
    given = pytest.importorskip("dask.array").from_array(data) if lazy else data
    result, free = complete(given, lazy=lazy), complete(data, bounds=False)
    assert rms(np.asarray(result.filled) - truth) < 1.1 * rms(free.filled - truth)
    assert 0 not in result.inferred_bounds


def test_a_sign_is_kept_where_the_fill_would_leave_it():
    rng = np.random.default_rng(0)
    volume = 150 + 100 * rng.gamma(2, size=T.size)
    data = np.where(runs(rng), np.nan, volume)
    guesses = guessed(Bounds.none(1), summarise(compress_dense(data[None], ~np.isnan(data[None]))))
    std = np.full((1, T.size), 200.0)
    for lowest, limit in [(100, -np.inf), (-50, 0), (-900, -np.inf)]:
        verdicts = guesses.tried(data[None], np.full((1, T.size), float(lowest)), std)
        assert guesses.upheld(verdicts).lower == limit


@pytest.mark.parametrize("kind", ["load", "day of the week", "hourly day of the week"])
def test_a_jump_that_is_no_step_the_short_way_is_no_wrap(kind):
    rng = np.random.default_rng(0)
    signals = {
        "load": np.where(T % 53 < 30, 310 + 9 * rng.normal(size=T.size), 25 + 3 * red(rng, 0)),
        "day of the week": T % 7.0,
        "hourly day of the week": T // 24 % 7.0,
    }
    data = np.where(rng.random(T.size) < 0.2, np.nan, signals[kind])
    assert complete(data).inferred_bounds.get(0) not in ("degrees", "radians")


def test_a_heading_that_wraps_only_inside_a_gap_is_followed():
    heading = (340 + np.cumsum(0.06 + 0.02 * np.random.default_rng(0).normal(size=T.size))) % 360
    result = complete(np.where(abs(T - heading.argmin()) < 15, np.nan, heading))
    assert result.inferred_bounds == {0: "degrees"}
    assert abs(short_way(result.filled - heading)).max() < 0.5

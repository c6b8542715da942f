"""Picking, evaluating, printing, saving and drawing the table of modes."""

import csv
import pickle
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from asv_benchmarks.experiments import mode_signals
from scalht_fast import Modes, complete
from scalht_fast._cli import main

RATE = 1000.0
TIMES = np.arange(600) / RATE


def ring(t):
    return np.outer([1, -2], np.exp(-9 * t) * np.sin(2 * np.pi * 17 * t))


def hum(t):
    return np.outer([0.5, 0.3], np.cos(2 * np.pi * 50 * t + 1))


DATA = 100 + ring(TIMES) + hum(TIMES) + 0.01 * np.random.default_rng(0).normal(size=(2, 600))


@pytest.fixture(scope="module")
def result():
    return complete(DATA)


@pytest.fixture(scope="module")
def modes(result):
    return result.modes(RATE)


def test_an_offset_is_a_trend_without_a_share(modes):
    assert modes.trend.tolist() == [True, False, False]
    assert_allclose(modes.amplitude[:, 0], 100, atol=0.01)
    assert modes.energy_share[0] == 0
    assert modes.energy_share.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("selection", "rows"),
    [(-1, [2]), (slice(1, None), [1, 2]), ([2, 0], [2, 0]), ([False, True, False], [1]), ([], [])],
)
def test_a_selection_picks_rows_as_from_an_array(modes, selection, rows):
    picked = modes[selection]
    assert_array_equal(picked.frequency, modes.frequency[rows])
    assert_array_equal(picked.amplitude, modes.amplitude[:, rows])
    assert picked.evaluate(TIMES).shape == DATA.shape
    assert repr(picked)


def test_rows_can_be_iterated_and_add_up(modes):
    assert_allclose(sum(row.evaluate(TIMES) for row in modes), modes.evaluate(TIMES))


def test_chosen_modes_are_evaluated_between_and_beyond_the_samples(modes):
    t = np.linspace(0.0003, 0.7, 77)
    assert_allclose(modes[abs(modes.frequency - 50) < 1].evaluate(t), hum(t), atol=0.01)
    assert_allclose(modes.evaluate(t), 100 + ring(t) + hum(t), atol=0.01)
    assert modes.evaluate(0.25).shape == (2,)


def test_bad_selections_and_times_are_refused(modes):
    with pytest.raises(TypeError, match="attribute"):
        modes["frequency"]
    with pytest.raises(IndexError):
        modes[3]
    with pytest.raises(TypeError, match="real numbers"):
        modes.evaluate(np.array(["2020-01-01"], "datetime64[D]"))
    with pytest.raises(ValueError, match="finite"):
        modes.evaluate([np.nan])
    with pytest.raises(ValueError, match="overflows"):
        modes.evaluate([-1e3])


def test_the_nine_released_fields_still_make_a_table(modes):
    names = [each.name for each in fields(Modes) if not each.kw_only]
    assert len(names) == 9
    built = Modes(*(getattr(modes, name) for name in names))
    assert not built.driven.any()
    assert_allclose(built.evaluate(TIMES).real, modes.evaluate(TIMES), atol=0.01)


def test_a_pickled_table_evaluates_alike(modes):
    assert_array_equal(pickle.loads(pickle.dumps(modes)).evaluate(TIMES), modes.evaluate(TIMES))


@pytest.mark.parametrize("rate", [1, 1e-9, 44100, 3e12])
@pytest.mark.parametrize("scale", [1e-120, 1, 1e120])
def test_the_printed_table_fits_80_columns_and_names_its_units(rate, scale):
    poles = 2j * np.pi * np.array([-0.4123457, 1.234e-4, 0.3]) + [-1.234e-5, -0.03, 1.2345e-3]
    noise = np.random.default_rng(0).normal(size=(200, 2)) @ [0.01, 0.01j]
    data = np.exp(np.outer(np.arange(200), poles)).sum(axis=1) + noise
    text = str(complete(scale * data, 4).modes(rate))
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 80
    assert ("cyc/sample" if rate == 1 else "unit of sample_rate") in text


def test_the_command_saves_each_channels_amplitude_and_phase(tmp_path, capsys):
    source, target = tmp_path / "in.csv", tmp_path / "modes.csv"
    table = np.vstack([TIMES, DATA]).T
    np.savetxt(source, table, delimiter=",", header="time (s),a,b", comments="")
    assert main(["modes", str(source), "-o", str(target)]) == 0
    assert str(target) in capsys.readouterr().out
    trend, _, last = csv.DictReader(target.read_text().splitlines())
    assert trend["trend"] == "True"
    saved = [float(last[name]) for name in ("frequency", "amplitude_a", "amplitude_b", "phase_b")]
    assert_allclose(saved, [50, 0.5, 0.3, 1], atol=0.01)

    before = source.read_bytes()
    for refused in (source, tmp_path / "modes.txt"):
        assert main(["modes", str(source), "-o", str(refused)]) != 0
    assert source.read_bytes() == before


def drawn(result, rate):
    figure = pytest.importorskip("matplotlib.figure")
    from scalht_fast import plot

    return plot.spectrum(result, sample_rate=rate, ax=figure.Figure().subplots())


def test_the_spectrum_shows_the_background_and_labels_but_not_the_offset(result):
    ax = drawn(result, RATE)
    background = next(line for line in ax.lines if line.get_label() == "background")
    assert np.median(background.get_ydata()) == pytest.approx(2 * 0.01 / 600**0.5, rel=0.2)
    assert_allclose(sorted(float(label.get_text()) for label in ax.texts), [17, 50], atol=0.02)
    assert ax.get_ylim()[1] < 10


def test_the_spectrum_labels_driven_modes():
    ax = drawn(complete(mode_signals.ambient(0).data), 50)
    assert_allclose(sorted(float(label.get_text()) for label in ax.texts), [2, 6.5], rtol=0.03)
    assert "driven modes" in ax.get_legend_handles_labels()[1]


def tide(step, hours=(12.42, 25.82)):
    pandas = pytest.importorskip("pandas")
    index = pandas.date_range("2021-03-01", periods=900, freq=step)
    elapsed = np.asarray((index - index[0]) / pandas.Timedelta("1h"))
    noise = 0.01 * np.random.default_rng(0).normal(size=len(index))
    return pandas.Series(np.cos(2 * np.pi * elapsed[:, None] / hours).sum(axis=1) + noise, index)


@pytest.mark.parametrize("rate", [1, 48, 1 / 1800])
def test_dated_input_has_periods_whatever_the_rate(rate):
    modes = complete(tide("30min")).modes(rate)
    assert_allclose(modes.frequency, [0.5 * rate / 25.82, 0.5 * rate / 12.42], rtol=1e-4)
    for each in (modes, pickle.loads(pickle.dumps(modes))[:]):
        assert_allclose(each.period("h"), [25.82, 12.42], rtol=1e-4)
        assert each.to_dataframe()["period"].tolist() == ["25.82 h", "12.42 h"]
    assert_allclose(modes.period(), 1 / modes.frequency)
    assert "12.42 h" in str(modes)
    assert ("Hz" in str(modes).splitlines()[1]) == (rate == 1 / 1800)
    assert max(map(len, str(modes).splitlines())) <= 80


@pytest.mark.parametrize(
    ("step", "hours", "text"),
    [
        ("1ms", 0.02 / 3600, "20 ms"),
        ("1min", 0.25, "15 min"),
        ("1D", 168, "7 d"),
        ("10D", 24 * 365.25 * 3, "3 yr"),
    ],
)
def test_a_period_has_a_unit_that_suits_it_and_can_be_passed_back(step, hours, text):
    series = tide(step, [hours])
    assert complete(series).modes().to_dataframe()["period"].tolist() == [text]
    assert complete(series, periods=[text]).modes().period("h")[-1] == pytest.approx(hours)


def test_monthly_dates_give_months():
    series = tide("1h", [12])
    series.index = pytest.importorskip("pandas").date_range("1950", periods=900, freq="MS")
    assert " 12 months " in str(complete(series).modes())


def test_periods_in_a_unit_need_a_clock(modes):
    assert "period" not in str(modes)
    assert_allclose(modes.period(), [np.inf, 1 / 17, 1 / 50], rtol=1e-3)
    with pytest.raises(ValueError, match="need dates or times"):
        modes.period("h")
    with pytest.raises(ValueError, match="unit must be one of time"):
        modes.period("furlong")


def test_the_command_prints_and_saves_periods(tmp_path, capsys):
    source, target = tmp_path / "tide.csv", tmp_path / "modes.csv"
    tide("1h").rename("level").to_csv(source, index_label="time")
    assert main(["modes", str(source), "-o", str(target)]) == 0
    assert "12.42 h" in capsys.readouterr().out
    rows = csv.DictReader(target.read_text().splitlines())
    assert [row["period"] for row in rows] == ["25.82 h", "12.42 h"]


def test_a_long_table_prints_its_main_modes_and_counts_the_rest(tmp_path, capsys):
    sizes = np.where(np.isin(np.arange(12), [1, 4, 9]), 1, 0.02)
    data = sizes @ np.cos(np.outer(0.2 + 0.23 * np.arange(12), np.arange(600)))
    data += 1e-3 * np.random.default_rng(0).normal(size=600)
    modes = complete(data).modes()
    *rows, note = str(modes).splitlines()[2:]
    assert [row.split()[0] for row in rows] == ["1", "4", "9"]
    assert note.startswith("9 weaker modes hold 0.12% of the energy; print(modes.to_string())")
    assert len(modes.to_string().splitlines()) == 2 + len(modes) == 14
    assert "weaker" not in str(modes[sizes < 1])

    np.savetxt(source := tmp_path / "in.csv", data, header="x", comments="")
    for flags in ([], ["--all"]):
        assert main(["modes", str(source), *flags]) == 0
        assert ("9 weaker modes" in capsys.readouterr().out) != bool(flags)

"""Tables laid out as instruments, loggers and data services export them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import io

from .tables import read_text

STEPS = np.arange(60)
VALUES = np.round([np.cos(0.3 * STEPS + 0.2), 5 + 2 * np.sin(0.3 * STEPS + 1)], 4)
LOST = 25
WITH_LOST_ROW = np.where(STEPS == LOST, np.nan, VALUES)
HOURS = pd.date_range("2024-01-25 10:00", periods=len(STEPS), freq="h")
HOURLY = 1 / 3600, "s"
LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDate\t2024/01/25\n"
    "***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t60\t60\t\nX0\t0.0\t0.0\t\n"
    "Delta_X\t0.004000\t0.004000\t\n***End_of_Header***\t\t\t\nX_Value\tp\tq\tComment\n"
)
BESIDE = ["Record Length,60,", "Sample Interval,4e-06,", "Trigger Point,0,", "Source,p,"]


def rows(spell, lost=LOST):
    return "".join(f"{spell(k, *VALUES[:, k])}\n" for k in STEPS.tolist() if k != lost)


def hourly(form):
    return "when,p,q\n" + rows(lambda k, p, q: f"{HOURS[k]:{form}},{p},{q}")


# Each has the channels p and q, and lacks one row.
TIMED = {
    "a row of units": (
        "Time,p,q\n(us),(V),(mV)\n\n" + rows(lambda k, p, q: f"{k * 8},{p},{q}"),
        (125_000, "s"),
    ),
    "a unit spelled out below the name": (
        "x-axis,p,q\nsecond,Volt,Volt\n" + rows(lambda k, p, q: f"{k * 2e-6:+.3E},{p},{q}"),
        (500_000, "s"),
    ),
    "units below names, after a counter": (
        "Number,Date&Time,p,q,Alarm\nNO.,Time,degC,V,A1234\n"
        + rows(lambda k, p, q: f"{k + 1},{HOURS[k]},{p},{q},LLLL"),
        HOURLY,
    ),
    "millis": ("millis,p,q\n" + rows(lambda k, p, q: f"{1003 + 25 * k},{p},{q}"), (40, "s")),
    "serial dates": (
        "timestamp,p,q\n" + rows(lambda k, p, q: f"{45300 + k / 96:.8f},{p},{q}"),
        (96, "day"),
    ),
    "no unit": ("time,p,q\n" + rows(lambda k, p, q: f"{k / 8},{p},{q}"), (8, None)),
    "year and month": (
        "Year,Month,p,q\n" + rows(lambda k, p, q: f"{1990 + k // 12},{k % 12 + 1},{p},{q}"),
        (1, "month"),
    ),
    "quarters": (
        "period,p,q\n" + rows(lambda k, p, q: f"{1990 + k // 4}Q{k % 4 + 1},{p},{q}"),
        (1 / 3, "month"),
    ),
    "calendar columns under comments": (
        "#YY MM DD hh mm p q\n#yr mo dy hr mn m/s hPa\n"
        + rows(lambda k, p, q: f"{HOURS[k]:%Y %m %d %H %M} {p} {q}"),
        HOURLY,
    ),
    "a zone's name": (hourly("%Y-%m-%d %H:%M:%S CET"), HOURLY),
    "weekdays": (hourly("%a %b %d %H:%M:%S %Y"), HOURLY),
    "a colon before milliseconds": (hourly("%m/%d/%Y %H:%M:%S:012"), HOURLY),
    "dates in single quotes": (hourly("'%Y-%m-%d %H:%M'"), HOURLY),
    "intervals": (hourly("%d.%m.%Y %H:%M - %d.%m.%Y %H:59"), HOURLY),
    "digits after a station's number": (
        "STATION_ID;MEASURED;p;q\n" + rows(lambda k, p, q: f"  44;{HOURS[k]:%Y%m%d%H};{p};{q}"),
        HOURLY,
    ),
    "a second clock": (
        "time,header.stamp,p,q\n"
        + rows(lambda k, p, q: f"{17 * 10**17 + k * 10**7},{17 * 10**17 + k * 10**7 - 9},{p},{q}"),
        (100, "s"),
    ),
    "the export's own date first": (
        "start,at,p,q\n" + rows(lambda k, p, q: f"2024-01-01 00:00,{HOURS[k]},{p},{q}"),
        HOURLY,
    ),
    "words between tabs": (
        "agency\tdatetime\tzone\tp\tp_cd\tq\tq_cd\n5s\t20d\t6s\t14n\t10s\t14n\t10s\n"
        + rows(lambda k, p, q: f"GS\t{HOURS[k]:%Y-%m-%d %H:%M}\tEST\t{p}\tP\t{q}\tP"),
        HOURLY,
    ),
    "a column named #": (
        '"Plot Title: 1"\n"#","Date Time, GMT-05:00","p","q"\n'
        + rows(lambda k, p, q: f"{k + 1},{HOURS[k]:%m/%d/%y %I:%M:%S %p},{p},{q}"),
        HOURLY,
    ),
    "a start and an increment": (
        "X,p,q,Start,Increment,\nSequence,Volt,Volt,-1.2e-04,2.0e-06\n"
        + rows(lambda k, p, q: f"{k},{p},{q},"),
        (500_000, "s"),
    ),
    "LabVIEW": (LABVIEW + rows(lambda k, p, q: f"{k * 0.004:.6f}\t{p}\t{q}"), (250, "s")),
    "units in the cells": (
        "Time,p,q\n" + rows(lambda k, p, q: f"{HOURS[k]},{p} °C,{q}%"),
        HOURLY,
    ),
    "units in the cells, between tabs": (
        "Time\tp\tq\n" + rows(lambda k, p, q: f"{HOURS[k]}\t{p} °C\t{q} kW"),
        HOURLY,
    ),
    "long, name by name": (
        "entity_id,state,last_changed\n"
        + rows(lambda k, p, q: f"p,{p},{HOURS[k]:%Y-%m-%dT%H:%M:%S.000Z}")
        + rows(lambda k, p, q: f"q,{q},{HOURS[k]:%Y-%m-%dT%H:%M:%S.000Z}"),
        HOURLY,
    ),
    "long, time by time": (
        "time,sensor,value\n" + rows(lambda k, p, q: f"{HOURS[k]},p,{p}\n{HOURS[k]},q,{q}"),
        HOURLY,
    ),
    "a spacer column": (
        "t (s),p,,q\n" + rows(lambda k, p, q: f"{k / 8},{p},,{q}"),
        (8, "s"),
    ),
}
UNTIMED = {
    "LabVIEW": (LABVIEW + rows(lambda k, p, q: f"\t{p}\t{q}", None), ("p", "q"), 250),
    "settings among the names": (
        "p,q,t0 = -6e-05s, tInc = 1e-06,\n" + rows(lambda k, p, q: f"{p},{q},,", None),
        ("p", "q"),
        1e6,
    ),
    "keys in a column of their own": (
        '"Model","D"\n"SampleRate",2000,2000\n"HUnit","s","s"\n"Size",60,60\n\n'
        + rows(lambda k, p, q: f",{p},{q}", None),
        None,
        2000,
    ),
    "frames and their parts": (
        "# Sample rate: 1 kHz\nFrame,Sub Frame,p,q\n"
        + rows(lambda k, p, q: f"{k // 10 + 1},{k % 10},{p},{q}", None),
        ("p", "q"),
        1000,
    ),
}


@pytest.mark.parametrize("kind", TIMED)
def test_an_export_gives_its_channels_and_rate_and_is_written_back(tmp_path, kind):
    text, (rate, unit) = TIMED[kind]
    recording = read_text(tmp_path, text)
    assert (recording.channels, recording.time_unit, recording.notes) == (("p", "q"), unit, ())
    assert recording.sample_rate == pytest.approx(rate)
    assert_array_equal(recording.data, WITH_LOST_ROW)

    io.write(tmp_path / "out.csv", VALUES, like=recording)
    written = io.read(tmp_path / "out.csv")
    assert_array_equal(written.data, VALUES)
    assert written.sample_rate == pytest.approx(rate)
    assert set(text.splitlines()) < set((tmp_path / "out.csv").read_text("utf-8").splitlines())


@pytest.mark.parametrize("form", ["%a %b %d %H:%M:%S %Y", "%Y-%m-%d %H:%M CET", "%Y%m%d%H"])
def test_a_new_stamp_is_spelled_like_the_others(tmp_path, form):
    io.write(tmp_path / "out.csv", VALUES, like=read_text(tmp_path, hourly(form)))
    line = (tmp_path / "out.csv").read_text().splitlines()[LOST + 1]
    assert line.startswith(f"{HOURS[LOST]:{form}},")


@pytest.mark.parametrize("kind", UNTIMED)
def test_a_stated_rate_serves_where_there_is_no_time_column(tmp_path, kind):
    text, names, rate = UNTIMED[kind]
    recording = read_text(tmp_path, text, "in.lvm")
    assert (recording.channels, recording.sample_rate, recording.time_unit) == (names, rate, "s")
    assert_array_equal(recording.data, VALUES)
    io.write(tmp_path / "out.lvm", VALUES, like=recording)
    assert_array_equal(io.read(tmp_path / "out.lvm").data, VALUES)


def test_a_header_beside_the_samples(tmp_path):
    text = rows(lambda k, p, q: f"{BESIDE[k] if k < 4 else ',,'},{k * 4e-6:.9f},{p},", None)
    recording = read_text(tmp_path, text)
    assert (recording.channels, recording.time_unit) == (("p",), "s")
    assert recording.sample_rate == pytest.approx(250_000)
    assert_array_equal(recording.data, VALUES[:1])


@pytest.mark.parametrize("error", ["jitter", "drift"])
def test_a_clock_that_is_a_few_percent_off(tmp_path, error):
    jitter = 0.03 * np.random.default_rng(0).normal(size=len(STEPS))
    times = np.cumsum(1 + (jitter if error == "jitter" else np.linspace(-0.02, 0.02, len(STEPS))))
    text = "Time (s),p,q\n" + rows(lambda k, p, q: f"{times[k] / 100:.6f},{p},{q}")
    recording = read_text(tmp_path, text)
    assert recording.sample_rate == pytest.approx(100, rel=0.01)
    assert_array_equal(recording.data, WITH_LOST_ROW)


@pytest.mark.parametrize("start", ["2023-03-25", "2023-10-28"])
def test_local_stamps_across_a_clock_change(tmp_path, start):
    local = pd.date_range(start, periods=len(STEPS), freq="h", tz="Europe/Paris")
    text = "time,p,q\n" + rows(lambda k, p, q: f"{local[k]:%Y-%m-%d %H:%M},{p},{q}", None)
    if start == "2023-03-25":
        assert "--timezone" in read_text(tmp_path, text).notes[0]
    else:
        with pytest.raises(ValueError, match="--timezone"):
            read_text(tmp_path, text)
    named = "time,p,q\n" + rows(lambda k, p, q: f"{local[k]:%Y-%m-%d %H:%M %Z},{p},{q}", None)
    for recording in read_text(tmp_path, text, timezone="Europe/Paris"), read_text(tmp_path, named):
        assert recording.notes == ()
        assert_array_equal(recording.data, VALUES)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
@pytest.mark.parametrize("step", ["2min", "h"])
def test_a_long_column_shows_whether_the_day_comes_first(tmp_path, form, step):
    stamps = pd.date_range("2024-02-03", periods=1500, freq=step)
    text = "".join(f"{stamp},{k % 7}.5\n" for k, stamp in enumerate(stamps.strftime(form)))
    assert_array_equal(read_text(tmp_path, text).data, [np.arange(1500) % 7 + 0.5])


def test_times_in_an_unknown_format_are_pointed_out(tmp_path):
    text = "when,p,q\n" + rows(lambda k, p, q: f"day {k // 24} at {k % 24}h00,{p},{q}")
    assert "missing rows go unseen" in read_text(tmp_path, text).notes[0]
    assert read_text(tmp_path, text, time_column="none").notes == ()


def test_counters_flags_quotes_and_integers_are_kept(tmp_path):
    head = (
        '"TOA5","Mast"\n"TIMESTAMP","RECORD","p","count","Open","Status"\n"TS","RN","C","","",""\n'
    )
    counts = np.rint(100 * VALUES[1])
    text = head + rows(
        lambda k, p, q: f'"{HOURS[k]}",{700 + k},{p:.5f},{counts[k]:.0f},{k // 9 % 2},{k % 3 * 64}'
    )
    recording = read_text(tmp_path, text, "in.dat")
    assert recording.channels == ("p", "count")
    io.write(tmp_path / "out.dat", [VALUES[0], counts], like=recording)
    lines = (tmp_path / "out.dat").read_text().splitlines()
    assert lines.pop(3 + LOST) == f'"{HOURS[LOST]}",,{VALUES[0, LOST]},{counts[LOST]},,'
    assert lines == text.splitlines()
    assert read_text(tmp_path, text, columns="p,Open").channels == ("p", "Open")


def test_a_name_alone_does_not_make_a_channel_a_month(tmp_path):
    recording = read_text(tmp_path, "Year,mm\n" + rows(lambda k, p, q: f"{1900 + k},{q}"))
    assert (recording.channels, recording.time_unit) == (("mm",), "year")
    assert_array_equal(recording.data, WITH_LOST_ROW[1:])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("p,state\n,off\nNaN,on\n1.5,on\n2.5,on\n0.5,on\n", [[np.nan, np.nan, 1.5, 2.5, 0.5]]),
        ("Run 7\n\nt,p\n0,687\n20,681\n40,674\n", [[687, 681, 674]]),
        ("Run 7\nt,2024-01-01,2024-01-02,2024-01-03\np,NaN,2.5,0.5\n", [[np.nan, 2.5, 0.5]]),
        ("2024-01-01,2024-01-02,2024-01-04\n1.5,2.5,0.5\n", [[1.5, 2.5, np.nan, 0.5]]),
    ],
)
def test_small_tables_that_could_pass_for_others(tmp_path, text, values):
    assert_array_equal(read_text(tmp_path, text).data, values)


def test_columns_and_skipped_rows_settle_a_layout_that_is_misjudged(tmp_path):
    text = "1,2,3\n4,5\nt,p,remark,q\n" + rows(lambda k, p, q: f"{k / 8},{p},{k} of 60 +-1,{q}")
    with pytest.raises(ValueError, match="--skip-rows or --columns"):
        read_text(tmp_path, text.replace("1,2,3\n4,5", "1,2,3,4\n4,5,6,7"))
    for columns in ("p,q", [2, "q"], "2-2,4"):
        recording = read_text(tmp_path, text, skip_rows=2, columns=columns)
        assert_array_equal(recording.data, WITH_LOST_ROW)
    io.write(tmp_path / "out.csv", VALUES, like=recording)
    assert set(text.splitlines()) < set((tmp_path / "out.csv").read_text().splitlines())
    with pytest.raises(ValueError, match="no column 'r'; --columns takes one of 't', 'p'"):
        read_text(tmp_path, text, skip_rows=2, columns="p,r")


@pytest.mark.parametrize("is_dated", [False, True])
def test_uneven_stamps_are_averaged_onto_a_grid_on_request(tmp_path, is_dated):
    seconds = np.sort(np.random.default_rng(0).uniform(0, 80, len(STEPS))).round(3)
    stamps = HOURS[0] + pd.to_timedelta(seconds, "s") if is_dated else seconds
    text = "time (s),p,q\n" + rows(lambda k, p, q: f"{stamps[k]},{p},{q}", None)
    with pytest.raises(ValueError, match="--resample STEP"):
        read_text(tmp_path, text)
    bins = np.rint(seconds / 2).astype(int)
    means = pd.DataFrame(VALUES.T).groupby(bins).mean().reindex(range(bins[0], bins[-1] + 1))
    recording = read_text(tmp_path, text, resample="2000ms")
    assert means.isna().any(axis=None)
    assert_allclose(recording.data, means.T)
    io.write(tmp_path / "out.csv", recording.data, like=recording)
    written = io.read(tmp_path / "out.csv")
    assert recording.sample_rate == written.sample_rate == 0.5
    assert_array_equal(written.data, recording.data)

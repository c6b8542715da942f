"""The header is what names the body's columns, whatever stands around it."""

import csv

import numpy as np
import pandas as pd
import pytest
import scipy.io.wavfile
from numpy.testing import assert_array_equal

from scalht_fast import complete, io

from .tables import read_text

K = np.delete(np.arange(60), [22, 23, 24])
HOURS = pd.date_range("2021-03-01 01:00", periods=60, freq="h")
P, Q = np.round([20 + np.sin(np.arange(60) / 4), 50 + 9 * np.cos(np.arange(60) / 4)], 3)
WHOLE = np.where(np.isin(np.arange(60), K), [P, Q], np.nan)


def rows(spell=lambda k: HOURS[k], end="", mark=","):
    return "".join(f"{spell(k)}{mark}{P[k]}{mark}{Q[k]}{end}\n" for k in K)


def hour_24(k):
    before = HOURS[k] - pd.Timedelta(hours=1)
    return f"  260,{before:%Y%m%d},{before.hour + 1:5d}"


PROSE = "Source: an office, in a town, by the sea\n\nP = pressure (1=low, 2=high), hourly\n\n"
PLAIN, JOINED = ("p", "q"), ("air p", "air q")
TABLES = {
    "a comment under prose": (
        f"{PROSE}# STN,YYYYMMDD,   HH,    p,    q\n\n" + rows(hour_24),
        PLAIN,
    ),
    "a comment above prose": ("# time,p,q\n# Values are raw, and may change.\n#\n" + rows(), PLAIN),
    "a comment with spaces": ("# when, p, q\n" + rows(), PLAIN),
    "another mark": ("! made by a model\n! time p q\n" + rows(lambda k: 3600 * k, mark=" "), PLAIN),
    "widths": (
        "# flow\nagency\tsite_no\tdatetime\tp\tq\n5s\t15s\t20d\t14n\t14n\n"
        + rows(lambda k: f"USGS\t01234500\t{HOURS[k]}", mark="\t"),
        PLAIN,
    ),
    "types": ("when,p,q\nstring,float,float\n" + rows(), PLAIN),
    "a rule": (
        "when p q\n---- ---- ----\n" + rows(lambda k: HOURS[k].isoformat(), mark=" "),
        PLAIN,
    ),
    "a site above": ("Alp,46.5,1829\nwhen,p,q\n" + rows(), PLAIN),
    "a site in numbers": ("46.5,8.1,1829\ntime,p,q\n" + rows(lambda k: 3600 * k), PLAIN),
    "a site in two rows": ("Source,Latitude,Longitude\nmodel,46.5,8.1\nTime,p,q\n" + rows(), PLAIN),
    "a site below": ("time,p,q\nAlp,46.5N,8.1E\n" + rows(), PLAIN),
    "a logger's four rows": (
        '"TOA5","Alp","CR1000","1234"\n"TIMESTAMP","RECORD","p","q"\n"TS","RN","degC","%"\n"","","Avg","Smp"\n'
        + rows(lambda k: f'"{HOURS[k]}",{k}'),
        PLAIN,
    ),
    "a group above": (",air,\ntime,p,q\n" + rows(), JOINED),
    "a group below": ("time,air,air\n,p,q\n" + rows(), JOINED),
    "pandas' levels": (",air,air\n,p,q\ntime,,\n" + rows(lambda k: 3600 * k), JOINED),
    "units of another kind": ("time,p,q\n,W m-2,umol/mol\n" + rows(), PLAIN),
    "a constant identifier": ("time,station,p,q\n" + rows(lambda k: f"{HOURS[k]},7240"), PLAIN),
    "no last separator": ("time,p,q,\n" + rows(end=",")[:-2] + "\n", PLAIN),
    "no first separator": ("time,p,q,\n" + rows(end=",").replace(",\n", "\n", 1), PLAIN),
    "events": (
        "time,p,q,event\n2021-03-01 00:41:07,,,On\n"
        + rows(end=",")
        + "2021-03-03 12:20:31,,,Off\n",
        PLAIN,
    ),
    "a zone in brackets": (
        "time,p,q\n" + rows(lambda k: f"{HOURS[k].isoformat()}+01:00[Europe/Paris]"),
        PLAIN,
    ),
    "a clock named by its zone": (
        "Year,DOY,PST,p,q\n" + rows(lambda k: f"2021,{HOURS[k].day_of_year},{100 * HOURS[k].hour}"),
        PLAIN,
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_the_names_and_the_time_are_found_and_every_line_is_written_back(tmp_path, name):
    text, channels = TABLES[name]
    recording = read_text(tmp_path, text, "in.txt")
    assert (recording.channels, recording.sample_rate) == (channels, pytest.approx(1 / 3600))
    assert_array_equal(recording.data, WHOLE)
    io.write(tmp_path / "out.txt", [P, Q], like=recording)
    written = iter(line.rstrip(",") for line in (tmp_path / "out.txt").read_text().splitlines())
    assert all(line.rstrip(",") in written for line in text.splitlines())
    assert_array_equal(io.read(tmp_path / "out.txt").data, [P, Q])


def test_hours_that_end_at_24_are_put_back_so(tmp_path):
    recording = read_text(tmp_path, "STN,YYYYMMDD,HH,p,q\n" + rows(hour_24))
    io.write(tmp_path / "out.csv", [P, Q], like=recording)
    assert pd.read_csv(tmp_path / "out.csv").iloc[23, 1:3].tolist() == [20210301, 24]


def test_markers_above_their_axes_under_a_rate(tmp_path):
    head = "Trajectories,,,,,\n100,,,,,\n,,heel,,toe,\nFrame,Sub Frame,X,Y,X,Y\n,,mm,mm,mm,mm\n"
    recording = read_text(tmp_path, head + rows(lambda k: f"{k + 1},0,{P[k]},{Q[k]}"))
    assert recording.channels == ("heel X", "heel Y", "toe X", "toe Y")


@pytest.mark.parametrize("step", [8, 16])
def test_composites_start_again_each_year(step):
    days = [
        pd.Timestamp(y, 1, 1) + pd.Timedelta(days=d)
        for y in range(2010, 2016)
        for d in range(0, 365, step)
    ]
    whole = pd.Series(np.cos(2 * np.pi * pd.Index(days).day_of_year / 365.25), days)
    kept = np.random.default_rng(0).random(len(days)) > 0.25
    kept[[0, -1]] = True
    assert list(complete(whole[kept]).filled.index) == days


def test_a_sounds_code_may_be_in_counts(tmp_path):
    counts = (40_000 * np.sin(0.05 * np.arange(400))).clip(-32768, 32767).astype("i2")
    scipy.io.wavfile.write(tmp_path / "in.wav", 8000, counts)
    recording = io.read(tmp_path / "in.wav", missing=[32767, -32768, 7])
    assert_array_equal(np.isnan(recording.data[0]), abs(counts.astype(int)) >= 32767)
    assert recording.notes == ("--missing 7 matches no value, so it marks no gap",)


def test_a_carriage_return_in_a_label_stays_in_its_cell(tmp_path):
    frame = pd.DataFrame({"time": HOURS, "p": P, "note": ["see\r=SUM(B2)", *["fine"] * 59]})
    frame.to_parquet(tmp_path / "in.parquet")
    for source, target in (("in.parquet", "one.csv"), ("one.csv", "two.csv")):
        io.write(tmp_path / target, P, like=io.read(tmp_path / source))
        with open(tmp_path / target, newline="") as file:
            assert [row[2] for row in csv.reader(file)][1:] == list(frame.note)

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from scalht_fast import io

from .tables import TIMES, VALUES, cells, read_text, table, without_lines

CLEAN = table()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
BARE = table(None, None)
WIDE = "".join(",".join(row) + "\n" for row in zip(*cells(), strict=True))
COUNTER = ",".join(map(str, TIMES))


def with_row_labels(*labels):
    return "".join(f"{a},{b}" for a, b in zip(labels, WIDE.splitlines(True), strict=True))


SAME = {
    "clean": CLEAN,
    "bare": BARE,
    "wide": WIDE,
    "header only": table(None, "a,b"),
    "time only": table(header=None),
    "unknown time name": table(header="x,a,b"),
    "numbered channels": table(header="time,101,102"),
    "pandas index": table(TIMES, ",a,b"),
    "pandas defaults": table(TIMES, ",0,1"),
    "pandas defaults, wide": f",{COUNTER}\n" + with_row_labels(0, 1),
    "pandas header, wide": f"{COUNTER}\n{WIDE}",
    "titled pandas defaults": f"Run{',' * 12}\n{',' * 12}\n,{COUNTER}\n" + with_row_labels(0, 1),
    "named rows": with_row_labels("a", "b"),
    "named rows under times": f"time,{COUNTER}\n" + with_row_labels("a", "b"),
    "time row": ",".join(map(str, TIMES / 4)) + "\n" + WIDE,
    "index and time": table([f"{k},{k / 4}" for k in TIMES], ",time,a,b"),
    "R row names": table([f'"{k + 1}"' for k in TIMES], '"a" "b"', "NA").replace(",", " "),
    "text column": table([f"{k},north" for k in TIMES], "t,site,a,b"),
    "savetxt header": table(header="# t,a,b"),
    "title": "Bench test, run 4\n\n" + CLEAN,
    "padded title": "Bench test,,\nRate,4,\n,,\n" + CLEAN,
    "units": table(header="time,a,b\ns,V,kW"),
    "dashes for units": table(None, "a,b\n-,-"),
    "no unit for time": table(header="time,a,b\n,-,-"),
    "comments": "# one\n% two\n" + CLEAN.replace("\n1.0,", "\n\n# three\n1.0,") + "\n\n",
    "empty rows": CLEAN.replace("\n1.0,", "\n,,\n1.0,") + ",,\n",
    "footer": CLEAN + "End of data\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "padding": CLEAN.replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "line break in a name": table(header='time,"a\n(V)",b'),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": table(gap="nan").replace(",", "   "),
    "decimal commas": GERMAN,
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands": re.sub(r"(\d)(\d{3}),", r"\1.\2,", GERMAN),
    "declared delimiter": "sep=;\n" + GERMAN,
    "unicode minus": CLEAN.replace("-", "−"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "newest first": "time,a,b\n" + "".join(CLEAN.splitlines(True)[:0:-1]),
    **{gap: table(gap=gap) for gap in ("NaN", "NA", "#N/A", "null", "MM", "*****")},
    "rows of separators": GERMAN + ";;,,\n,,,\n",
    "rows named with units": with_row_labels("10Hz", "20Hz"),
    "the same under times": f"time,{COUNTER}\n" + with_row_labels("5 ms", "1stFloor"),
    "codes for labels": table([f"{k},{k // 3}{'XYZ'[k % 3]}" for k in TIMES], "t,node,a,b"),
    "more settings than rows": "".join(f"Setting {k},on\n" for k in range(40)) + CLEAN,
    "#N/A first": table(None, None, "#N/A"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": table(header="time,Süd,°C").encode("cp1252"),
    "cp932": table(header="time,電圧、,表").encode("cp932"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_values_and_survives_writing(tmp_path, form):
    recording = read_text(tmp_path, SAME[form])
    assert_array_equal(recording.data, VALUES)
    filled = np.nan_to_num(recording.data, nan=1 / 3)
    io.write(tmp_path / "out.csv", filled, like=recording)
    again = io.read(tmp_path / "out.csv")
    assert_array_equal(again.data, filled)
    assert (again.channels, again.layout) == (recording.channels, recording.layout)


def test_labels_and_layout_are_reported(tmp_path):
    recording = read_text(tmp_path, without_lines(GERMAN, 4))
    assert recording.channels == ("a", "b")
    assert recording.sample_rate == 4
    assert recording.notes == ()
    assert recording.layout == (
        "2 channels of 12 samples, time down the rows; header on line 1; time from 'time', "
        "step 0.25, 1 stamp missing; separated by semicolons; decimal commas"
    )


@pytest.mark.parametrize(
    "cell", ["1.5-2i", "1.5+-2i", "(1.5-2j)", "1.5 - 2i", "15e-1-2E0j", '"(1.5,-2)"']
)
def test_complex_spellings(tmp_path, cell):
    recording = read_text(tmp_path, f"{cell},0.5,NaN+NaNi,3i\n")
    assert_array_equal(recording.data, [[1.5 - 2j, 0.5, np.nan, 3j]])


@pytest.mark.parametrize(("gap", "missing"), [("-999.0", -999), ("bad", "bad"), ("inf", ["inf"])])
def test_sentinels(tmp_path, gap, missing):
    assert_array_equal(read_text(tmp_path, table(gap=gap), missing=missing).data, VALUES)


def test_an_undeclared_sentinel_is_pointed_out(tmp_path):
    assert "--missing=-9999" in read_text(tmp_path, table(gap="-9999")).notes[0]


def test_options_override_detection(tmp_path):
    assert_array_equal(read_text(tmp_path, BARE, time="across").data, VALUES.T)
    assert_array_equal(read_text(tmp_path, WIDE, time="down").data, VALUES.T)
    assert_array_equal(read_text(tmp_path, table(None, "a,b"), time="across").data, VALUES.T)
    assert_array_equal(read_text(tmp_path, table(None, "0,1"), header=True).data, VALUES)
    assert read_text(tmp_path, table(None, "0,1"), header=False).data.shape == (2, 13)
    assert_array_equal(read_text(tmp_path, table(TIMES**1.5), time_column="none").data, VALUES)
    late = table([f"x,{k}" for k in TIMES], "site,k,a,b")
    for column in ("k", 2):
        assert_array_equal(read_text(tmp_path, late, time_column=column).data, VALUES)
    cyrillic = table(header="t,ток,b").encode("cp1251")
    assert "--encoding" in read_text(tmp_path, cyrillic).notes[0]
    assert read_text(tmp_path, cyrillic, encoding="cp1251").channels == ("ток", "b")


@pytest.mark.parametrize(
    ("text", "values", "noted"),
    [
        ("a\n0.5\n\n1.5\n2.5\n", [0.5, np.nan, 1.5, 2.5], True),
        ('a\n0.5\n""\n\n2.5\n3\n', [0.5, np.nan, 2.5, 3], True),
        ("0.5\n\n1.5\n\n2.5\n", [0.5, 1.5, 2.5], False),
        ("level\n0,5\n-0,25\n3\n", [0.5, -0.25, 3], False),
    ],
)
def test_single_columns(tmp_path, text, values, noted):
    recording = read_text(tmp_path, text)
    assert_array_equal(recording.data, [values])
    assert bool(recording.notes) == noted


def test_an_empty_row_without_a_time_column_is_a_missing_sample(tmp_path):
    recording = read_text(tmp_path, "a,b\n0.5,1\n,\n2.5,3\n,4\n")
    assert_array_equal(recording.data, [[0.5, np.nan, 2.5, np.nan], [1, np.nan, 3, 4]])


@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("%Y-%m-%dT%H:%M:%SZ", 3600),
        ("%Y-%m-%d %H:%M:%S.%f+05:30", 0.02),
        ("%Y-%m-%d,%H:%M", 3600),
        ("%d/%m/%Y %H:%M", 3600),
        ("%m/%d/%y %I:%M %p", 3600),
        ("%d.%m.%Y", 86400),
        ("%d-%b-%Y %H:%M:%S", 3600),
        ("%Y%m%d", 86400),
        ("%H:%M:%S", 3600),
        ("%M:%S.%f", 0.5),
    ],
)
def test_dates_reveal_missing_rows_which_are_written_alike(tmp_path, form, step):
    start = datetime(2024, 1, 30, 20)
    stamps = [(start + timedelta(seconds=step * k)).strftime(form) for k in range(12)]
    text = table(stamps, "date,time,a,b" if "," in form else "when,a,b")
    recording = read_text(tmp_path, without_lines(text, 6, 7))
    assert recording.sample_rate == pytest.approx(1 / step)
    assert np.isnan(recording.data[:, 4:6]).all()
    io.write(tmp_path / "out.csv", VALUES, like=recording)
    assert (tmp_path / "out.csv").read_text() == text


def test_offsets_bridge_a_clock_change(tmp_path):
    stamps = [f"2024-10-27 {h:02}:00+02:00" for h in range(3)]
    stamps += [f"2024-10-27 {h:02}:00+01:00" for h in range(2, 11)]
    assert_array_equal(read_text(tmp_path, table(stamps)).data, VALUES)


@pytest.mark.parametrize(
    ("stamps", "name"),
    [
        (np.round(TIMES / 30, 3), "t"),
        (np.round(TIMES * 1000 / 30).astype(int), "Time (ms)"),
        (1_700_000_000_000_000_000 + TIMES * 10**9 // 30, "timestamp"),
    ],
)
def test_sample_rate_is_per_second(tmp_path, stamps, name):
    recording = read_text(tmp_path, table(stamps, f"{name},a,b"))
    assert recording.sample_rate == pytest.approx(30, rel=2e-3)


def test_day_or_month_first(tmp_path):
    text = table([f"{k + 1:02}/01/2024" for k in TIMES])
    with pytest.raises(ValueError, match="--day-first"):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, day_first=True).sample_rate == pytest.approx(1 / 86400)
    assert "step 1 months" in read_text(tmp_path, text, day_first=False).layout


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,a,b\n", "no column of numbers"),
        (b"\x01\x02\x00\x00\x05\x06\x07\x08\x09", "binary"),
        (b"\x1f\x8b\x08", "gzip"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        (table(gap="oops"), "line 5, column 2: 'oops' is not a number"),
        (table(gap="(1.5)"), "line 5, column 2"),
        (table(gap="1_0"), "line 5, column 2"),
        (table(gap="inf"), "line 5, column 2 is infinite"),
        (CLEAN.replace("1.6209", "oops"), "line 2, column 2"),
        (BARE.replace("1.6209", "#DIV/0!"), "line 1, column 1"),
        ("a\n#DIV/0!\n0.5\n1.5\n", "line 2, column 1"),
        (CLEAN.replace("\n", " V\n").replace("V", "A", 2), "line 2, column 3: .* is not in 'V'"),
        (CLEAN[:-12], "line 13 has 2 cells"),
        (GERMAN.replace("1,6209", "1.6209"), "line 2, column 2.*decimal mark"),
        ("a;b\n1.234;5\n987;6\n", "--decimal"),
        ("a\tb\n1,234\t5\n2,500\t6\n", "--decimal"),
        ("12,5\n13,25\n11,75\n", "two integers or one number"),
        (table(None, "0,1"), "--no-header"),
        (CLEAN.replace("\n1.0,", "\n1.1,"), "unevenly spaced at line 6"),
        (CLEAN.replace("\n1.0,", "\n0.75,"), "repeats at line 6"),
        (CLEAN.replace("\n1.0,", "\n,"), "no time stamp at line 6"),
        (table([f"2024-02-{k + 20}" for k in TIMES]), "cannot read the time at line 12"),
        (table([f"Q{k}" for k in TIMES]), "cannot read the time at line 2"),
        (table((TIMES + 3) % 12, "angle,a,b"), "runs backwards at line 11.*--time-column 1"),
        ("time\n1\n2\n3\n", "no channel"),
    ],
)
def test_unusable_text_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=f"in.csv: .*{message}"):
        read_text(tmp_path, content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "up"}, "'down' or 'across'"),
        ({"decimal": ";"}, "decimal must"),
        ({"delimiter": "ab"}, "one character"),
        ({"encoding": "klingon"}, "not a known"),
        ({"time_column": "c"}, "'time', 'a', 'b'"),
        ({"var": "x"}, "no variables"),
        ({"max_mb": 1e-4}, "past the limit"),
        ({"max_mb": 0}, "positive"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        read_text(tmp_path, CLEAN, **options)


@pytest.mark.parametrize("seed", range(40))
def test_bare_matrices_of_any_shape_and_gaps_round_trip(tmp_path, seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 7), rng.integers(8, 40)
    values = rng.normal(size=shape) * 10.0 ** rng.integers(-20, 20)
    values = values + 1j * values[::-1] if seed % 3 == 0 else values
    values[rng.random(shape) < rng.uniform(0, 0.7)] = np.nan
    path = tmp_path / f"out.{rng.choice(['csv', 'tsv', 'txt'])}"
    io.write(path, values.T if seed % 2 else values)
    assert_array_equal(io.read(path).data, values)

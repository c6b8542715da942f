"""Tables that invite a misreading are read rightly, or with a note that names the doubt."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import io

from .tables import TIMES, VALUES, cells, read_text, table, without_lines

WHOLE = np.nan_to_num(VALUES, nan=0.5)
UNEVEN = np.round(np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, len(TIMES))), 3)


def text(header, *columns):
    rows = zip(*(map(str, column) for column in columns), strict=True)
    return "".join(f"{line}\n" for line in [header, *map(",".join, rows)] if line is not None)


@pytest.mark.parametrize("form", ["{:.4f} {} {:.4f}i", "{:.4f} {}{:.4f}j", "{:.4e} {} {:.4e}i"])
def test_complex_numbers_with_spaces_stay_whole_between_spaces(tmp_path, form):
    values = WHOLE + 1j * WHOLE[::-1]
    lines = [
        "   ".join(form.format(z.real, "-+"[z.imag > 0], abs(z.imag)) for z in row)
        for row in values.tolist()
    ]
    assert_allclose(read_text(tmp_path, "\n".join(lines)).data, values, rtol=1e-3)


@pytest.mark.parametrize("name", ["Relative Time", "sample_time", "Time Stamp", "elapsed time (s)"])
def test_a_qualified_time_name_is_found_in_any_column(tmp_path, name):
    content = without_lines(text(f"a,b,{name}", *WHOLE, TIMES / 4), 4)
    recording = read_text(tmp_path, content)
    assert_array_equal(recording.data, np.where(TIMES == 2, np.nan, WHOLE))
    assert (recording.sample_rate, recording.notes) == (4, ())


@pytest.mark.parametrize(
    ("header", "first", "rate"),
    [(",Unnamed: 0", TIMES, 1), ("time,sample", TIMES / 4, 4), (",sample", TIMES / 4, 4)],
)
def test_a_second_row_count_is_not_a_channel(tmp_path, header, first, rate):
    recording = read_text(tmp_path, text(f"{header},a,b", first, TIMES, *WHOLE))
    assert_array_equal(recording.data, WHOLE)
    assert (recording.sample_rate, recording.notes) == (rate, ())


@pytest.mark.parametrize(
    ("content", "note", "settled_by"),
    [
        (text(None, UNEVEN, *WHOLE), "column 1 only rises", {"time_column": "none"}),
        (text("a,b,clock", *WHOLE, TIMES / 4), "--time-column 3", {"time_column": 3}),
        (text("level,a,b", TIMES / 4 + 7, *WHOLE), "'level' is read as", {"time_column": "none"}),
        (table(None, "500,230"), "pass --header", {"header": True}),
    ],
)
def test_a_doubtful_reading_has_a_note_until_an_option_settles_it(
    tmp_path, content, note, settled_by
):
    (found,) = read_text(tmp_path, content).notes
    assert note in found
    assert not read_text(tmp_path, content, **settled_by).notes


def test_rows_that_may_be_missing_samples_are_pointed_out(tmp_path):
    lines = ["a,b", *map(",".join, cells(WHOLE))]
    assert "are skipped" in read_text(tmp_path, "\n".join([*lines, ","])).notes[0]
    lines[5] = "# " + lines[5]
    assert "line 6 is a comment" in read_text(tmp_path, "\n".join(lines)).notes[0]


def test_channels_that_all_rise_raise_no_doubt(tmp_path):
    assert not read_text(tmp_path, text("a,b", UNEVEN, UNEVEN**2)).notes


def test_spacing_in_one_column_does_not_come_back_as_a_gap(tmp_path):
    recording = read_text(tmp_path, "a\n1.5\nNaN\n\n0.5\n2.5\n")
    io.write(tmp_path / "out.csv", [1.5, 1.25, 0.5, 2.5], like=recording)
    assert_array_equal(io.read(tmp_path / "out.csv").data, [[1.5, 1.25, 0.5, 2.5]])


def test_a_second_time_column_with_other_times_is_pointed_out(tmp_path):
    for rate, count in (4, 0), (5, 1):
        content = text("X_Value,a,X_Value,b", TIMES / 4, WHOLE[0], TIMES / rate, WHOLE[1])
        notes = read_text(tmp_path, content).notes
        assert ["hold different times" in note for note in notes] == [True] * count


@pytest.mark.parametrize(
    ("first", "other", "channels", "notes"),
    [("Level. ", "temp", 2, 0), ("level", "Level", 2, 0), ("levle", "temp", 3, 1)],
)
def test_a_slip_in_a_long_tables_name_makes_no_channel_quietly(
    tmp_path, first, other, channels, notes
):
    names = [first, *["level"] * 11, *[other] * 12]
    recording = read_text(tmp_path, text("time,sensor,v", [*TIMES] * 2, names, WHOLE.ravel()))
    assert (len(recording.data), len(recording.notes)) == (channels, notes)
    assert recording.channels[-2:] == ("level", other)

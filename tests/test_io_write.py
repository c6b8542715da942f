import csv
import os

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from scalht_fast import io

from .tables import VALUES, read_text, table, without_lines


def rewritten(folder, content, data=None, name="out.csv"):
    recording = read_text(folder, content)
    io.write(folder / name, recording.data if data is None else data, like=recording)
    return (folder / name).read_bytes()


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".txt", ".npy", ".npz", ".mat", ".CSV"])
@pytest.mark.parametrize("factor", [1 / 3, 1e-300 * (np.pi - 1j)])
def test_every_format_keeps_every_bit(tmp_path, suffix, factor):
    io.write(tmp_path / f"out{suffix}", VALUES * factor)
    assert_array_equal(io.read(tmp_path / f"out{suffix}").data, VALUES * factor)
    assert os.listdir(tmp_path) == [f"out{suffix}"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_everything_but_the_values_is_kept(tmp_path, encoding):
    text = "Prüfstand 4\n# by hand\n\n" + table(header="time,Süd,b\ns,V,A") + "Ende\n"
    text = text.replace("\n1.0,", "\n# tap changed\n1.0,").replace(",", ";").replace(".", ",")
    content = text.replace("\n", "\r\n").encode(encoding)
    assert rewritten(tmp_path, content) == content


def test_missing_stamps_are_inserted_in_any_orientation(tmp_path):
    assert rewritten(tmp_path, without_lines(table(), 4), VALUES).decode() == table()
    newest_first = rewritten(tmp_path, "t,a\n4,0.5\n3,1.5\n1,3.5\n", [[3.5, 2.5, 1.5, 0.5]])
    assert newest_first == b"t,a\n4,0.5\n3,1.5\n2,2.5\n1,3.5\n"
    across = rewritten(tmp_path, "t,0,1,2,3,5\na,2.0,1.0,2.0,1.0,1.0\n", [[2, 1] * 3])
    assert across == b"t,0,1,2,3,4,5\na,2.0,1.0,2.0,1.0,2.0,1.0\n"


@pytest.mark.parametrize("text", ["1.5-2.0i,0.0+1.0i\n", "(1.5-2.0j),(0.0+1.0j)\n"])
def test_complex_numbers_keep_their_spelling(tmp_path, text):
    assert rewritten(tmp_path, text).decode() == text


def test_labels_cannot_act_as_formulas(tmp_path):
    text = "=1+1\n# note,@SUM(A1)\n" + table([f"{k - 5},=A1" for k in range(12)], "t,+s,=a,-b")
    rows = list(csv.reader(rewritten(tmp_path, text).decode().splitlines()))
    assert rows[:3] == [["'=1+1"], ["# note", "'@SUM(A1)"], ["t", "'+s", "'=a", "'-b"]]
    assert rows[3][:2] == ["-5", "'=A1"]
    assert io.read(tmp_path / "out.csv").channels == ("=a", "-b")


def test_the_suffix_picks_the_delimiter(tmp_path):
    assert rewritten(tmp_path, table(), name="out.tsv").decode() == table().replace(",", "\t")
    recording = io.read(tmp_path / "out.tsv")
    io.write(tmp_path / "back.csv", recording.data, like=recording)
    assert (tmp_path / "back.csv").read_text() == table()


@pytest.mark.parametrize("stored", [VALUES, VALUES.T, VALUES[0]])
def test_arrays_keep_their_name_and_orientation(tmp_path, stored):
    np.savez(tmp_path / "in.npz", volts=stored)
    recording = io.read(tmp_path / "in.npz")
    for name in ("out.npz", "out.mat"):
        io.write(tmp_path / name, recording.data, like=recording)
    with np.load(tmp_path / "out.npz") as archive:
        assert_array_equal(archive["volts"], stored, strict=True)
    assert_array_equal(scipy.io.loadmat(tmp_path / "out.mat")["volts"].squeeze(), stored)


def test_masked_entries_are_gaps(tmp_path):
    values = np.ma.masked_equal([1.5, 7.0, 2.5], 7)
    io.write(tmp_path / "out.csv", values)
    assert (tmp_path / "out.csv").read_text() == "1.5\nNaN\n2.5\n"
    assert values.data[1] == 7


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_the_input_is_never_overwritten(tmp_path, link):
    recording = read_text(tmp_path, table())
    target = tmp_path / ("alias.csv" if link else "in.csv")
    if link:
        link(recording.path, target)
    with pytest.raises(ValueError, match="is the input"):
        io.write(target, VALUES * 2, like=recording)
    assert recording.path.read_text() == table()


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("no space left")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="no space"):
        io.write(tmp_path / "out.csv", VALUES)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("out.doc", VALUES, "cannot tell a format"),
        ("nowhere/out.csv", VALUES, "does not exist"),
        (".", VALUES, "not a regular file"),
        ("out.csv", VALUES.T, r"has \(2, 12\)"),
        ("out.csv", np.ones((2, 2, 2)), "not of shape"),
        ("out.csv", ["a"], "must be numbers"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, name, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        io.write(tmp_path / name, data, like=read_text(tmp_path, table()))

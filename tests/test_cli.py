import json
import re
import subprocess
import sys
from io import BytesIO, TextIOWrapper
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import __version__, _complete, io
from scalht_fast._cli import main
from scalht_fast._cli.console import print_json
from scalht_fast._runtime import progress as _progress

from .recordings import FREQUENCIES, two_cosines

TRUTH, GAPPY = two_cosines()
OBSERVED = ~np.isnan(GAPPY)


@pytest.fixture
def scalht(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds in.csv, sampled at 50 Hz."""
    monkeypatch.chdir(tmp_path)
    table = np.column_stack([np.arange(GAPPY.shape[1]) / 50, GAPPY.T])
    np.savetxt("in.csv", table, delimiter=",", header="time,a,b,c,d", comments="")

    def scalht(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return scalht


def test_complete_fills_a_table_and_reports(scalht):
    code, out, err = scalht("complete in.csv -o out.csv")
    assert (code, err) == (0, "")
    assert "4 channels of 80 samples, time down the rows" in out
    assert "rank    4" in out
    written = io.read("out.csv")
    assert written.channels == ("a", "b", "c", "d")
    assert_allclose(written.data, TRUTH, atol=1e-5)
    assert_array_equal(written.data[OBSERVED], GAPPY[OBSERVED])


def test_complete_takes_a_variable_and_a_mask(scalht):
    scipy.io.savemat("in.mat", {"Xs": np.nan_to_num(GAPPY), "Omega": OBSERVED * 1.0, "X": TRUTH})
    code, out, _ = scalht("complete in.mat -o out.mat --var Xs --mask-var Omega --rank 4 --json")
    report = json.loads(out)
    assert (code, report["rank"], report["gaps"]) == (0, 4, np.count_nonzero(~OBSERVED))
    assert_allclose(scipy.io.loadmat(report["output"])["Xs"], TRUTH, atol=1e-5)


def write_noisy(header="Time,left,right\n(ms),(V),(kPa)", step=20):
    """Overwrite in.csv with two channels on scales far apart, and gaps of 3 and 12 samples."""
    truth = np.cos(2 * np.pi * np.arange(300) / 25 + np.arange(2)[:, None]) * [[1], [1000]]
    data = truth + np.random.default_rng(0).normal(size=truth.shape) * [[0.01], [50]]
    data[:, 50:53] = data[0, 200:212] = np.nan
    table = np.column_stack([np.arange(300) * step, data.T])
    np.savetxt("in.csv", table, delimiter=",", header=header, comments="")
    return data


def test_the_deviation_is_written_and_reported_by_channel(scalht):
    gaps = np.isnan(write_noisy())
    code, out, _ = scalht("complete in.csv -o out.csv --std std.csv")
    std = io.read("std.csv")
    assert (code, std.channels, std.sample_rate) == (0, ("left", "right"), 50)
    assert_array_equal(std.data > 0, gaps)
    assert re.search(r"left: +15 filled, expected error 0\.01\d? V\n", out)
    assert re.search(r"right: +3 filled, expected error [456]\d kPa\n", out)
    report = json.loads(scalht("complete in.csv -o out.csv --json")[1])
    errors = [np.sqrt(np.mean(row[row > 0] ** 2)) for row in std.data]
    assert_allclose([each["expected_error"] for each in report["by_channel"]], errors)


@pytest.mark.parametrize("flags", ["3", "60ms", "0.239s --denoise"])
def test_long_gaps_are_left_empty(scalht, flags):
    write_noisy()
    code, out, _ = scalht(f"complete in.csv -o out.csv --max-gap {flags}")
    assert (code, "12 left empty" in out) == (0, True)
    assert np.argwhere(np.isnan(io.read("out.csv").data)).tolist() == [
        [0, sample] for sample in range(200, 212)
    ]


def test_known_periods_and_no_background_reach_the_solver(scalht, monkeypatch):
    def solve(data, progress, **options):
        assert options == {"background": False, "periods": ["500ms", 7.5, "1min"]}
        raise KeyboardInterrupt

    monkeypatch.setattr(_complete, "solve", solve)
    write_noisy()
    assert scalht("modes in.csv --no-background --periods 500ms,7.5 --periods 1min")[0] == 130


@pytest.mark.parametrize(
    ("header", "step", "flags", "rate"),
    [
        ("Time,a,b\n(ms),(V),(V)", 20, "", "50 Hz (from the time column)"),
        ("days,a,b", 0.25, "", "4 per day (from the time column)"),
        ("time,a,b", 0.25, "", "4 per unknown unit of time (from the time column)"),
        ("time,a,b", 0.25, "--sample-rate 8", "8 Hz (as given)"),
        ("time,a,b", 0.25, "--time-column none", "unknown (frequencies are per sample"),
        ("fs = 500\nsample,a,b", 1, "", "500 Hz (from 'fs')"),
    ],
)
def test_the_rate_has_its_unit_or_is_called_unknown(scalht, header, step, flags, rate):
    write_noisy(header, step)
    for command in ("complete in.csv -o out.csv", "modes in.csv"):
        assert f"rate    {rate}" in scalht(f"{command} --rank 2 {flags}")[1]


def test_a_sound_takes_the_given_rate(scalht):
    code, _, err = scalht("complete in.csv -o out.wav")
    assert (code, "--sample-rate" in err) == (2, True)
    assert scalht("complete in.csv -o out.wav --sample-rate 8000")[0] == 0
    assert io.read("out.wav").sample_rate == 8000


def test_warnings_name_the_channels(scalht):
    table = np.column_stack([GAPPY[:2].T, np.full(GAPPY.shape[1], np.nan)])
    np.savetxt("in.csv", table, delimiter=",", header="a,b,dead", comments="")
    _, out, err = scalht("complete in.csv -o out.csv --json")
    assert "no samples in channel 'dead'" in err
    assert "no samples in channel 'dead'" in json.loads(out)["warnings"][0]


@pytest.mark.parametrize("encoding", ["ascii", "cp437", "cp1251"])
def test_a_stream_need_not_have_every_character(scalht, monkeypatch, encoding):
    write_noisy("Time,left,right\n(ms),(V),(V)")
    text = Path("in.csv").read_text()
    stream = TextIOWrapper(BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    lines = "complete in.csv -o out.csv", "modes in.csv", "complete --help", "modes --help"
    assert [scalht(line)[0] for line in lines] == [0] * 4
    assert stream.buffer.getvalue().isascii()
    assert b"\\" not in stream.buffer.getvalue()
    Path("in.csv").write_text(text.replace("left", "温度"), "utf-8")
    assert scalht(lines[0])[0] == 0
    assert b"\\u6e29" in stream.buffer.getvalue()


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_long_passes_over_a_file_show_a_bar_on_a_terminal(scalht, monkeypatch, name):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    assert scalht(f"complete in.csv -o {name}")[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    err = scalht(f"complete {name} -o again_{name}")[2]
    assert all(re.search(rf"{doing}: +\d+%", err) for doing in ("reading", "parsing", "writing"))


def test_denoise_writes_the_model(scalht):
    noisy = GAPPY + 0.05 * np.random.default_rng(0).normal(size=GAPPY.shape)
    np.save("in.npy", noisy)
    assert scalht("complete in.npy -o out.npy --denoise")[0] == 0
    assert np.std((np.load("out.npy") - TRUTH)[OBSERVED]) < 0.6 * np.nanstd(noisy - TRUTH)


def test_robust_counts_outliers(scalht):
    spiky = GAPPY.copy()
    spiky[1, np.flatnonzero(OBSERVED[1])[[5, 30]]] = 40
    np.save("in.npy", spiky)
    assert json.loads(scalht("modes in.npy --robust --rank 4 --json")[1])["outliers"] == 2


@pytest.mark.parametrize(("flag", "rate"), [("", 50), ("--sample-rate 1000", 1000)])
def test_modes_are_in_hertz(scalht, flag, rate):
    code, out, _ = scalht(f"modes in.csv --json {flag}")
    modes = json.loads(out)["modes"]
    assert code == 0
    assert_allclose([mode["frequency"] for mode in modes], np.array(FREQUENCIES) * rate, rtol=1e-6)
    at_start = sum(np.array(mode["amplitude"]) * np.cos(mode["phase"]) for mode in modes)
    assert_allclose(at_start, TRUTH[:, 0], atol=1e-5)


def test_modes_print_as_a_table(scalht):
    code, out, _ = scalht("modes in.csv")
    assert code == 0
    assert "rate    50 " in out
    assert "(from the time column)" in out
    assert "10.5" in out


@pytest.mark.parametrize(
    ("line", "magic"),
    [
        ("complete in.csv -o out.csv --plot a.png", b"\x89PNG"),
        ("modes in.csv --plot a.pdf", b"%PDF"),
    ],
)
def test_plots_are_saved(scalht, line, magic):
    pytest.importorskip("matplotlib")
    assert scalht(line)[0] == 0
    assert Path(line.split()[-1]).read_bytes().startswith(magic)


def test_no_convergence_has_its_own_code_and_still_writes(scalht):
    code, out, err = scalht("complete in.csv -o out.npy --method paper --rank 4 --max-iter 2")
    assert code == 3
    assert "did not converge" in out
    assert err.startswith("scalht: warning:")
    assert np.isfinite(np.load("out.npy")).all()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("complete in.csv", "--output"),
        ("complete absent.csv -o out.csv", "absent.csv: No such file"),
        ("complete . -o out.csv", "directory"),
        ("complete in.csv -o ./in.csv", "is the input"),
        ("complete in.csv -o out.doc", "cannot tell a format"),
        ("complete in.csv -o nowhere/out.csv", "does not exist"),
        ("complete in.csv -o out.csv --plot in.csv", "is the input"),
        ("complete in.csv -o out.csv --plot a.doc", "image format"),
        ("complete in.csv -o out.csv --rank 500", "rank"),
        ("complete in.csv -o out.csv --rank x", "--rank"),
        ("complete in.csv -o out.csv --std in.csv", "is the input"),
        ("complete in.csv -o out.csv --std ./out.csv", "two files"),
        ("complete in.csv -o out.csv --max-gap soon", "--max-gap takes"),
        ("complete in.csv -o out.csv --periods 2h", "--sample-rate"),
        ("modes in.csv --sample-rate 0", "positive"),
        ("modes in.csv --time-column z", "no column 'z'"),
        ("demo --seed -1", "--seed"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(scalht, line, message):
    before = Path("in.csv").read_bytes()
    code, _, err = scalht(line)
    assert code == 2
    assert err.startswith("scalht: error:")
    assert err.count("\n") == 1
    assert message in err
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_doubts_about_the_file_are_printed(scalht):
    np.save("in.npy", np.nan_to_num(GAPPY))
    _, out, err = scalht("modes in.npy --rank 4 --json")
    assert "--missing=0" in err
    assert "--missing=0" in json.loads(out)["warnings"][0]


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_needs_a_terminal_and_ctrl_c_is_quiet(scalht, monkeypatch, is_terminal):
    def interrupted(data, progress):
        assert progress == is_terminal
        raise KeyboardInterrupt

    monkeypatch.setattr(_complete, "solve", interrupted)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    code, _, err = scalht("complete in.csv -o out.csv")
    assert (code, err) == (130, "scalht: interrupted\n")
    assert not Path("out.csv").exists()


def test_json_stays_valid(capsys):
    print_json({"std": [np.inf, np.float64("nan"), np.int64(2), np.True_]})
    assert json.loads(capsys.readouterr().out) == {"std": [None, None, 2, True]}


def test_demo_recovers_its_signal(scalht):
    code, out, _ = scalht("demo")
    lines = dict(line.split()[:2] for line in out.splitlines())
    assert (code, lines["rank"]) == (0, "6,")
    assert float(lines["error"]) < 1e-6
    assert "time" in lines


def test_the_module_runs_as_a_program():
    output = subprocess.check_output([sys.executable, "-m", "scalht_fast", "--version"], text=True)
    assert output.strip() == f"scalht {__version__}"

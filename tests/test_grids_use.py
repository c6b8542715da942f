"""Grids in files, on the command line, in plots and in the profiler."""

import csv
import json

import numpy as np
import pytest

from asv_benchmarks.grids import problem
from scalht_fast import complete, io
from scalht_fast._cli import main
from scalht_fast.profile import profile_step

from .cases import assert_close

POLES, TRUTH, DATA = problem(3, (16, 14), 2, 0.4, real=True)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".h5", ".nc"])
def test_a_grid_goes_through_each_array_format(tmp_path, suffix):
    np.save(tmp_path / "in.npy", DATA.transpose(1, 0, 2))
    out = tmp_path / f"out{suffix}"
    assert main(["complete", str(tmp_path / "in.npy"), "--axis", "0,2", "-o", str(out)]) == 0
    assert_close(io.read(out, axis=(0, 2)).data, TRUTH.reshape(3, -1), 1e-8)


def test_netcdf_dimensions_by_name(tmp_path, capsys):
    xr = pytest.importorskip("xarray")
    array = xr.DataArray(
        DATA, {"x": 0.5 * np.arange(16), "y": 2.0 * np.arange(14)}, ("c", "x", "y")
    )
    array.to_dataset(name="u").to_netcdf(source := str(tmp_path / "in.nc"))
    out, std = str(tmp_path / "out.nc"), str(tmp_path / "std.npy")
    assert main(["complete", source, "--axis", "x,y", "-o", out, "--std", std, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["sample_rate"] == [2, 0.5]
    xr.testing.assert_allclose(xr.load_dataset(out)["u"], array.copy(data=TRUTH))
    assert np.load(std).shape == DATA.shape
    array.drop_isel(x=3).rename("u").to_netcdf(tmp_path / "skips.nc")
    assert main(["complete", str(tmp_path / "skips.nc"), "--axis", "x,y", "-o", out]) == 0
    xr.testing.assert_allclose(xr.load_dataset(out)["u"], array.copy(data=TRUTH))


def test_modes_on_the_command_line(tmp_path):
    pytest.importorskip("matplotlib")
    np.save(source := tmp_path / "in.npy", DATA)
    table, figure = tmp_path / "modes.csv", tmp_path / "modes.png"
    words = (
        "modes",
        source,
        "--axis",
        "1,2",
        "--sample-rate",
        "10,20",
        "-o",
        table,
        "--plot",
        figure,
    )
    assert main([*map(str, words)]) == 0
    rows = list(csv.DictReader(table.read_text().splitlines()))
    found = sorted(abs(float(row["frequency_1"])) for row in rows)
    assert_close(np.array(found), np.sort(abs(POLES[:, 1].imag)) * 20 / (2 * np.pi), 1e-8)
    assert figure.stat().st_size


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("-o out.npy", "--axis 1,2"),
        ("--axis 1,2 -o out.csv", "cannot hold a grid"),
        ("--axis 1,x -o out.npy", "'x' is not a number"),
        ("--axis 1,2 --time down -o out.npy", "--time has no meaning"),
        ("--axis 1,2 --sample-rate 1,2,3 -o out.npy", "one for each axis"),
    ],
)
def test_refusals_on_the_command_line(tmp_path, monkeypatch, capsys, words, reason):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", DATA)
    assert main(["complete", "in.npy", *words.split()]) != 0
    assert reason in capsys.readouterr().err


def test_the_contours_surround_the_modes():
    plot = pytest.importorskip("scalht_fast.plot")
    from matplotlib.figure import Figure

    poles, _, data = problem(2, (12, 10, 11), 1, 0.3)
    result = complete(data, axis=(1, 2, 3))
    ax = plot.contour(result, axes=(2, 0), sample_rate=(1, 2, 3), ax=Figure().subplots())
    place = poles[0, [2, 0]].imag / (2 * np.pi) * [3, 1]
    assert_close(ax.lines[0].get_xydata()[0], place, 1e-8)
    assert ax.collections[-1].get_paths()[-1].contains_point(place)
    with pytest.raises(ValueError, match="contour"):
        plot.fill(result)


def test_a_step_on_a_grid_is_profiled():
    profile = profile_step(4, (12, 10), 3, 200, seconds=0)
    assert profile.length == 120
    assert profile.flops < profile.paper_flops < profile.explicit_flops

"""Zarr stores and netCDF files on a real cluster, which these tests start on loopback."""

import json
import os
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from scalht_fast import ReliabilityWarning, complete
from scalht_fast._cli import main
from scalht_fast._lazy import graph, survey
from scalht_fast.io import _atomic

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
xr = pytest.importorskip("xarray")
pd = pytest.importorskip("pandas")
zarr = pytest.importorskip("zarr")

STEPS = np.arange(400)
WAVES = 20 + np.cos(STEPS[:, None] / 5 + np.arange(3))
GAPS = np.random.default_rng(0).random(WAVES.shape) < 0.2


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="1GB",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


@pytest.fixture
def scalht(cluster, tmp_path, monkeypatch, capsys):
    """Run `scalht complete` on the cluster, in a folder that holds in.zarr."""
    monkeypatch.chdir(tmp_path)
    stations().to_zarr("in.zarr", zarr_format=2, encoding={"level": {"chunks": (64, 3)}})

    def scalht(line, joins=True):
        flags = ["--scheduler", cluster.scheduler_address] * joins
        return main(["complete", *line.split(), *flags]), *capsys.readouterr()

    return scalht


def stations():
    level = np.where(GAPS, np.nan, WAVES).astype("f4")
    return xr.Dataset(
        {"level": (("time", "site"), level, {"units": "m"}), "depth": ("site", [4, 5, 6])},
        {"time": pd.date_range("2024", periods=len(STEPS), freq="h"), "site": list("abc")},
        {"title": "gauges"},
    )


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_killed_worker_and_another_scheduler_change_nothing(cluster, tmp_path):
    from asv_benchmarks.large_store import sensors

    truth, gaps = sensors(4, 0, 400_000)
    data = np.where(gaps, np.nan, truth)
    da.from_array(data, (4, 50_000)).to_zarr(str(tmp_path / "in"))
    with distributed.Client(cluster) as client:
        result = complete(da.from_zarr(str(tmp_path / "in")), lazy=True)
        writing = client.compute(result.filled.to_zarr(str(tmp_path / "out"), compute=False))

        def filling(dask_worker):
            busy = any("fill" in str(task.key) for task in dask_worker.state.executing)
            return os.getpid() if busy else None

        while not (victim := next(filter(None, client.run(filling).values()), None)):
            assert not writing.done()
            time.sleep(0.01)
        os.kill(victim, 9)
        writing.result()
        client.wait_for_workers(2)
        assert victim not in client.run(os.getpid).values()
    filled = zarr.open(str(tmp_path / "out"), mode="r")[:]
    assert np.array_equal(filled.view("u4")[~gaps], data.view("u4")[~gaps])
    assert np.std((filled - truth)[gaps]) < 0.2 * np.std(truth)
    with dask.config.set(scheduler="synchronous"):
        again = complete(da.from_array(data, (1, 300_000)), lazy=True).filled.compute()
    assert np.array_equal(again, filled)


def test_a_warning_on_a_worker_reaches_the_client(cluster):
    data = da.from_array(np.where(STEPS % 2, np.nan, WAVES[:, 0]), 100)
    with distributed.Client(cluster), pytest.warns(ReliabilityWarning, match="aliases") as caught:
        complete(data, lazy=True).filled.compute()
        for _ in range(500):  # It travels beside the values.
            time.sleep(0.01 * (not caught))


def test_from_zarr_to_zarr_on_workers_of_its_own(scalht, monkeypatch):
    before = contents()
    monkeypatch.setattr("sys.stderr.isatty", lambda: True, raising=False)
    code, out, err = scalht("in.zarr -o out.zarr --std std.zarr --workers 1", joins=False)
    assert code == 0
    assert f"gaps    {GAPS.sum()} of 1,200 values" in out
    assert "100% Completed" in err
    assert (contents("in.zarr"), sorted(os.listdir())) == (
        before,
        ["in.zarr", "out.zarr", "std.zarr"],
    )
    filled, std = xr.open_zarr("out.zarr"), xr.open_zarr("std.zarr")
    assert filled["level"].encoding["chunks"] == (64, 3)
    assert filled["level"].values == pytest.approx(WAVES, abs=1e-4)
    xr.testing.assert_identical(filled.assign(level=filled["level"].where(~GAPS)), stations())
    assert list(std) == ["level"]
    assert (std["level"].values[~GAPS] == 0).all()


def test_a_packed_netcdf_file_with_a_range_and_missing_steps(scalht):
    data = stations().drop_isel(time=[10, 11])
    data["level"][3, 0] = 300
    data["level"].attrs["valid_range"] = np.array([0, 2500], "i2")
    packing = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -9999, "zlib": True}
    data.to_netcdf("in.nc", encoding={"level": packing})
    code, out, _ = scalht(
        "in.nc -o out.nc --std std.zarr --json --max-gap 1d --periods 31.416 --bounds level=:20.5"
    )
    assert (code, json.loads(out)["variables"]) == (0, ["level"])
    with xr.open_dataset("out.nc") as filled, xr.open_dataset("in.nc") as given:
        assert filled["level"].encoding["zlib"]
        assert "valid_range" not in filled["level"].attrs
        expected = np.where(GAPS, np.minimum(WAVES, 20.5), WAVES)
        assert filled["level"].values[12:] == pytest.approx(expected[12:], abs=0.02)
        assert filled["level"].values[:12].max() < 21.1
        seen = given["level"] < 25
        xr.testing.assert_equal(filled.sel(time=given["time"]).where(seen), given.where(seen))
    assert xr.open_zarr("std.zarr", consolidated=False).sizes["time"] == 400


def test_a_large_netcdf_file_goes_to_dask_by_itself(scalht, monkeypatch):
    stations().to_netcdf("in.nc")
    monkeypatch.setattr("scalht_fast._cli.large.fill_store", lambda _: 77)
    assert scalht("in.nc -o out.nc --max-mb 0.05", joins=False)[0] == 77
    assert scalht("in.nc -o out.nc", joins=False)[0] == 0


def test_a_plain_zarr_array(scalht):
    array = zarr.create((3, 400), chunks=(3, 100), dtype="f8", fill_value=-999, store="plain.zarr")
    array[:], array.attrs["probe"] = np.where(GAPS, -999, WAVES).T, "x"
    assert scalht("plain.zarr -o out.zarr")[0] == 0
    filled = zarr.open("out.zarr", mode="r")
    assert filled[:] == pytest.approx(WAVES.T, abs=1e-6)
    assert (filled.chunks, filled.attrs["probe"]) == ((3, 100), "x")


@pytest.mark.parametrize("stage", ["fill", "rename"])
def test_an_interrupted_run_leaves_everything_as_it_was(scalht, monkeypatch, stage):
    stations().isel(time=slice(5)).to_zarr("out.zarr", zarr_format=2)
    before, computed = contents(), survey.computed

    def interrupt(*given):
        if stage == "fill":
            computed(*given)
            assert xr.open_zarr("out.zarr").sizes["time"] == 5
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        if stage == "fill":
            patch.setattr(graph, "computed", interrupt)
        else:
            patch.setattr(_atomic, "os", SimpleNamespace(**vars(os) | {"replace": interrupt}))
        assert scalht("in.zarr -o out.zarr")[0] == 130
    assert contents() == before
    assert scalht("in.zarr -o out.zarr")[0] == 0
    assert xr.open_zarr("out.zarr").sizes["time"] == 400
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.zarr -o in.zarr", "would overwrite in.zarr"),
        ("in.zarr -o in.zarr/level/x.zarr", "would overwrite in.zarr"),
        ("in.zarr -o a.zarr --std a.zarr", "would overwrite a.zarr"),
        ("in.zarr -o notes.zarr", "no Zarr store"),
        ("notes.zarr -o a.zarr", "no Zarr store"),
        ("absent.zarr -o a.zarr", "No such file"),
        ("in.zarr -o a.csv --std a.zarr", "end its name in .zarr or .nc"),
        ("in.zarr -o a.zarr --robust", "--robust cannot be used on Dask"),
        ("in.zarr -o a.zarr --var flow", "no variable 'flow'"),
        ("in.zarr -o a.zarr --bounds flow=0:", "names 'flow'"),
        ("notes.zarr/a.txt -o a.zarr", "need a Zarr store or a netCDF file"),
    ],
)
def test_bad_command_lines_harm_nothing(scalht, line, message):
    Path("notes.zarr").mkdir()
    Path("notes.zarr/a.txt").write_text("mine")
    before = contents()
    code, _, err = scalht(line)
    assert (code, contents(), len(os.listdir())) == (2, before, 2)
    assert message in err


def test_workers_that_all_pause_end_in_an_error(scalht, monkeypatch):
    monkeypatch.setattr("scalht_fast._cli.cluster._LONGEST_PAUSE", 2)
    with dask.config.set({"distributed.worker.memory.pause": 0.01}):
        code, _, err = scalht("in.zarr -o out.zarr --workers 1 --worker-memory 1GB", joins=False)
    assert (code, os.listdir()) == (2, ["in.zarr"])
    assert "all workers have paused for want of memory" in err


def test_local_workers_share_all_the_memory(monkeypatch):
    from scalht_fast._cli.cluster import _local

    monkeypatch.setattr(distributed, "LocalCluster", dict)
    options = _local(SimpleNamespace(workers=1, worker_memory=None))
    assert options["memory_limit"] == distributed.system.MEMORY_LIMIT

"""What netCDF files and Zarr stores declare and carry, in memory and on Dask alike."""

import functools
import http.server
import json
import threading

import cftime
import dask
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import complete, io
from scalht_fast._cli import main
from scalht_fast.io._arrays.groups import require_xarray

require_xarray()
netCDF4 = pytest.importorskip("netCDF4")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:zarr")
needs_zarr_3 = pytest.mark.skipif(not hasattr(zarr, "create_array"), reason="Zarr is too old")

STEPS = np.arange(120)
TRUTH = np.cos(0.2 * STEPS[:, None] + np.arange(2))
GAPS = np.isin(STEPS, range(40, 50))[:, None] & [True, False]
KEPT = np.r_[:70, 76:120]
HOURS = pd.date_range("2020", periods=120, freq="h")
ENGINES = pytest.mark.parametrize("engine", ["", "--workers=1"], ids=["memory", "Dask"])


@pytest.fixture
def scalht(no_cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def scalht(line):
        code, (out, err) = main(["complete", *line.split()]), capsys.readouterr()
        assert code == 0, err
        return out, err

    return scalht


def stored(path, **options):
    options |= {"engine": "zarr", "consolidated": False} if path.endswith(".zarr") else {}
    return xr.load_dataset(path, decode_cf=False, **options)


@needs_zarr_3
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("dtype", ["f4", "u2"])
def test_zarrs_default_fill_is_a_value(scalht, version, dtype):
    rain = (1000 * TRUTH.clip(0)).astype(dtype)
    group = zarr.open_group("in.zarr", mode="w", zarr_format=version)
    group.create_array("v", shape=rain.shape, dtype=dtype)[:] = rain[:]
    scalht("in.zarr -o out.zarr")
    assert_array_equal(zarr.open("out.zarr/v", mode="r")[:], rain, strict=True)
    assert_array_equal(io.read("in.zarr").data, rain.T)


@needs_zarr_3
@pytest.mark.parametrize("declared", [{}, {"_FillValue": -9999.0}, {"_FillValue": "AAAAAICHw8A="}])
def test_unwritten_chunks_and_both_spellings_of_a_fill_value_are_gaps(scalht, declared):
    array = zarr.open_group("in.zarr", mode="w").create_array(
        "v",
        shape=TRUTH.shape,
        chunks=(10, 1),
        shards=(40, 2),
        dtype="f4",
        fill_value=0 if declared else -9999,
        compressors=zarr.codecs.BloscCodec(cname="lz4"),
        dimension_names=["time", "x"],
        attributes=declared,
    )
    array[:] = np.where(GAPS, -9999, TRUTH)
    scalht("in.zarr -o out.zarr --std std.nc")
    out = zarr.open("out.zarr/v", mode="r")
    assert_allclose(out[:], TRUTH, atol=1e-4)
    assert (out.chunks, out.shards, out.compressors) == (
        array.chunks,
        array.shards,
        array.compressors,
    )
    assert out.metadata.dimension_names == ("time", "x")
    assert_array_equal(xr.load_dataset("std.nc").v > 0, GAPS)
    assert_array_equal(np.isnan(io.read("in.zarr").data), GAPS.T)


@needs_zarr_3
@pytest.mark.parametrize("names", [None, ("t", "x")])
def test_a_plain_array_stays_one(scalht, names):
    how = {"chunks": (10, 1), "shards": (60, 2), "compressors": zarr.codecs.GzipCodec(level=3)}
    given = zarr.create_array(
        "in.zarr", data=np.where(GAPS, np.nan, TRUTH), dimension_names=names, **how
    )
    scalht("in.zarr -o out.zarr")
    out = zarr.open_array("out.zarr", mode="r")
    assert (out.shards, out.compressors) == (given.shards, given.compressors)
    assert out.metadata.dimension_names == names


@ENGINES
@pytest.mark.parametrize(
    "scale", [{}, {"scale_factor": np.float32(0.01)}], ids=["counts", "packed"]
)
def test_unsigned_counts(scalht, engine, scale):
    counts = np.where(GAPS, 65535, 32768 + 20000 * TRUTH).astype("u2")
    with netCDF4.Dataset("in.nc", "w") as file:
        dims = file.createDimension("time", 120), file.createDimension("x", 2)
        for name, values in {"v": counts, "whole": counts[:, [1, 1]]}.items():
            variable = file.createVariable(
                name, "i2", dims, fill_value=-1, zlib=True, chunksizes=(30, 2)
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(
                {"_Unsigned": "true", "valid_range": np.array([0, -6], "i2")} | scale
            )
            variable[:] = values.view("i2")
    scalht(f"in.nc -o out.nc {engine}")
    with netCDF4.Dataset("in.nc") as given, netCDF4.Dataset("out.nc") as out:
        assert_array_equal(out["v"][:][~GAPS], given["v"][:][~GAPS])
        assert_allclose(out["v"][:] / scale.get("scale_factor", 1), 32768 + 20000 * TRUTH, atol=3)
        assert (out["v"].filters()["zlib"], out["v"].chunking()) == (True, [30, 2])
    assert_array_equal(stored("out.nc").whole, stored("in.nc").whole, strict=True)


@ENGINES
@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_restored_steps_get_their_bounds_and_nothing_else(scalht, engine, calendar):
    time = {"units": "days since 2001-01-01", "calendar": calendar, "bounds": "edges"}
    dataset = xr.Dataset(
        {
            "v": (("time", "x"), TRUTH),
            "edges": (("time", "nv"), np.c_[STEPS, STEPS + 1.0]),
            "qc": ("time", STEPS.astype("i1") % 2, {"flag_values": np.array([0, 1], "i1")}),
            "checked": ("time", STEPS % 3 == 0),
            "who": ("time", np.where(STEPS % 2, "day", "night")),
            "id": ("x", [2**60 + 1, 2**60 + 3], {"_FillValue": -1}),
            "height": ("x", [1.0, -888], {"_FillValue": -999.0, "missing_value": -888.0}),
        },
        {"time": ("time", STEPS + 0.5, time)},
    )
    dataset.isel(time=KEPT).to_netcdf("in.nc")
    scalht(f"in.nc -o out.nc {engine}")
    out, new = stored("out.nc"), np.setdiff1d(STEPS, KEPT)
    for name in ("time", "edges", "id", "height"):
        assert_array_equal(out[name], dataset[name], strict=True)
    for name in ("qc", "checked", "who"):
        assert_array_equal(out[name][KEPT], dataset[name][KEPT])
    out = xr.load_dataset("out.nc", decode_times=False, drop_variables="height").isel(time=new)
    assert out.qc.isnull().all() and out.checked.isnull().all() and (out.who == "").all()


@ENGINES
def test_a_station_has_all_its_variables_filled(scalht, engine):
    columns = {
        "PM2.5": np.where(GAPS[:, 0], np.nan, TRUTH[:, 0]),
        "rh": 60 + TRUTH[:, 1].astype("f4"),
    }
    own = {name: ("obs", values) for name, values in columns.items()}
    names = np.array([b"Alp"])
    xr.Dataset(own | {"time": ("obs", HOURS), "name": ("site", names)}).isel(obs=KEPT).to_netcdf(
        "in.nc"
    )
    scalht(f"in.nc -o out.nc {engine}")
    out = xr.load_dataset("out.nc")
    assert_allclose(np.c_[out["PM2.5"], out.rh - 60], TRUTH, atol=1e-3)
    assert (out.rh.dtype, [*out.time.values], out.name.item()) == ("f4", [*HOURS], b"Alp")
    assert io.read("in.nc").channels == ("PM2.5", "rh")
    scalht("in.nc -o out.csv")
    assert list(pd.read_csv("out.csv")) == ["time", "PM2.5", "rh"]


@pytest.mark.parametrize("source", ["in.nc", "in.zarr"])
def test_a_group_has_the_time_of_its_parent(scalht, source):
    tree = xr.DataTree.from_dict(
        {
            "/": xr.Dataset(coords={"time": HOURS[KEPT]}),
            "/a/b": xr.Dataset({"v": (("time", "x"), TRUTH[KEPT])}),
        }
    )
    tree.to_netcdf(source) if source == "in.nc" else tree.to_zarr(source, consolidated=False)
    scalht(f"{source} --var a/b/v -o out.zarr")
    out = xr.open_zarr("out.zarr", group="a/b", consolidated=False)
    assert [*out.time.values] == [*HOURS]
    assert_allclose(out.v, TRUTH, atol=1e-6)
    assert io.read(source).data.shape == (2, 120)


@ENGINES
@pytest.mark.parametrize("how", ["attribute", "flag"])
def test_a_code_matches_at_the_precision_of_the_data(scalht, engine, how):
    values = np.where(GAPS, -999.9, TRUTH).astype("f4")
    declared = {"missing_value": -999.9} if how == "attribute" else {}
    xr.Dataset({"v": (("time", "x"), values, declared)}).to_netcdf("in.nc")
    _, err = scalht(
        f"in.nc -o out.nc --missing=7 {'' if declared else '--missing=-999.9'} {engine}"
    )
    assert_allclose(stored("out.nc").v, TRUTH, atol=1e-4)
    assert err == "scalht: warning: --missing 7 matches no value, so it marks no gap\n"


@ENGINES
def test_gaps_that_stay_open_hold_the_declared_code(scalht, engine):
    values = np.where(GAPS, -99, 50 * TRUTH).astype("i2")
    xr.Dataset({"v": (("time", "x"), values, {"_FillValue": np.int16(-99)})}).to_netcdf("in.nc")
    scalht(f"in.nc -o out.nc --max-gap 3 {engine}")
    assert_array_equal(stored("out.nc").v, values)


@pytest.mark.parametrize("version", [2, 3])
def test_a_store_is_read_by_its_url(scalht, tmp_path, version):
    pytest.importorskip("zarr", str(version))
    dataset = xr.Dataset({"v": (("time", "x"), np.where(GAPS, np.nan, TRUTH))}, {"time": HOURS})
    dataset.to_zarr("in.zarr", zarr_format=version, consolidated=True)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            for url in (
                f"http://127.0.0.1:{server.server_port}/in.zarr",
                (tmp_path / "in.zarr").as_uri(),
            ):
                assert json.loads(scalht(f"{url} -o out.nc --json")[0])["gaps"] == 10
                assert_allclose(stored("out.nc").v, TRUTH, atol=1e-6)
                assert_array_equal(np.isnan(io.read(url).data), GAPS.T)
        finally:
            server.shutdown()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("declared", [{"_FillValue": -9999}, {"valid_range": [-2000, 2000]}])
def test_integers_have_the_same_gaps_alone_and_in_a_dataset(no_cluster, declared, lazy):
    values = np.where(GAPS, -9999, 1000 * TRUTH).astype("i2")
    dataset = xr.Dataset({"v": (("time", "x"), values, declared)})
    dataset = dataset.chunk(time=50) if lazy else dataset
    for filled in complete(dataset, lazy=lazy).filled.v, complete(dataset.v, lazy=lazy).filled:
        assert_allclose(filled, 1000 * TRUTH, atol=2)


def test_a_datasets_bounds_in_a_model_calendar_are_continued():
    days = [cftime.DatetimeNoLeap(2000, 1, 1) + pd.Timedelta(days=k) for k in range(121)]
    edges = ("time", "nv"), np.c_[days[:-1], days[1:]]
    whole = xr.Dataset(
        {"v": (("time", "x"), TRUTH), "edges": edges},
        {"time": ("time", days[:-1], {"bounds": "edges"})},
    )
    xr.testing.assert_identical(complete(whole.isel(time=KEPT)).filled.edges, whole.edges)


def test_the_checks_are_computed_beside_an_array_that_is_not_optimised(no_cluster):
    values = np.cos(0.1 * np.arange(40_000) + np.arange(16)[:, None])
    values[:, 900:920] = np.nan
    result = complete(da.from_array(values, (16, 10_000)), lazy=True)
    mean = result.filled.mean().to_delayed(optimize_graph=False).item()
    assert dask.compute(result.checks, mean) == ((), pytest.approx(0, abs=1e-3))


@pytest.mark.parametrize("version", [2, 3])
def test_text_of_any_length_is_carried_through_a_store(scalht, version):
    pytest.importorskip("zarr", str(version))
    who = np.array(["day", "night"] * 60, object)
    dataset = xr.Dataset({"v": (("time", "x"), TRUTH), "who": ("time", who)}, {"time": HOURS})
    dataset.isel(time=KEPT).to_zarr("in.zarr", zarr_format=version, consolidated=False)
    scalht("in.zarr -o out.zarr")
    assert list(stored("out.zarr").who.values) == list(np.where(np.isin(STEPS, KEPT), who, ""))


def test_other_formats_keep_their_compression(scalht):
    values = np.where(GAPS, np.nan, TRUTH)
    with h5py.File("in.h5", "w") as file:
        array = file.create_dataset("x", data=values, chunks=(20, 2), compression="gzip")
        array.dims[0].label, array.attrs["probe"] = "time", "north"
    pd.DataFrame(values, columns=[*"ab"]).to_parquet("in.parquet", compression="zstd")
    np.savez_compressed("in.npz", x=values)
    for suffix in ("h5", "parquet", "npz"):
        scalht(f"in.{suffix} -o out.{suffix}")
    with h5py.File("out.h5") as file:
        out = file["x"]
        assert (out.compression, out.chunks, out.dims[0].label) == ("gzip", (20, 2), "time")
        assert out.attrs["probe"] == "north"
    assert pq.read_metadata("out.parquet").row_group(0).column(0).compression == "ZSTD"
    assert np.load("out.npz").zip.getinfo("x.npy").compress_type

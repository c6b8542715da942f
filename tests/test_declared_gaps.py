"""What a format or a library declares to be a gap is one, in files and in arrays."""

import dask.array
import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import complete, io
from scalht_fast._containers.snapshot import snapshot
from scalht_fast.io._arrays.groups import require_xarray

require_xarray()
import netCDF4  # noqa: E402

TRUTH = 20 + np.cos(0.4 * np.arange(60) + np.arange(2)[:, None])
GAPS = np.isin(np.arange(120), [7, 8, 9, 100]).reshape(2, 60)
STORED = np.where(GAPS, -7.7, TRUTH)


@pytest.mark.parametrize("library", ["netCDF4", "h5py", "dask", "rows", "xarray"])
def test_an_array_keeps_its_gaps_on_the_way_in(tmp_path, library):
    masked = np.ma.masked_array(STORED, GAPS)
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as nc, h5py.File(tmp_path / "a.h5", "w") as h5:
        dims = nc.createDimension("channel", 2), nc.createDimension("time", 60)
        nc.createVariable("x", "f8", dims)[:] = masked
        h5.create_dataset("x", data=STORED).attrs["_FillValue"] = np.float32(-7.7)
        data = {
            "netCDF4": nc["x"],
            "h5py": h5["x"],
            "dask": dask.array.from_array(masked, 25),
            "rows": list(masked),
            "xarray": xr.DataArray(STORED, attrs={"missing_value": -7.7}),
        }[library]
        for each in (data, snapshot(data)):
            assert_allclose(complete(each).filled, TRUTH, atol=1e-6)


def test_a_range_that_would_hide_the_values_is_not_copied():
    array = xr.DataArray(np.where(GAPS, np.nan, TRUTH), attrs={"valid_min": 10.0, "units": "K"})
    result = complete(array)
    assert (result.filled.attrs, result.std.attrs) == (array.attrs, {"units": "K"})
    assert_array_equal(result.std > 0, GAPS)


PACKED = {"scale_factor": 1e-3, "add_offset": 20.0}


@pytest.mark.parametrize(
    ("stored_as", "attributes", "code"),
    [
        ("i2", PACKED, None),
        ("f8", {}, None),
        ("f4", {"valid_min": np.float32(0)}, -7.7),
        ("f4", {"missing_value": -7.7}, -7.7),
        ("f4", {"missing_value": "-7.7"}, -7.7),
        ("i2", PACKED | {"valid_range": np.array([-2000, 2000], "i2")}, 5000),
        ("i2", PACKED | {"valid_range": np.array([18, 22], "f4")}, 5000),
    ],
)
def test_netcdf_gaps_are_found_and_none_comes_back(tmp_path, stored_as, attributes, code):
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        dims = file.createDimension("channel", 2), file.createDimension("time", 60)
        file.createVariable("time", "f8", "time")[:] = np.arange(60)
        variable = file.createVariable("x", stored_as, dims)
        variable.set_auto_maskandscale(False)
        for name, value in attributes.items():
            variable.setncattr(name, value)
        stored = np.rint((TRUTH - 20) * 1e3) if stored_as == "i2" else TRUTH
        variable[:] = np.where(GAPS, code or netCDF4.default_fillvals[stored_as], stored)
    recording = io.read(tmp_path / "in.nc")
    assert_allclose(recording.data, np.where(GAPS, np.nan, TRUTH), atol=1e-3)
    for values in (TRUTH, -0.01 * GAPS):
        io.write(tmp_path / "out.nc", values, like=recording)
        with netCDF4.Dataset(tmp_path / "out.nc") as file:
            file["x"].set_always_mask(True)
            assert_array_equal(file["x"][:].filled(np.nan), values.astype(file["x"].dtype))
            assert file["x"].dtype == "f4" or stored_as != "f4"


@pytest.mark.parametrize("form", ["single", "several", "range", "table", "record", "unwritten"])
def test_hdf5_gaps_are_found(tmp_path, form):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        is_table = form in ("table", "record")
        stored = np.rec.fromarrays(STORED, names="a,b") if is_table else STORED.astype("f4")
        node = file.create_dataset(
            "x", data=stored, fillvalue=-7.7 if form == "unwritten" else None
        )
        node.attrs.update(
            {
                "single": {"_FillValue": -7.7},
                "several": {"missing_value": [-1.0, -7.7]},
                "range": {"valid_range": [0, 50]},
                "table": {"_FillValue": np.float32(-7.7)},
                "record": {"_FillValue": np.array((-7.7, -7.7), stored.dtype) if is_table else 0},
            }.get(form, {})
        )
    assert_array_equal(np.isnan(io.read(tmp_path / "in.h5").data), GAPS)


@pytest.mark.parametrize(
    ("code", "level", "swing"),
    [(99, 2, 1), (999, 180, 170), (-200, 1300, 700), (-1, 12, 3), (99.9, 9, 5)],
)
def test_a_code_that_stands_apart_in_its_own_channel_gets_a_note(tmp_path, code, level, swing):
    values = np.round([level + swing * (TRUTH[0] - 20), 1010 + TRUTH[1]], 2)
    np.save(tmp_path / "plain.npy", values)
    assert not io.read(tmp_path / "plain.npy").notes
    values[0, GAPS[0]] = code
    np.save(tmp_path / "in.npy", values.astype("f4"))
    (note,) = io.read(tmp_path / "in.npy").notes
    assert note.endswith(f"(3 of them); if it marks a gap, pass --missing={code}")
    assert not io.read(tmp_path / "in.npy", missing=code).notes


def test_levels_and_clipping_are_no_codes(tmp_path):
    wave = TRUTH[0] - 20
    np.save(
        tmp_path / "in.npy", [5 * np.sign(wave), np.clip(150 * wave, -99, 99), np.rint(2 * wave)]
    )
    assert not io.read(tmp_path / "in.npy").notes


@pytest.mark.parametrize("missing", ["height=99", {"height": 99}, {2: [99, 98]}])
def test_a_code_may_hold_for_one_column_only(tmp_path, missing):
    height, direction = np.where(GAPS[0], 99, TRUTH[0].round(2)), 90 + np.arange(60) * 7 % 20
    table = np.c_[np.arange(60), height, direction]
    np.savetxt(tmp_path / "in.csv", table, "%g", ",", header="t,height,direction")
    np.savez(tmp_path / "in.npz", x=table, names=["t", "height", "direction"])
    for path in tmp_path.iterdir():
        assert io.read(path).notes[0].endswith("pass --missing=height=99")
        recording = io.read(path, missing=missing)
        assert_array_equal(recording.data, [np.where(GAPS[0], np.nan, height), direction])
        with pytest.raises(ValueError, match="no column 'hieght'"):
            io.read(path, missing="hieght=99")

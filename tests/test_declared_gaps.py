"""What a format or a library declares to be a gap is one, in files and in arrays."""

import dask.array
import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import complete
from scalht_fast._inputs.snapshot import snapshot
from scalht_fast.io._arrays.netcdf import require_xarray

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

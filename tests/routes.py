"""Every way by which a record gets to the solver and back, as other libraries read it."""

import csv
from typing import Any, NamedTuple

import dask.array as da
import h5py
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
import soundfile
import xarray as xr
import zarr

from scalht_fast import Samples, complete
from scalht_fast._cli import main
from scalht_fast.io._arrays.groups import require_xarray

require_xarray()
LENGTH = 48


class Case(NamedTuple):
    """Time runs down. A container that has stamps lacks the `lost` rows, and others have gaps."""

    values: np.ndarray
    gaps: np.ndarray
    lost: np.ndarray
    code: Any
    carried: dict[str, np.ndarray]

    @classmethod
    def draw(cls, dtype, has_gaps, rng):
        dtype, steps = np.dtype(dtype), np.arange(LENGTH)
        waves = np.cos(rng.uniform(0.2, 0.5) * steps[:, None] + rng.uniform(0, 6, 2))
        waves += rng.uniform(-0.02, 0.02, waves.shape)
        if dtype.kind == "f":
            values = waves.astype(dtype) / dtype.type(3)
            code = dtype.type(-999)
        else:  # Most of the type's range, with digits that a double would lose.
            limits = np.iinfo(dtype)
            middle, reach = (limits.max + limits.min) / 2, (limits.max - limits.min) / 2.2
            values = (middle + reach * waves).astype(dtype) + rng.integers(0, 4, waves.shape, dtype)
            code = dtype.type(limits.max - 3)
        gaps, lost = rng.random(waves.shape) < 0.15 * has_gaps, np.zeros(LENGTH, bool)
        lost[rng.choice(steps[3:-3], 2 * has_gaps, replace=False)] = True
        gaps[:2], gaps[-1], gaps[lost] = False, False, True
        values[np.unravel_index(abs(values.astype(float)).argmin(), gaps.shape)] = 0
        carried = {
            "id": rng.integers(2**60, 2**62, LENGTH),
            "qc": rng.integers(0, 3, LENGTH, np.int8),
            "note": rng.choice(["ok", "x=1", "a,b"], LENGTH),
        }
        return cls(values, gaps, lost, code, carried)

    @property
    def coded(self):
        return np.where(self.gaps, self.code, self.values)

    def columns(self):
        """Arrow's, without the lost rows."""
        own = {n: pa.array(self.values[:, k], mask=self.gaps[:, k]) for k, n in enumerate("ab")}
        labels = {"id": self.carried["id"], "qc": self.carried["qc"], "note": self.carried["note"]}
        return pa.table({"time": np.arange(LENGTH) / 4} | own | labels).filter(~self.lost)

    def dataset(self):
        own = ("time", "x"), self.coded, {"_FillValue": self.code}
        carried = {name: ("time", column) for name, column in self.carried.items()}
        dataset = xr.Dataset({"v": own} | carried, {"time": np.arange(LENGTH) / 4})
        return dataset.set_coords("note").isel(time=~self.lost)


class Back(NamedTuple):
    """Arrays, or lists with None for what is missing."""

    filled: Any
    std: Any
    carried: dict[str, Any]
    is_typed: bool = True


def of_result(result):
    return Back(np.asanyarray(result.filled), np.asarray(result.std), {})


def masked(case, _):
    return of_result(complete(np.ma.masked_array(case.coded, case.gaps), axis=0))


def with_mask(case, _):
    return of_result(complete(case.coded, mask=~case.gaps, axis=0))


def samples(case, _):
    listed = Samples(*np.nonzero(~case.gaps), case.values[~case.gaps], case.gaps.shape)
    return of_result(complete(listed, axis=0))


def sparse(case, _):
    entries = case.values[~case.gaps], np.nonzero(~case.gaps)
    return of_result(complete(scipy.sparse.coo_array(entries, case.gaps.shape), axis=0))


def lazy(case, _):
    return of_result(
        complete(da.from_array(case.coded, (10, 1)), mask=~case.gaps, axis=0, lazy=True)
    )


def of_tables(filled, std, is_typed=True):
    channels = [filled[name].to_numpy() for name in "ab"]
    assert not is_typed or channels[0].dtype == channels[1].dtype
    carried = {name: filled[name].to_pylist() for name in filled.column_names[3:]}
    deviations = np.column_stack([std[name].to_numpy() for name in "ab"]).astype(float)
    return Back(np.column_stack(channels), deviations, carried, is_typed)


def of_frames(frame, as_arrow):
    result = complete(frame)
    return of_tables(as_arrow(result.filled), as_arrow(result.std))


def pandas_nullable(case, _):
    types = {pa.from_numpy_dtype(case.values.dtype): pd.array(case.values[0]).dtype}
    frame = case.columns().to_pandas(types_mapper=types.get)
    return of_frames(frame, pa.Table.from_pandas)


def pandas_arrow(case, _):
    frame = case.columns().to_pandas(types_mapper=pd.ArrowDtype)
    return of_frames(frame, pa.Table.from_pandas)


def pandas_index(case, _):
    frame = pd.DataFrame(case.coded, np.arange(LENGTH) / 4, [*"ab"])[~case.lost]
    result = complete(frame, mask=frame != case.code)
    return Back(result.filled.to_numpy(), result.std.to_numpy(), {})


def polars(case, _):
    return of_frames(pl.from_arrow(case.columns()), pl.DataFrame.to_arrow)


def long(case, _):
    result = complete(pl.from_arrow(case.columns()).unpivot([*"ab"], index="time").drop_nulls())
    wide = (each.pivot("variable", index="time").to_arrow() for each in (result.filled, result.std))
    return of_tables(*wide)


def of_datasets(filled, std):
    carried = {}
    for name in filled.variables.keys() & {"id", "qc", "note"}:
        blanks = filled[name].attrs.get("_FillValue"), ""
        carried[name] = [None if x in blanks or x != x else x for x in filled[name].values.tolist()]
    return Back(filled["v"].to_numpy(), std["v"].to_numpy(), carried)


def xarray(is_dataset, is_lazy):
    def route(case, _):
        data = case.dataset() if is_dataset else case.dataset()["v"]
        result = complete(data.chunk(time=10) if is_lazy else data, lazy=is_lazy)
        return of_datasets(
            *(x if is_dataset else x.to_dataset() for x in (result.filled, result.std))
        )

    return route


def command(folder, suffix, *flags):
    source, *outputs = (str(folder / f"{name}{suffix}") for name in ("in", "out", "std"))
    assert main(["complete", source, "-o", outputs[0], "--std", outputs[1], *flags]) == 0
    return outputs


def parquet(case, folder):
    pq.write_table(case.columns(), folder / "in.parquet")
    return of_tables(*map(pq.read_table, command(folder, ".parquet")))


def of_rows(tables):
    def typed(name, cell):
        if cell in ("", None) or name == "note":
            return cell or None
        return int(cell) if str(cell).lstrip("-").isdecimal() else float(cell)

    filled, std = (
        {n: [typed(n, x) for x in cells] for n, *cells in zip(*t, strict=True)} for t in tables
    )
    channels = [np.array([each["a"], each["b"]], object).T for each in (filled, std)]
    return Back(
        channels[0], channels[1].astype(float), {n: filled[n] for n in [*filled][3:]}, False
    )


def rows_of(case):
    table = case.columns()
    return [table.column_names, *([*row.values()] for row in table.to_pylist())]


def text(case, folder):
    with open(folder / "in.csv", "w", newline="") as file:
        csv.writer(file).writerows(rows_of(case))
    with open((outputs := command(folder, ".csv"))[0]) as one, open(outputs[1]) as other:
        return of_rows(map(csv.reader, (one, other)))


def workbook(case, folder):
    book = openpyxl.Workbook()
    for row in rows_of(case):  # It keeps 15 digits of a number.
        book.active.append([x if x is None or len(str(x)) < 15 else str(x) for x in row])
    book.save(folder / "in.xlsx")
    outputs = command(folder, ".xlsx")
    return of_rows(openpyxl.load_workbook(each).active.values for each in outputs)


def of_arrays(case, folder, suffix, load):
    flags = [f"--missing={case.code}"] if case.gaps.any() else []
    return Back(*map(load, command(folder, suffix, *flags)), {})


def npy(case, folder):
    np.save(folder / "in.npy", case.coded)
    return of_arrays(case, folder, ".npy", np.load)


def npz(case, folder):
    np.savez(folder / "in.npz", x=case.coded[~case.lost], time=np.flatnonzero(~case.lost))
    return of_arrays(case, folder, ".npz", lambda path: np.load(path)["x"])


def matlab(case, folder):
    scipy.io.savemat(folder / "in.mat", {"x": case.coded})
    return of_arrays(case, folder, ".mat", lambda path: scipy.io.loadmat(path)["x"])


def in_hdf5(path):
    with h5py.File(path) as file:
        return file["x"][()]


def hdf5(case, folder):
    with h5py.File(folder / "in.h5", "w") as file:
        file.create_dataset("x", data=case.coded).attrs["_FillValue"] = case.code
    return Back(*map(in_hdf5, command(folder, ".h5")), {})


def compound(case, folder):
    columns = [np.arange(LENGTH) / 4, *case.coded.T, case.carried["id"]]
    with h5py.File(folder / "in.h5", "w") as file:
        file["x"] = np.rec.fromarrays(columns, names="time,a,b,id")[~case.lost]
    filled, std = map(in_hdf5, command(folder, ".h5", f"--missing={case.code}"))
    ids = [int(x) if x else None for x in filled["id"].tolist()]
    return Back(*(np.column_stack([x["a"], x["b"]]) for x in (filled, std)), {"id": ids})


def sound(case, folder):
    subtype = {"i2": "PCM_16", "i4": "PCM_32", "f4": "FLOAT", "f8": "DOUBLE"}[
        case.values.dtype.str[1:]
    ]
    soundfile.write(folder / "in.wav", case.coded, 8000, subtype)
    flags = [f"--missing={case.code}"] if case.gaps.any() else []
    source, out, std = (str(folder / name) for name in ("in.wav", "out.wav", "std.npy"))
    assert main(["complete", source, "-o", out, "--std", std, *flags]) == 0
    assert soundfile.info(out).subtype == subtype
    return Back(soundfile.read(out, dtype=case.values.dtype.name)[0], np.load(std), {}, False)


def netcdf(*flags):
    def route(case, folder):
        case.dataset().to_netcdf(folder / "in.nc")
        outputs = command(folder, ".nc", *flags)
        return of_datasets(*(xr.load_dataset(each, mask_and_scale=False) for each in outputs))

    return route


def store(version):
    def route(case, folder):
        pytest.importorskip("zarr", str(version))
        case.dataset().to_zarr(folder / "in.zarr", zarr_format=version, consolidated=False)
        how = {"engine": "zarr", "mask_and_scale": False, "consolidated": False}
        return of_datasets(*(xr.load_dataset(each, **how) for each in command(folder, ".zarr")))

    return route


def bare_store(case, folder):
    shape, dtype = case.gaps.shape, case.values.dtype
    zarr.create(
        shape, chunks=(10, 1), dtype=dtype, fill_value=case.code, store=str(folder / "in.zarr")
    )[:] = case.coded
    return Back(*(zarr.open(each, mode="r")[:] for each in command(folder, ".zarr")), {})


INTEGERS = [f"{sign}{size}" for sign in "iu" for size in (1, 2, 4, 8)]
USUAL, HALF, LONG = [*INTEGERS, "f4", "f8"], ["f2"], ["g"]
# Each route, with all the types that it can hold.
ROUTES = {
    "masked": (masked, USUAL + HALF + LONG),
    "mask": (with_mask, USUAL + HALF + LONG),
    "Samples": (samples, USUAL + HALF + LONG),
    "sparse": (sparse, USUAL + LONG),
    "Dask": (lazy, USUAL + HALF + LONG),
    "pandas index": (pandas_index, USUAL + HALF + LONG),
    "pandas nullable": (pandas_nullable, USUAL),
    "pandas Arrow": (pandas_arrow, USUAL + HALF),
    "polars": (polars, USUAL),
    "long frame": (long, USUAL),
    "DataArray": (xarray(False, False), USUAL + HALF + LONG),
    "lazy DataArray": (xarray(False, True), USUAL + HALF + LONG),
    "Dataset": (xarray(True, False), USUAL + HALF + LONG),
    "lazy Dataset": (xarray(True, True), USUAL + HALF + LONG),
    "CSV": (text, USUAL),
    "workbook": (workbook, USUAL),
    "Parquet": (parquet, USUAL + HALF),
    "npy": (npy, USUAL + HALF + LONG),
    "npz": (npz, USUAL + HALF + LONG),
    "MATLAB": (matlab, USUAL),
    "HDF5": (hdf5, USUAL + HALF + LONG),
    "HDF5 table": (compound, USUAL + HALF),
    "WAV": (sound, ["i2", "i4", "f4", "f8"]),
    "netCDF": (netcdf(), USUAL),
    "netCDF on Dask": (netcdf("--workers=1"), USUAL),
    "Zarr 2": (store(2), USUAL + HALF),
    "Zarr 3": (store(3), USUAL + HALF),
    "Zarr array": (bare_store, USUAL + HALF),
}

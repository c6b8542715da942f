"""One small record in every container and every format, for each release to store."""

import numpy as np
import pandas as pd

STEPS = np.arange(40)
KEPT = np.delete(STEPS, [7, 20])
VALUES = np.round([np.cos(0.5 * STEPS + 0.2), 3 + 2 * np.sin(0.5 * STEPS)], 4)
VALUES[[0, 1, 1], [3, 11, 12]] = np.nan
HOURS = pd.date_range("2024-03-30 12:00", periods=40, freq="h")
CHANNELS = {"a": VALUES[0], "b": VALUES[1]}


def table(**others):
    return pd.DataFrame(others | CHANNELS).iloc[KEPT].reset_index(drop=True)


def cube(time=HOURS, **attributes):
    import xarray as xr

    values = (VALUES[:, None] * [[1], [2]]).astype("f4")
    coordinates = {"lat": [1.0, 2.0], "lon": [5, 6], "time": ("time", time, attributes)}
    array = xr.DataArray(values, coordinates, name="sst", attrs={"units": "K"})
    return array.assign_coords(run=("time", STEPS % 3)).isel(time=KEPT)


def containers():
    """Yield each name, the data, and the options of `complete`."""
    import polars as pl
    import xarray as xr

    zoned = HOURS.tz_localize("UTC").tz_convert("Europe/Rome")
    days = pd.date_range("2024-03-20", periods=40, tz="Europe/Rome")
    calendar = {"Year": 2000 + STEPS // 12, "Month": STEPS % 12 + 1}
    long = table(time=HOURS).melt("time", var_name="sensor").dropna()
    shuffled = np.random.default_rng(0).permutation(len(KEPT))
    yield "time first", VALUES.T, {"axis": 0}
    yield "field", cube().to_numpy().transpose(0, 2, 1), {"axis": 1}
    yield "grid", cube().to_numpy(), {"axis": (0, 2)}
    yield "zone", table(time=zoned).set_index("time"), {}
    yield "local days", table(time=days).set_index("time")["a"], {}
    yield "frequency", pd.DataFrame(CHANNELS, pd.bdate_range("2024", periods=40)), {}
    yield "periods", table(time=pd.period_range("2020", periods=40, freq="M")).set_index("time"), {}
    yield "names", pd.DataFrame(CHANNELS, [f"row {chr(65 + k)}" for k in STEPS]), {}
    yield "text index", table(time=HOURS.strftime("%d.%m.%Y %H:%M")).set_index("time"), {}
    yield "time column", table(time=STEPS / 4), {}
    yield "calendar", table(**calendar), {}
    yield "carried", table(time=HOURS, site="x").iloc[shuffled], {}
    yield "resampled", table(time=HOURS, site="x"), {"resample": "2h"}
    yield "long", long, {}
    yield "levels", long.set_index(["time", "sensor"])["value"], {}
    yield "polars", pl.from_pandas(table(time=zoned)), {}
    yield "polars calendar", pl.from_pandas(table(**calendar)), {}
    yield "polars long", pl.from_pandas(long), {}
    yield "polars series", pl.Series("a", VALUES[0]), {}
    yield "array", cube(), {}
    yield "array in hours", cube(STEPS * 3, units="hours since 2000-01-01"), {}
    yield "array resampled", cube(), {"resample": "2h"}
    yield "labelled grid", cube(), {"axis": ("lat", "time")}
    for step in ("D", "MS"):
        model = xr.date_range("2000-02-01", periods=40, freq=step, calendar="noleap")
        yield f"noleap {step}", cube(model), {}
    dataset = cube().to_dataset().assign(level=("time", VALUES[0, KEPT]), depth=("lat", [4, 5]))
    yield "dataset", dataset.isel(time=shuffled), {}
    yield "lazy", cube().chunk(time=10), {"lazy": True, "max_gap": 1, "bounds": (None, 9)}
    yield "lazy dataset", dataset.chunk(time=10), {"lazy": True}


def files(folder):
    """Write the record in each format, and yield its path and the options of `io.read`."""
    import h5py
    import scipy.io
    import scipy.io.wavfile

    frame = table(time=HOURS, site="x", status=STEPS % 3 + 2)
    long = table(time=HOURS).melt("time", var_name="sensor").dropna()
    beside = {"x": VALUES[:, KEPT].T, "time": KEPT / 4}
    texts = {
        "dates.csv": "# log\nday;clock;a;site\n01.02.2024;10:00;1,5;x\n01.02.2024;11:00;;y\n"
        "01.02.2024;13:00;2,5;x\n01.02.2024;14:00;0,5;y\n",
        "across.csv": "t,0.75,0.5,0.0\na,1.5,,2.5\nb,0.5,3.5,4.5\n",
        "bare.csv": "1.5,2.5\n,0.5\n3.5,4.5\n",
        "units.csv": "Rate,4\nsample,a\n0,1.50 kW\n1,\n3,2.25 kW\n4,0.5 kW\n",
        "long.csv": long.to_csv(index=False),
        "newest.csv": frame[::-1].to_csv(index=False),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    frame.to_excel(folder / "sheet.xlsx", sheet_name="Run", index=False)
    frame.astype({"a": "f4", "site": "category"}).to_parquet(folder / "table.parquet")
    np.save(folder / "within.npy", np.vstack([STEPS / 4, VALUES]).T[KEPT][::-1])
    np.save(folder / "grid.npy", cube().to_numpy())
    np.savez(folder / "beside.npz", **beside, channels=["a", "b"], **{"labels/n": KEPT})
    scipy.io.savemat(folder / "struct.mat", {"rec": {"x": VALUES, "fs": 200.0}})
    with h5py.File(folder / "group.h5", "w") as file:
        file.update({f"run/{name}": array for name, array in beside.items()})
        file["run/time"].attrs["units"] = "ms"
    cube().to_netcdf(folder / "field.nc")
    scipy.io.wavfile.write(folder / "sound.wav", 8000, np.nan_to_num(1e3 * VALUES.T).astype("i2"))
    options = {"across.csv": {"time": "across"}, "grid.npy": {"axis": (0, 2)}}
    for path in sorted(folder.iterdir()):
        yield path, options.get(path.name, {})

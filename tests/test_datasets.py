"""xarray Datasets, and chunked input without `lazy`."""

import pickle

import numpy as np
import pytest

from scalht_fast import Completion, ReliabilityWarning, complete

xr = pytest.importorskip("xarray")
pd = pytest.importorskip("pandas")
da = pytest.importorskip("dask.array")

STEPS = np.arange(240)


def station_data():
    """Two variables on stations with one drift between them, a lone series, and the rest."""
    rng = np.random.default_rng(0)
    drift = np.cumsum(rng.normal(size=(len(STEPS), 3)), axis=0)
    truth = xr.Dataset(
        {
            "height": ("station", [10, 20, 30]),
            "air": (("time", "station"), (280 + drift).astype("f4"), {"units": "K"}),
            "soil": (("station", "time"), 0.01 * drift.T, {"valid_range": [-1, 1]}),
            "tide": ("time", np.cos(0.5 * STEPS)),
            "quality": ("time", STEPS % 3, {"flag_values": [0, 1, 2]}),
            "remark": ("time", ["ok"] * len(STEPS)),
        },
        {"time": pd.date_range("2024", periods=len(STEPS), freq="h"), "station": list("abc")},
        {"title": "three stations"},
    )
    data = truth.copy(deep=True)
    data["air"][100:130] = np.nan
    data["tide"][rng.random(len(STEPS)) < 0.3] = np.nan
    return truth, data


def test_variables_help_each_other_and_the_rest_is_carried_over():
    truth, data = station_data()
    before = data.copy(deep=True)
    result = pickle.loads(pickle.dumps(complete(data)))
    xr.testing.assert_identical(data, before)
    filled = result.filled
    assert isinstance(result, Completion)
    assert list(filled) == list(data)
    assert all(filled[name].dtype == data[name].dtype for name in data)
    xr.testing.assert_identical(filled.drop_vars(["air", "tide"]), data.drop_vars(["air", "tide"]))
    xr.testing.assert_identical(filled["air"].where(data["air"].notnull()), data["air"])
    xr.testing.assert_allclose(filled["tide"], truth["tide"], atol=1e-6)
    alone = complete(data["air"]).filled
    assert abs(filled["air"] - truth["air"]).mean() < 0.3 * abs(alone - truth["air"]).mean()
    assert list(result.std) == ["air", "soil", "tide"]
    assert "valid_range" not in result.std["soil"].attrs
    assert result.parts["tide",].modes().frequency == pytest.approx(0.5 / (2 * np.pi))
    with pytest.raises(AttributeError, match="parts"):
        result.modes()


def test_missing_stamps_masks_and_forecasts():
    truth, _ = station_data()
    truth = truth[["tide", "remark", "height"]].assign(other=2 * truth["tide"])
    data = truth.drop_isel(time=[7, 8]).copy(deep=True)
    data["tide"][50] = 99
    result = complete(data, mask=xr.Dataset({"tide": data["tide"] < 9}))
    xr.testing.assert_allclose(
        result.filled.drop_vars("remark"), truth.drop_vars("remark"), atol=1e-6
    )
    assert result.filled["remark"].isnull().sum() == 2
    assert result.rank == 2
    ahead = result.forecast(3)
    assert list(ahead) == ["tide", "height", "other"]
    assert ahead["other"].values == pytest.approx(2 * np.cos(0.5 * np.arange(240, 243)), abs=1e-6)


def test_warnings_name_the_variables():
    _, data = station_data()
    data = data[["tide"]].assign(dead=data["tide"] * np.nan, air=data["air"] * np.nan)
    with pytest.warns(ReliabilityWarning) as caught:
        result = complete(data)
    assert [str(each.message).split(",")[0] for each in caught] == [
        "no samples in 'air'",
        "no samples in 'dead'",
    ]
    assert result.filled["tide"].notnull().all()


def test_chunked_input_is_loaded_if_it_fits():
    truth = np.cos(0.3 * STEPS + np.arange(2)[:, None])
    filled = complete(da.from_array(np.where(STEPS % 7 == 3, np.nan, truth), 50)).filled
    assert isinstance(filled, np.ndarray)
    assert filled == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize("kind", ["array", "DataArray", "Dataset"])
def test_chunked_input_that_cannot_fit_is_refused_unread(kind):
    data = da.ones((1000, 10**9), chunks=(1000, 10**8)).map_blocks(
        pytest.fail, meta=np.ones((0, 0))
    )
    data = data if kind == "array" else xr.DataArray(data, dims=("channel", "time"), name="x")
    with pytest.raises(ValueError, match=r"too large for memory.*lazy=True"):
        complete(data.to_dataset() if kind == "Dataset" else data)

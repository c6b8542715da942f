"""`complete` on DataFrames and Series, from end to end."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import complete

from .recordings import two_cosines

pd = pytest.importorskip("pandas")

TRUTH, GAPPY = (matrix.T for matrix in two_cosines(length=100))
INDEX = pd.date_range("2024-01-01", periods=100, freq="20ms", name="time", tz="UTC")
FRAME = pd.DataFrame(GAPPY, INDEX, list("abcd"))


@pytest.mark.parametrize("dtype", ["float64", "Float64", "object"])
def test_a_frame_comes_back_with_its_labels(dtype):
    given = FRAME.astype(dtype)
    result = pickle.loads(pickle.dumps(complete(given)))
    for table in (result.filled, result.signal, result.outliers):
        assert table.index.equals(INDEX)
        assert table.columns.equals(FRAME.columns)
    assert set(map(str, result.filled.dtypes)) == {dtype.replace("object", "float64")}
    assert_allclose(result.filled.astype(float), TRUTH, atol=1e-6)
    assert_array_equal(result.filled.to_numpy()[FRAME.notna()], GAPPY[FRAME.notna()])
    assert_allclose(result.at([5, 60], [0, 3]), TRUTH[[5, 60], [0, 3]], atol=1e-6)
    assert given.equals(FRAME.astype(dtype))


def test_a_series_comes_back_as_a_series():
    filled = complete(FRAME["b"]).filled
    assert (filled.name, filled.index.name) == ("b", "time")
    assert_allclose(filled, TRUTH[:, 1], atol=1e-6)


def test_rounded_stamps_with_rows_missing_are_filled_in():
    seconds = np.round(np.arange(100) / 30, 3)
    filled = complete(FRAME.set_axis(seconds).drop(seconds[40:47])).filled
    assert_allclose(filled.index, seconds, atol=1.5e-3)
    assert_allclose(filled, TRUTH, atol=1e-6)


def test_a_mask_hides_what_lies_under_it():
    assert_allclose(complete(FRAME.fillna(99), mask=FRAME.notna()).filled, TRUTH, atol=1e-6)


def test_a_forecast_continues_the_index():
    forecast = complete(FRAME[:80]).forecast(20)
    assert forecast.index.equals(INDEX[80:])
    assert_allclose(forecast, TRUTH[80:], atol=1e-6)


def test_an_uneven_index_is_refused_at_its_place():
    with pytest.raises(ValueError, match="unevenly spaced at row 50"):
        complete(FRAME.set_axis(np.arange(100) + 0.4 * (np.arange(100) >= 50)))

import numpy as np
import pytest

from scalht_fast._containers.container import library_of
from tests.containers import unwrapped

pd = pytest.importorskip("pandas")

INDEXES = {
    "integers": pd.Index(np.arange(100, 160, 2), name="sample"),
    "nullable integers": pd.Index(np.arange(30), dtype="Int64"),
    "seconds": pd.Index(np.arange(30) * 0.25),
    "naive": pd.date_range("2024-01-01", periods=30, freq="20ms", name="time"),
    "hours over a clock change": pd.date_range(
        "2024-10-26 20:00", periods=30, freq="h", tz="Europe/Berlin"
    ),
    "days over a clock change": pd.date_range("2024-03-25", periods=30, tz="Europe/Berlin"),
    "month starts": pd.date_range("2020-01-01", periods=30, freq="MS"),
    "month ends": pd.date_range("2020-01-31", periods=30, freq=pd.offsets.MonthEnd()),
    "periods": pd.period_range("2020Q1", periods=30, freq="Q"),
    "durations": pd.timedelta_range("0s", periods=30, freq="5min"),
    **{
        f"Arrow {kind}": pd.date_range("2024-01-01", periods=30, freq="20ms", tz=zone).astype(
            f"timestamp[{kind}][pyarrow]"
        )
        for kind, zone in [("ns", None), ("ms", None), ("ns, tz=Asia/Tokyo", "Asia/Tokyo")]
    },
    "Arrow days": pd.Index(pd.date_range("2024-01-01", periods=30).date, "date32[pyarrow]"),
    "Arrow durations": pd.timedelta_range(0, periods=30, freq="s").astype("duration[ns][pyarrow]"),
    "date objects": pd.Index(pd.date_range("2024-01-01", periods=30).date),
}


def frame_on(index):
    values = np.random.default_rng(0).normal(size=(len(index), 2))
    return pd.DataFrame(values, index=index, columns=["a", "b"])


def test_only_pandas_objects_are_labelled():
    assert library_of(pd.Series([1.0]))
    assert library_of(frame_on(range(3)))
    assert not library_of(np.ones(3))


@pytest.mark.parametrize("dropped", [[], [3, 7, 8]])
@pytest.mark.parametrize("kind", INDEXES)
def test_index_is_restored_and_continued(kind, dropped):
    index = INDEXES[kind]
    whole = frame_on(index[:25])
    values, _, _ = found = unwrapped(whole.drop(index[dropped]) if dropped else whole, None)
    expected = whole.to_numpy(copy=True)
    expected[dropped] = np.nan
    np.testing.assert_array_equal(values, expected)
    wrapped, future = found.wrap(values), found.wrap(np.zeros((5, 2)), "future")
    assert list(wrapped.index) == list(index[:25])
    assert list(future.index) == list(index[25:])
    assert wrapped.index.name == future.index.name == index.name
    assert list(wrapped.columns) == ["a", "b"]


def test_business_days_are_consecutive_when_declared():
    index = pd.bdate_range("2024-01-01", periods=15)
    values, _, _ = found = unwrapped(frame_on(index[:10]), None)
    assert len(values) == 10
    assert found.wrap(values[:5], "future").index.equals(index[10:])
    undeclared = pd.DatetimeIndex(list(index[:10]))
    assert len(unwrapped(frame_on(undeclared), None)[0]) == 12


def test_rounded_stamps_are_kept():
    index = pd.to_datetime(np.round(np.arange(60) * 1000 / 30).astype(int), unit="ms").delete(9)
    values, _, _ = found = unwrapped(frame_on(index), None)
    assert found.wrap(values).index.delete(9).equals(index)


def test_series_with_names_for_an_index():
    series = pd.Series([1, None, 3], index=["x", "y", "z"], name="level", dtype="Int64")
    values, _, _ = found = unwrapped(series, None)
    pd.testing.assert_series_equal(found.wrap(values), series.astype(float))
    assert list(found.wrap(np.zeros(2), "future").index) == [3, 4]


def test_nullable_object_and_complex_columns():
    frame = pd.DataFrame(
        {
            "a": pd.array([1.5, None], dtype="Float32"),
            "b": pd.Series([None, 2], dtype=object),
            "c": [1j, 2],
        }
    )
    np.testing.assert_array_equal(unwrapped(frame, None)[0], [[1.5, np.nan, 1j], [np.nan, 2, 2]])


def test_values_are_a_copy():
    frame = frame_on(INDEXES["naive"])
    assert not np.shares_memory(unwrapped(frame, None)[0], frame.to_numpy())


@pytest.mark.parametrize("convert", [lambda mask: mask, np.asarray, lambda mask: mask * 1])
def test_mask_follows_the_grid(convert):
    frame = frame_on([0, 1, 3])
    mask = ~np.isnan(unwrapped(frame, convert(frame > 0)).values)
    np.testing.assert_array_equal(mask, np.insert(frame.to_numpy() > 0, 2, False, axis=0))


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (np.ones((2, 3)), "shape"),
        (np.full((3, 2), 0.5), "only 0 and 1"),
        (pd.DataFrame(True, index=range(3), columns=["b", "a"]), "different labels"),
        (pd.DataFrame(None, index=range(3), columns=["a", "b"], dtype="boolean"), "missing"),
    ],
)
def test_bad_masks_are_refused(mask, message):
    with pytest.raises((ValueError, TypeError), match=message):
        unwrapped(frame_on(range(3)), mask)


@pytest.mark.parametrize(
    ("frame", "error", "message"),
    [
        (frame_on([0, 1, 2, 3.4, 4.4]), ValueError, r"unevenly spaced at row 3 .*3\.4"),
        (frame_on(INDEXES["naive"][[0, 1, 1, 2]]), ValueError, "repeats at row 2.*`repeats` mean"),
        (frame_on(pd.to_datetime(["2024-01-01", None])), ValueError, "no time stamp at row 1"),
        (frame_on(["0.5", "1.5"]), TypeError, "to_datetime"),
        (frame_on(pd.MultiIndex.from_product([[0], [1, 2]])), TypeError, "MultiIndex"),
        (frame_on(range(2)).assign(site="x"), TypeError, "column 'site'"),
        (frame_on(INDEXES["seconds"]).assign(when=INDEXES["naive"]), TypeError, "set_index"),
        (frame_on([]), ValueError, "empty"),
    ],
)
def test_unusable_frames_are_refused(frame, error, message):
    with pytest.raises(error, match=message):
        unwrapped(frame, None)

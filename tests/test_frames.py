import pickle

import numpy as np
import pytest

from scalht_fast._inputs.frames import is_labelled, unwrap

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
    assert is_labelled(pd.Series([1.0]))
    assert is_labelled(frame_on(range(3)))
    assert not is_labelled(np.ones(3))


@pytest.mark.parametrize("dropped", [[], [3, 7, 8]])
@pytest.mark.parametrize("kind", INDEXES)
def test_index_is_restored_and_continued(kind, dropped):
    index = INDEXES[kind]
    whole = frame_on(index[:25])
    values, mask, labels, _ = unwrap(whole.drop(index[dropped]) if dropped else whole, None)
    labels = pickle.loads(pickle.dumps(labels))
    expected = whole.to_numpy(copy=True)
    expected[dropped] = np.nan
    np.testing.assert_array_equal(values, expected)
    assert mask is None
    wrapped, future = labels.wrap(values), labels.wrap_future(np.zeros((5, 2)))
    assert list(wrapped.index) == list(index[:25])
    assert list(future.index) == list(index[25:])
    assert wrapped.index.name == future.index.name == index.name
    assert list(wrapped.columns) == ["a", "b"]


def test_business_days_are_consecutive_when_declared():
    index = pd.bdate_range("2024-01-01", periods=15)
    values, _, labels, _ = unwrap(frame_on(index[:10]), None)
    assert len(values) == 10
    assert labels.wrap_future(values[:5]).index.equals(index[10:])
    undeclared = pd.DatetimeIndex(list(index[:10]))
    assert len(unwrap(frame_on(undeclared), None)[0]) == 12


def test_rounded_stamps_are_kept():
    index = pd.to_datetime(np.round(np.arange(60) * 1000 / 30).astype(int), unit="ms").delete(9)
    values, _, labels, _ = unwrap(frame_on(index), None)
    assert labels.wrap(values).index.delete(9).equals(index)


def test_series_with_names_for_an_index():
    series = pd.Series([1, None, 3], index=["x", "y", "z"], name="level", dtype="Int64")
    values, _, labels, _ = unwrap(series, None)
    pd.testing.assert_series_equal(labels.wrap(values), series.astype(float))
    assert list(labels.wrap_future(np.zeros(2)).index) == [3, 4]


def test_nullable_object_and_complex_columns():
    frame = pd.DataFrame(
        {
            "a": pd.array([1.5, None], dtype="Float32"),
            "b": pd.Series([None, 2], dtype=object),
            "c": [1j, 2],
        }
    )
    np.testing.assert_array_equal(unwrap(frame, None)[0], [[1.5, np.nan, 1j], [np.nan, 2, 2]])


def test_values_are_a_copy():
    frame = frame_on(INDEXES["naive"])
    assert not np.shares_memory(unwrap(frame, None)[0], frame.to_numpy())


@pytest.mark.parametrize("convert", [lambda mask: mask, np.asarray, lambda mask: mask * 1])
def test_mask_follows_the_grid(convert):
    frame = frame_on([0, 1, 3])
    mask = unwrap(frame, convert(frame > 0))[1]
    np.testing.assert_array_equal(mask, np.insert(frame.to_numpy() > 0, 2, False, axis=0))


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (np.ones((2, 3)), "shape"),
        (np.full((3, 2), 0.5), "only True"),
        (pd.DataFrame(True, index=range(3), columns=["b", "a"]), "different labels"),
        (pd.DataFrame(None, index=range(3), columns=["a", "b"], dtype="boolean"), "missing"),
    ],
)
def test_bad_masks_are_refused(mask, message):
    with pytest.raises(ValueError, match=message):
        unwrap(frame_on(range(3)), mask)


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
        unwrap(frame, None)

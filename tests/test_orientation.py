"""What an orientation says of its labels, and how it is stored."""

import pickle

import numpy as np
import pandas as pd
import pytest

from scalht_fast._inputs.orientation import Orientation
from scalht_fast._inputs.reading import read
from scalht_fast._runtime.threads import ThreadPool


def orientation_of(data):
    with ThreadPool(1) as team:
        return read(data, None, -1, team)[1]


def frame(index):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(len(index), 2)), index, ["a", "b"])


@pytest.mark.parametrize(
    ("index", "rate"),
    [
        (pd.RangeIndex(30), None),
        (pd.Index(list("abcdefgh")), None),
        (pd.Index(np.arange(30) / 50), 50),
        (pd.date_range("2024-01-01", periods=30, freq="20ms"), 50),
        (pd.date_range("2024-01-01", periods=30, freq="20ms").delete(4), 50),
        (pd.date_range("2024-03-20", periods=30, freq="D", tz="Europe/Paris"), 1 / 86400),
        (pd.date_range("2024-01-01", periods=30, freq="QS"), 1 / 3),
        (pd.date_range("2024-01-01", periods=30, freq="B"), None),
        (pd.period_range("2024-01-01", periods=30, freq="h").delete(4), 1 / 3600),
        (pd.period_range("2024-01", periods=30, freq="M"), 1),
        (pd.timedelta_range(0, periods=30, freq="2s"), 0.5),
    ],
)
def test_the_labels_imply_a_rate(index, rate):
    assert orientation_of(frame(index)).sample_rate == pytest.approx(rate)


def test_an_orientation_is_stored_without_private_classes():
    index = pd.date_range("2024-01-01", periods=30, freq="h")
    stored = pickle.dumps(orientation_of(frame(index.delete(4))).stored())
    assert b"scalht" not in stored
    shown = Orientation.restored(pickle.loads(stored)).present(np.ones((2, 30)))
    assert shown.index.equals(index) and list(shown) == ["a", "b"]

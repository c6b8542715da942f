"""The rate that a frame's index implies."""

import numpy as np
import pandas as pd
import pytest

from tests.containers import unwrapped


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
    assert unwrapped(frame(index)).container.rate.samples == pytest.approx(rate)

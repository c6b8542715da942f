"""`max_gap` and `periods` as lengths of time."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from scalht_fast import complete
from scalht_fast._containers.reading import unwrap

SERIES = pd.Series(np.cos(np.pi * np.arange(120) / 12), pd.date_range("2024", None, 120, "h"))
SERIES.iloc[[10, 11, 50, 51, 52]] = np.nan


@pytest.mark.parametrize(
    "length", ["2h", "150 min", timedelta(hours=2), pd.Timedelta("2h"), np.timedelta64(2, "h"), 2]
)
def test_max_gap_is_a_length_of_time(length):
    assert list(np.flatnonzero(complete(SERIES, max_gap=length).filled.isna())) == [50, 51, 52]


@pytest.mark.parametrize("periods", ["1d", ["1D"], [timedelta(1)], pd.to_timedelta(["24h"])])
def test_periods_are_lengths_of_time(periods):
    result = complete(SERIES, periods=periods)
    assert result.filled.equals(complete(SERIES, periods=[24]).filled)


@pytest.mark.parametrize(
    ("index", "length", "samples"),
    [
        (pd.period_range("2000", periods=120, freq="M"), "1 year", 12),
        (pd.Index(np.arange(120) * 20, name="time (ms)"), "1s", 50),
        (pd.date_range("2024", periods=120), "1w", 7),
    ],
)
def test_the_labels_give_the_unit(index, length, samples):
    rate = unwrap(SERIES.set_axis(index)).container.rate
    assert rate.in_samples(length, "periods") == samples


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SERIES.to_numpy(), {"max_gap": "2h"}, "needs the rate"),
        (SERIES, {"max_gap": "soon"}, "max_gap takes"),
        (SERIES, {"max_gap": timedelta(-1)}, "max_gap takes"),
        (SERIES, {"periods": ["1h"]}, "shorter than 2 samples"),
    ],
)
def test_unusable_durations_are_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        complete(data, **options)

"""Bad input raises ValueError or TypeError, with the cause in the message."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from scalht_fast import Samples, complete
from scalht_fast._complete import solve
from scalht_fast._runtime import memory
from tests.signals import easy_problem

TRUTH, DATA = easy_problem()
SEEN = ~np.isnan(DATA)


def spoiled(value):
    data = DATA.copy()
    data[2, 5] = value
    return data


BAD_DATA = {
    "scalar": (1.0, ValueError, "single number"),
    "None": (None, TypeError, "must be numeric.*NoneType"),
    "path": ("data.csv", TypeError, "must be numeric"),
    "dict": ({"a": 1}, TypeError, "must be numeric.*dict"),
    "text": ([["1", "2"], ["3", "4"]], TypeError, "must be numeric"),
    "dates": (np.arange(9).astype("M8[s]"), TypeError, "must be numeric"),
    "objects": (np.array([1, {}, 2], object), TypeError, "only numbers"),
    "ragged": ([[1, 2, 3], [1, 2]], ValueError, "rectangular"),
    "empty": (np.ones((0, 9)), ValueError, "empty"),
    "a column": (np.ones((9, 1)), ValueError, "set axis"),
    "all NaN": (np.full((3, 9), np.nan), ValueError, "nothing is observed"),
    "all masked": (np.ma.masked_all((3, 9)), ValueError, "nothing is observed"),
    "no entries": (Samples([], [], [], (3, 9)), ValueError, "nothing is observed"),
    "nothing stored": (sparse.csr_array((3, 9)), ValueError, "nothing is observed"),
    "inf": (spoiled(np.inf), ValueError, "infinite.*channel 2, sample 5"),
    "imaginary inf": (spoiled(complex(0, -np.inf)), ValueError, "infinite"),
    "inf entry": (Samples([1], [4], [np.inf], (3, 9)), ValueError, "channel 1, sample 4"),
    "inf repeats": (Samples([1, 1], [4, 4], [np.inf, -np.inf], (3, 9)), ValueError, "infinite"),
    "huge shape": (Samples([0], [0], [1.0], (10**15, 9)), ValueError, "too large"),
    "huge view": (np.broadcast_to(1.0, (10**7, 10**7)), ValueError, "too large for memory"),
}


@pytest.mark.parametrize("name", BAD_DATA)
def test_bad_data(name):
    data, error, words = BAD_DATA[name]
    with pytest.raises(error, match=words):
        complete(data, 1)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"rank": 0}, ValueError, "rank must be at least 1"),
        ({"rank": 2.5}, TypeError, "rank must be an integer"),
        ({"rank": "3"}, TypeError, "rank must be an integer"),
        ({"rank": True}, TypeError, "rank must be an integer"),
        ({"rank": SEEN}, TypeError, "rank must be an integer"),
        ({"rank": 24}, ValueError, "rank of at most 23"),
        ({"rank": 10**30}, ValueError, "rank of at most 23"),
        ({"rank": 6, "window": 5}, ValueError, "window=5.*at most 5"),
        ({"rank": (3, 3)}, ValueError, "triple"),
        ({"rank": (3, 0, 3)}, ValueError, "rank must be at least 1"),
        ({"rank": (3, 3, 2.5)}, TypeError, "rank must be an integer"),
        ({"rank": (2, 2, 5)}, ValueError, "product of the other two"),
        ({"rank": (4, 4, 13)}, ValueError, "12 channels"),
        ({"mask": SEEN.T}, ValueError, "mask has shape"),
        ({"mask": SEEN[0]}, ValueError, "mask has shape"),
        ({"mask": 0.5 * SEEN}, TypeError, "mask must be boolean"),
        ({"mask": ~SEEN}, ValueError, "True means observed"),
        ({"axis": 2}, ValueError, "axis 2"),
        ({"axis": "time"}, TypeError, "axis must be an integer"),
        ({"method": "fast"}, ValueError, "method must be one of"),
        ({"method": None}, ValueError, "method must be one of"),
        ({"step": 0}, ValueError, "step must be positive"),
        ({"step": np.nan}, ValueError, "step must be positive"),
        ({"step": "big"}, TypeError, "step must be a number"),
        ({"step": 0.3, "method": "auto"}, ValueError, "step belongs to"),
        ({"tol": -1e-3}, ValueError, "tol"),
        ({"tol": np.inf}, ValueError, "tol"),
        ({"max_iter": -1}, ValueError, "max_iter"),
        ({"max_iter": 1.5}, TypeError, "max_iter"),
        ({"window": 0}, ValueError, "window"),
        ({"window": 48}, ValueError, "window=48"),
        ({"callback": 3}, TypeError, "callback"),
        ({"seed": -1}, ValueError, "seed"),
        ({"seed": "a"}, TypeError, "seed"),
        ({"threads": 0}, ValueError, "threads"),
        ({"damped": "no"}, TypeError, "damped"),
        ({"damped": False}, ValueError, "damped=False needs"),
        ({"robust": 0.1}, TypeError, "robust"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"start": TRUTH}, TypeError, "start must be an earlier result"),
        ({"projection": -1.0}, ValueError, "projection"),
        ({"projection": True, "method": "accelerated"}, ValueError, "projection belongs to"),
        ({"split": 0.5}, TypeError, "split"),
        ({"split": True}, ValueError, "split makes"),
        ({"split": 2, "method": "auto"}, ValueError, "split belongs to"),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else "",
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        complete(DATA, **{"rank": 3, "method": "paper"} | options)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (([2], [0], [1.0], (2, 8)), ValueError, "rows holds the index 2"),
        (([0], [8], [1.0], (2, 8)), ValueError, "cols holds the index 8"),
        (([0], [-1], [1.0], (2, 8)), ValueError, "count from 0"),
        (([0.0], [1], [1.0], (2, 8)), TypeError, "rows must be integer"),
        (([0], [True], [1.0], (2, 8)), TypeError, "cols must be integer"),
        (([0], [1], ["a"], (2, 8)), TypeError, "values must be numeric"),
        (([0, 1], [1], [1.0], (2, 8)), ValueError, "same length"),
        (([[0]], [[1]], [[1.0]], (2, 8)), ValueError, "1-D"),
        (([0], [1], [1.0], 8), TypeError, "shape must be two integers"),
        (([0], [1], [1.0], (2.0, 8)), TypeError, "shape must be two integers"),
        (([0], [1], [1.0], (2, 8, 1)), ValueError, "two items"),
        (([0], [1], [1.0], (0, 8)), ValueError, "positive"),
    ],
)
def test_bad_samples(arguments, error, words):
    with pytest.raises(error, match=words):
        Samples(*arguments)


def test_samples_take_no_mask():
    with pytest.raises(ValueError, match="mask cannot go with"):
        complete(Samples([0], [1], [1.0], (2, 8)), 1, mask=np.ones((2, 8), bool))


def test_indices_changed_after_the_check_are_caught():
    rows = np.array([0, 1])
    samples = Samples(rows, [1, 2], [1.0, 2.0], (2, 8))
    rows[1] = 10**9
    with pytest.raises(ValueError, match="out of range"):
        complete(samples, 1)


@pytest.mark.parametrize(
    ("rows", "cols", "error", "words"),
    [
        (12, 0, ValueError, "rows holds the index 12"),
        (0, -48, ValueError, "cols holds the index -48"),
        (0.0, 1, TypeError, "integer"),
        ([0, 1], [0, 1, 2], ValueError, "broadcast"),
    ],
)
def test_bad_places(rows, cols, error, words):
    with pytest.raises(error, match=words):
        complete(DATA, 3, method="accelerated").at(rows, cols)


@pytest.fixture
def refusal(monkeypatch):
    """Make a call with 100 MB free, and check that it is refused with little allocated."""
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e8)

    def refusal(call, words):
        tracemalloc.start()
        try:
            with pytest.raises(ValueError, match=f"too large for memory.*{words}"):
                call()
            assert tracemalloc.get_traced_memory()[1] < 1e7
        finally:
            tracemalloc.stop()

    return refusal


def test_a_rank_too_large_for_memory(refusal):
    samples = Samples([0, 0], [0, 1], [1.0, 2.0], (1, 20_000))
    solve(samples, 1, method="paper", max_iter=0)  # Loading kernels allocates too.
    refusal(lambda: complete(samples, 5000, method="paper"), "lower the rank")


@pytest.mark.parametrize("name", ["signal", "filled"])
def test_a_signal_too_large_for_memory(refusal, name):
    rows, cols = np.nonzero(SEEN)
    samples = Samples(rows, cols, DATA[SEEN], (250_000, 47))
    result = solve(samples, 3, method="accelerated")
    refusal(lambda: getattr(result, name), r"\.at\(rows, cols\)")
    assert result.at(3, 4) == pytest.approx(TRUTH[3, 4])

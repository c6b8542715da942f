"""A generator may refill any form of input while earlier problems still wait their turn."""

import array
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from scalht_fast import Samples, complete, complete_many

from .recordings import two_cosines

TRUTHS = [two_cosines(seed)[0] for seed in range(4)]
SEEN = ~np.isnan(two_cosines()[1])
ROWS, COLS = np.nonzero(SEEN)


class Late(Executor):
    """Solves nothing until a result is asked for, when the whole input has been read."""

    def submit(self, function, *arguments):
        class OnDemand(Future):
            def exception(self, timeout=None):
                if not self.done():
                    self.set_result(function(*arguments))

        return OnDemand()


def refilled(buffer):
    for truth in TRUTHS:
        buffer[:] = np.where(SEEN, truth, np.nan)
        yield buffer


def arrays():
    yield from refilled(np.empty(SEEN.shape))


def masked_arrays():
    buffer = np.ma.masked_all(SEEN.shape)
    for shift, truth in enumerate(TRUTHS):
        buffer.mask[:] = ~np.roll(SEEN, shift)
        buffer.data[:] = np.where(buffer.mask, -999, truth)
        yield buffer


def dicts_with_masks():
    arguments = {"data": np.empty(SEEN.shape), "mask": SEEN.tolist()}
    for masked in masked_arrays():
        arguments["data"][:] = masked.data
        for row, hidden in zip(arguments["mask"], masked.mask, strict=True):
            row[:] = ~hidden
        yield arguments


def lists_of_buffers():
    rows = [array.array("d", row) for row in TRUTHS[0]]
    for data in arrays():
        for row, values in zip(rows, data, strict=True):
            np.asarray(row)[:] = values
        yield rows


def samples():
    buffer = Samples(ROWS.copy(), COLS.copy(), np.empty(len(ROWS)), SEEN.shape)
    for shift, truth in enumerate(TRUTHS):
        buffer.cols[:] = (COLS + shift) % SEEN.shape[1]
        buffer.values[:] = truth[buffer.rows, buffer.cols]
        yield buffer


def sparse_matrices():
    buffer = sparse.csr_array(SEEN.astype(float))
    for truth in TRUTHS:
        buffer.data[:] = truth[SEEN]
        yield buffer


def dok_matrices():
    buffer = sparse.dok_array(SEEN.shape)
    for truth in TRUTHS:
        buffer[ROWS, COLS] = truth[SEEN]
        yield buffer


def pandas_frames():
    pandas, buffer = pytest.importorskip("pandas"), np.empty(SEEN.shape)
    frame = pandas.DataFrame(buffer.T, copy=False)
    yield from (frame for _ in refilled(buffer))


def polars_frames():
    polars, buffer = pytest.importorskip("polars"), np.empty(SEEN.shape)
    frame = polars.DataFrame(dict(zip("abcd", buffer, strict=True)))  # It shares their memory.
    yield from (frame for _ in refilled(buffer))


class OtherFrame:
    """Of a library that we do not know. Its `columns` say that time runs down the rows."""

    def __init__(self, values):
        self.values, self.columns = values, list("abcd")

    def __array__(self, dtype=None, copy=None):
        return self.values


def other_frames():
    yield from (OtherFrame(data.T) for data in arrays())


def data_arrays():
    xarray, buffer = pytest.importorskip("xarray"), np.empty(SEEN.shape)
    labelled = xarray.DataArray(buffer, dims=("channel", "time"))
    yield from (labelled for _ in refilled(buffer))


def hdf5_datasets():
    import h5py

    with h5py.File("unsaved", "w", driver="core", backing_store=False) as file:
        yield from refilled(file.create_dataset("data", SEEN.shape, float))


FORMS = [
    *(arrays, masked_arrays, dicts_with_masks, lists_of_buffers, samples, sparse_matrices),
    *(dok_matrices, pandas_frames, polars_frames, other_frames, data_arrays, hdf5_datasets),
]


@pytest.mark.parametrize("form", FORMS)
def test_each_problem_gets_its_own_answer(form):
    results = complete_many(form(), 4, executor=Late(), workers=2)
    for result, truth in zip(results, TRUTHS, strict=True):
        signal = np.asarray(result.signal)
        assert_allclose(signal if signal.shape == truth.shape else signal.T, truth, atol=1e-6)


def test_a_shared_option_is_read_as_it_was_for_each_problem():
    mask = SEEN.copy()

    def problems():
        for masked in masked_arrays():
            mask[:] = ~masked.mask
            yield masked.data

    results = complete_many(problems(), 4, mask=mask, executor=Late(), workers=2)
    assert_allclose([result.filled for result in results], TRUTHS, atol=1e-6)


def test_an_earlier_result_can_start_every_problem():
    start = complete(next(arrays()), 4)
    for result, data in zip(complete_many(arrays(), start=start), arrays(), strict=True):
        assert_array_equal(result.signal, complete(data, start=start, threads=1).signal)

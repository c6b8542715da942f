"""Every way of writing the same samples gives the same answer, and leaves them unchanged."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from scalht_fast import Samples, complete
from tests.signals import hide, problem, random_mask, relative_error

SEEN = random_mask((6, 40), 0.7)
ROWS, COLS = np.nonzero(SEEN)
# Small whole numbers, zeros among them, which every dtype holds exactly. The rank is 3.
WAVES = [[1, 0, -1, 0], [0, 1, 0, -1], [1, 1, 1, 1]]
WEIGHTS = [[1, 0, 1], [0, 2, 2], [3, 1, 5], [1, 2, 2], [2, 2, 3], [1, 4, 4]]
WHOLE = np.tile(np.dot(WEIGHTS, WAVES), 10).astype(float)
TRUTHS = {"real": WHOLE, "complex": problem(6, 40, 3, 1.0, gap=0.1)[0]}


def fill(data, **options):
    return complete(data, 3, method="accelerated", **options)


def read_only(array):
    array.flags.writeable = False
    return array


def shuffled(truth):
    order = np.random.default_rng(0).permutation(len(ROWS))
    return Samples(ROWS[order], COLS[order], truth[SEEN][order], truth.shape)


def repeated(truth):
    values = np.r_[truth[SEEN] + 1, truth[SEEN] - 3, truth[SEEN] + 2]
    return Samples(np.tile(ROWS, 3), np.tile(COLS, 3), values, truth.shape)


def every_entry(values):
    return Samples(*np.indices(SEEN.shape).reshape(2, -1), values.ravel(), SEEN.shape)


def stored(truth):
    return sparse.coo_array((truth[SEEN], (ROWS, COLS)), truth.shape)


FORMS = {
    "mask": lambda x: (x, SEEN),
    "mask of 0 and 1": lambda x: (x, SEEN * 1.0),
    "mask as lists": lambda x: (x, SEEN.tolist()),
    "junk under the mask": lambda x: (np.where(SEEN, x, np.inf), SEEN),
    "mask and NaN": lambda x: (hide(x, SEEN | (np.arange(40) < 20)), SEEN | (np.arange(40) >= 20)),
    "masked array": lambda x: (np.ma.array(np.where(SEEN, x, 1e300), mask=~SEEN), None),
    "lists": lambda x: (hide(x, SEEN).tolist(), None),
    "None for gaps": lambda x: (np.where(SEEN, x, None), None),
    "Fortran order": lambda x: (np.asfortranarray(hide(x, SEEN)), None),
    "strided": lambda x: (np.repeat(hide(x, SEEN)[::-1], 2, axis=1)[::-1, ::2], None),
    "big-endian": lambda x: (hide(x, SEEN).astype(x.dtype.newbyteorder(">")), None),
    "read-only": lambda x: (read_only(x.copy()), read_only(SEEN.copy())),
    "Samples": lambda x: (Samples(ROWS, COLS, read_only(x[SEEN]), x.shape), None),
    "Samples shuffled": lambda x: (shuffled(x), None),
    "Samples repeated": lambda x: (repeated(x), None),
    "Samples with NaN": lambda x: (every_entry(hide(x, SEEN)), None),
    "Samples masked": lambda x: (every_entry(np.ma.array(x + ~SEEN, mask=~SEEN)), None),
    "Samples of bytes": lambda x: (Samples(np.uint8(ROWS), np.int8(COLS), x[SEEN], x.shape), None),
    "coo": lambda x: (stored(x), None),
    "csr": lambda x: (stored(x).tocsr(), None),
    "csc matrix": lambda x: (sparse.csc_matrix(stored(x)), None),
    "lil": lambda x: (stored(x).tolil(), None),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", TRUTHS)
def test_each_form_gives_the_same_result(form, kind):
    truth = TRUTHS[kind]
    data, mask = FORMS[form](truth)
    result, plain = fill(data, mask=mask), fill(hide(truth, SEEN))
    assert type(result.signal) is type(result.filled) is np.ndarray
    assert result.signal.dtype == result.filled.dtype == truth.dtype
    assert_allclose(result.history[:5], plain.history[:5], rtol=1e-9)
    assert relative_error(result.signal, truth) < 1e-8
    assert_allclose(result.filled[SEEN], truth[SEEN], atol=1e-14)


def arrays_of(data):
    if isinstance(data, Samples):
        return [data.rows, data.cols, data.values]
    return [data.row, data.col, data.data] if sparse.issparse(data) else [data]


@pytest.mark.parametrize("form", ["mask", "masked array", "Samples repeated", "coo"])
@pytest.mark.parametrize("method", ["paper", "accelerated", "auto"])
@pytest.mark.parametrize("scale", [1.0, 1e200])
def test_the_callers_arrays_are_neither_changed_nor_kept(form, method, scale):
    truth = TRUTHS["complex"]
    data, mask = copy.deepcopy(FORMS[form](truth * scale if form != "Samples repeated" else truth))
    arrays = [*arrays_of(data), mask]
    before = pickle.dumps(arrays)
    result = complete(data, 3, mask=mask, method=method)
    expected = copy.deepcopy(result).filled
    assert pickle.dumps(arrays) == before
    for array in arrays_of(data):
        array[...] = 0
    assert_array_equal(result.filled, expected)


@pytest.mark.parametrize(
    "dtype", ["u1", "i2", "i8", "u8", "f2", "f4", np.longdouble, "c8", np.clongdouble]
)
def test_any_numeric_dtype(dtype):
    result = fill(WHOLE.astype(dtype), mask=SEEN)
    assert result.signal.dtype == (complex if np.dtype(dtype).kind == "c" else float)
    assert relative_error(result.signal, WHOLE) < 1e-8


@pytest.mark.parametrize("axis", [0, -2])
@pytest.mark.parametrize("listed", [False, True])
def test_time_down_the_rows(axis, listed):
    truth = TRUTHS["complex"]
    data = Samples(COLS, ROWS, truth[SEEN], (40, 6)) if listed else hide(truth, SEEN).T.copy()
    result = fill(data, axis=axis)
    assert result.shape == result.signal.shape == (40, 6)
    assert_array_equal(result.filled.T, fill(hide(truth, SEEN)).filled)
    assert_allclose(result.at([39, 2], [0, 5]), truth[[0, 5], [39, 2]], atol=1e-8)


@pytest.mark.parametrize("axis", [0, -1])
def test_a_1d_array_is_one_channel(axis):
    truth, data = problem(1, 80, 3, 0.6, gap=0.1)
    result = fill(data[0], axis=axis)
    assert result.shape == result.filled.shape == (80,)
    assert_array_equal(result.signal, fill(data).signal[0])
    assert relative_error(result.signal, truth[0]) < 1e-8


def test_zero_is_a_value():
    spoiled = np.where(SEEN, TRUTHS["complex"], 0)
    for data in (spoiled, every_entry(spoiled)):
        result = complete(data, 3, method="paper")
        assert_array_equal(result.filled, spoiled)
        assert result.residual > 0.3

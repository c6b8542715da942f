import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytest.importorskip("sklearn")

from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from scalht_fast import ConvergenceWarning, ReliabilityWarning, complete
from scalht_fast.sklearn import HankelImputer

from .recordings import two_cosines

TRUTH, GAPPY = (matrix.T for matrix in two_cosines())


# The checks put their gaps in random numbers, which the solver rightly warns about.
@pytest.mark.filterwarnings("ignore::scalht_fast.ScalHTWarning")
@parametrize_with_checks([HankelImputer()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_gaps_are_filled_and_nothing_else_changes(dtype):
    given = GAPPY.astype(dtype)
    filled = HankelImputer().fit_transform(given)
    observed = ~np.isnan(GAPPY)
    assert filled.dtype == dtype
    assert_allclose(filled, TRUTH, atol=1e-4)
    assert_array_equal(filled[observed], given[observed])
    assert_array_equal(given, GAPPY.astype(dtype))


def test_a_cloned_and_pickled_pipeline_predicts_on_another_record():
    weights = np.array([1.0, -2.0, 0.5, 3.0])
    pipeline = clone(make_pipeline(HankelImputer(4), LinearRegression()))
    pipeline = pickle.loads(pickle.dumps(pipeline.fit(GAPPY, TRUTH @ weights)))
    truth, gappy = two_cosines(seed=1, length=60)
    assert_allclose(pipeline.predict(gappy.T), weights @ truth, atol=1e-4)


def test_a_frame_keeps_its_rows_while_skipped_ones_count_as_gaps():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(GAPPY, columns=list("abcd")).drop(range(20, 27))
    filled = HankelImputer(4).set_output(transform="pandas").fit_transform(frame)
    assert filled.index.equals(frame.index)
    assert filled.columns.equals(frame.columns)
    assert_allclose(filled, TRUTH[frame.index], atol=1e-5)
    with pytest.warns(ReliabilityWarning, match="sorted by time"):
        HankelImputer(4).fit_transform(frame.sample(frac=1, random_state=0))


def test_a_dead_channel_gets_its_mean_from_fit():
    dead = GAPPY.copy()
    dead[:, 2] = np.nan
    with pytest.warns(ReliabilityWarning):
        filled = HankelImputer(4).fit(GAPPY).transform(dead)
    assert_allclose(filled[:, 2], np.nanmean(GAPPY[:, 2]))
    assert_allclose(filled[:, 0], TRUTH[:, 0], atol=1e-5)


@pytest.mark.parametrize("given", [[[1, np.nan, 2, 3]], np.full((5, 4), np.nan, np.float32)])
def test_a_record_too_short_to_fit_gets_the_means(given):
    with pytest.warns(ReliabilityWarning, match="too few samples"):
        filled = HankelImputer().fit(GAPPY).transform(given)
    assert_allclose(filled, np.where(np.isnan(given), np.nanmean(GAPPY, axis=0), given), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::scalht_fast.ReliabilityWarning")
def test_options_reach_the_solver():
    with pytest.warns(ConvergenceWarning):
        HankelImputer(4, method="paper", options={"max_iter": 2}).fit_transform(GAPPY)


@pytest.mark.parametrize("as_rows", [False, True])
def test_masked_entries_are_gaps(as_rows):
    given = np.ma.masked_equal(np.nan_to_num(GAPPY, nan=-999), -999)
    filled = HankelImputer().fit_transform(list(given) if as_rows else given)
    assert_allclose(filled, TRUTH, atol=1e-4)
    assert (given.data[given.mask] == -999).all()


@pytest.mark.filterwarnings("ignore::scalht_fast.ReliabilityWarning")
def test_gaps_longer_than_max_gap_stay_for_a_later_step():
    given = TRUTH.copy()
    given[10:13, 0] = given[30:34, 1] = given[:, 2] = np.nan
    filled = HankelImputer(max_gap=3).fit_transform(given)
    given[10:13, 0] = TRUTH[10:13, 0]
    assert_allclose(filled, given, atol=1e-6)


@pytest.mark.filterwarnings("ignore::scalht_fast.ScalHTWarning")
@pytest.mark.parametrize("setting", [{"background": False}, {"periods": [11.0]}])
def test_the_background_and_periods_reach_the_solver(setting):
    drifting = GAPPY + np.random.default_rng(0).normal(0, 0.2, GAPPY.shape).cumsum(axis=0)
    filled = clone(HankelImputer(**setting)).fit_transform(drifting)
    assert_array_equal(filled, complete(drifting, axis=0, **setting).filled)
    assert not np.allclose(filled, complete(drifting, axis=0).filled)


def test_an_imputer_pickled_before_it_had_those_parameters_still_fills():
    imputer = HankelImputer(4).fit(GAPPY)
    del imputer.background, imputer.max_gap, imputer.periods
    assert_allclose(pickle.loads(pickle.dumps(imputer)).transform(GAPPY), TRUTH, atol=1e-4)

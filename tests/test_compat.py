import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import loadmat, savemat

from scalht_fast import ConvergenceWarning, ReliabilityWarning, ScalHTWarning, compat
from scalht_fast.compat import ScalHT
from tests import naive
from tests.signals import add_noise, easy_problem, relative_error, shared_file

TRUTH, DATA = easy_problem()
SEEN = ~np.isnan(DATA)
ARGUMENTS = {
    "Xs": TRUTH * SEEN,
    "X_star": TRUTH,
    "Omega": SEEN * 1.0,
    "p": 0.6,
    "n": 47,
    "r": 3,
    "s": 12,
    "maxit": 10,
    "tol": 0.0,
    "mode": 0,
    "eta": 0.3,
}


def run(**changes):
    return ScalHT(*(ARGUMENTS | changes).values())


def naive_iterates(count):
    iterates = [naive.spectral_start(DATA, (3, 3, 3), 24)]
    for _ in range(count):
        iterates.append(naive.step(iterates[-1], DATA, 0.3))
    return iterates


@pytest.mark.parametrize("name", ["odd", "even", "damped"])
def test_the_authors_errors_are_matched(name):
    saved = np.load(shared_file(f"authors_runs/{name}.npz"))
    truth, seen, (s, n) = saved["truth"], saved["observed"], saved["truth"].shape
    X_rec, err, _ = ScalHT(
        truth * seen, truth, seen, seen.mean(), n, saved["rank"], s, 60, 0, 0, saved["step"]
    )
    assert_allclose(err, saved["errors"], rtol=1e-6)
    assert relative_error(X_rec, saved["final"]) < 1e-9


@pytest.mark.parametrize("mode", [0, 1])
def test_the_errors_are_those_of_the_reference(mode):
    X_rec, err, _ = run(mode=mode)
    estimates = [naive.signal(factors) for factors in naive_iterates(10)[1:]]
    assert_allclose(err, [relative_error(estimate, TRUTH) for estimate in estimates], rtol=1e-8)
    assert relative_error(X_rec, estimates[-1]) < 1e-9


def test_mode_0_ignores_tol_and_success():
    _, err, time = run(maxit=400, tol=1.0)
    assert err.shape == time.shape == (400,)
    assert err[-1] < 1e-12


def test_mode_1_stops_on_recovery():
    X_rec, err, time = run(maxit=400, mode=1)
    assert err[-1] < 1e-8 <= err[-2]
    assert len(time) == len(err)
    assert relative_error(X_rec, TRUTH) == pytest.approx(err[-1])


@pytest.mark.parametrize("tol", [10.0, 2e-2, 1e-3])
def test_mode_1_stops_when_the_factors_settle(tol):
    steps = itertools.pairwise(naive_iterates(40))
    changes = np.array([max(map(relative_error, after, before)) for before, after in steps])
    assert len(run(maxit=400, mode=1, tol=tol)[1]) == np.flatnonzero(changes <= tol)[0] + 1


@pytest.mark.parametrize("mode", [0, 1])
def test_divergence_stops_both_modes(mode):
    with pytest.warns(ConvergenceWarning, match="eta below 3"):
        X_rec, err, time = run(maxit=400, mode=mode, eta=3)
    assert len(err) == len(time) < 400
    assert np.isfinite(X_rec).all()
    assert mode == 0 or err[:-1].max() <= 1e3


def test_time_leaves_out_the_scoring(monkeypatch):
    monkeypatch.setattr(compat, "perf_counter", itertools.count().__next__)
    assert_array_equal(run(maxit=4)[2], [1, 2, 3, 4])  # The clock ticks twice a step.


@pytest.mark.parametrize("unknown", [None, np.zeros((0, 0))])
def test_without_the_truth_err_is_the_misfit(unknown):
    X_rec, err, _ = run(X_star=unknown, maxit=400, mode=1)
    assert err[-1] < 1e-8 <= err[-2]
    assert relative_error(X_rec, TRUTH) < 1e-6


def test_noisy_samples_stop_on_tol():
    _, err, _ = run(Xs=add_noise(TRUTH, 30) * SEEN, maxit=1000, mode=1, tol=1e-6)
    assert len(err) < 1000
    assert 1e-3 < err[-1] < 0.03


@pytest.mark.parametrize("stored", [np.asarray, sparse.csc_matrix])
def test_arguments_straight_from_loadmat(tmp_path, stored):
    variables = {k: stored(v) if np.ndim(v) else float(v) for k, v in ARGUMENTS.items()}
    savemat(tmp_path / "problem.mat", variables)
    saved = loadmat(tmp_path / "problem.mat")
    assert saved["r"].shape == (1, 1)
    for found, expected in zip(run(**{k: saved[k] for k in ARGUMENTS})[:2], run(), strict=False):
        assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_units_do_not_matter(scale):
    scaled = run(Xs=TRUTH * SEEN * scale, X_star=TRUTH * scale, maxit=400, mode=1, tol=1e-3)
    assert_allclose(scaled[1], run(maxit=400, mode=1, tol=1e-3)[1], rtol=1e-7)


def test_a_p_that_contradicts_omega_warns():
    with pytest.warns(ScalHTWarning, match="p is 0.2"):
        assert_array_equal(run(p=0.2)[1], run()[1])


def test_an_empty_channel_warns_and_counts_as_error():
    seen = SEEN & (np.arange(12) > 0)[:, None]
    with pytest.warns(ReliabilityWarning):
        X_rec, err, _ = run(Omega=seen, maxit=200)
    assert np.isnan(X_rec[0]).all()
    assert err[-1] == pytest.approx(np.linalg.norm(TRUTH[0]) / np.linalg.norm(TRUTH))


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"Xs": TRUTH.T}, ValueError, "Xs has shape .*transpose"),
        ({"Xs": "Xs"}, TypeError, "Xs must be numeric"),
        ({"n": 48}, ValueError, "n, r, s"),
        ({"X_star": TRUTH[:5]}, ValueError, "X_star has shape"),
        ({"X_star": DATA}, ValueError, "X_star must be finite"),
        ({"X_star": 0 * TRUTH}, ValueError, "not all zero"),
        ({"Omega": 2 * SEEN}, ValueError, "Omega must hold only"),
        ({"Omega": 0 * SEEN}, ValueError, "nothing is observed"),
        ({"p": 60}, ValueError, "p must be a sampling ratio"),
        ({"r": 2.5}, ValueError, "r must be a whole number"),
        ({"r": [3, 3]}, TypeError, "r must be one real number"),
        ({"r": 40}, ValueError, "rank"),
        ({"maxit": 0}, ValueError, "maxit"),
        ({"tol": -1}, ValueError, "tol"),
        ({"tol": np.nan}, ValueError, "tol must be finite"),
        ({"mode": 2}, ValueError, "mode"),
        ({"eta": 0}, ValueError, "eta must be positive"),
        ({"eta": None}, TypeError, "eta"),
    ],
)
def test_bad_arguments(change, error, words):
    with pytest.raises(error, match=words):
        run(**change)

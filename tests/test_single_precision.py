"""`dtype=np.float32`: the same kernels with twice the lanes, and results in single precision."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from asv_benchmarks.measure import solve, traced
from asv_benchmarks.problems import draw_grid
from scalht_fast import complete, io
from scalht_fast._cli import main
from scalht_fast._runtime.products import mixed_in_single

from .cases import gaussian
from .processes import run
from .recordings import two_cosines
from .signals import easy_problem, relative_error

TRUTH, DATA = easy_problem()
REAL_TRUTH, REAL_DATA = two_cosines()
each_method = pytest.mark.parametrize("method", ["paper", "accelerated", "auto"])


@each_method
@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_each_method_reaches_1e_5_at_any_scale(method, scale):
    result = complete(DATA * scale, 3, method=method, dtype=np.float32)
    assert result.converged
    assert result.signal.dtype == np.complex64
    assert relative_error(result.signal.astype(complex) / scale, TRUTH) < 1e-5


@pytest.mark.filterwarnings("ignore::scalht_fast.ConvergenceWarning")
def test_the_projected_steps_follow_those_in_double():
    options = {"method": "paper", "projection": True, "tol": 0, "max_iter": 10}
    double, single = (complete(DATA, 3, dtype=dtype, **options) for dtype in (None, "complex64"))
    assert 1e-9 < relative_error(single.signal, double.signal) < 1e-4


@pytest.mark.filterwarnings("ignore::scalht_fast.ScalHTWarning")
@pytest.mark.parametrize("real", [True, False])
def test_every_array_is_single_and_agrees_with_double(real):
    data = two_cosines(length=300)[1]
    data = data + np.random.default_rng(0).normal(0, 0.1, data.shape).cumsum(axis=1)
    data = data if real else data * (1 + 1j)
    double, single = complete(data), complete(data, dtype=np.complex64)
    kind, single = np.float32 if real else np.complex64, pickle.loads(pickle.dumps(single))
    for read, dtype in (
        (lambda result: result.signal, kind),
        (lambda result: result.filled, kind),
        (lambda result: result.std, np.float32),
        (lambda result: result.at([0, 3], [5, 299]), kind),
        (lambda result: result.forecast(3), kind),
        (lambda result: result.factors.L, np.complex64),
    ):
        assert read(single).dtype == dtype
        assert_allclose(read(single), read(double), atol=1e-4)
    seen = ~np.isnan(data)
    assert_array_equal(single.filled[seen], data[seen].astype(kind))


def test_an_exact_trend_and_a_weak_mode_are_still_found():
    times = np.arange(REAL_TRUTH.shape[1])
    truth = REAL_TRUTH + times / 30 + 1e-4 * np.cos(2.5 * times)
    result = complete(np.where(np.isnan(REAL_DATA), np.nan, truth), dtype="float32")
    assert_allclose(result.filled, truth, atol=3e-5)


def test_labelled_results_are_single():
    pandas, polars, xarray = map(pytest.importorskip, ("pandas", "polars", "xarray"))
    frame = pandas.DataFrame(REAL_DATA.T, columns=list("abcd"))
    array = xarray.DataArray(REAL_DATA, dims=("channel", "time"))
    for given in (frame, polars.from_numpy(REAL_DATA.T), array, array.to_dataset(name="x")):
        filled = complete(given, dtype=np.float32).filled
        values = (filled["x"] if isinstance(given, xarray.Dataset) else filled).to_numpy()
        assert values.dtype == np.float32
        assert_allclose(values if len(values) == 4 else values.T, REAL_TRUTH, atol=1e-5)


@pytest.mark.parametrize("shape", [(300, 700), (1, 70_000), (3, 0)])
def test_close_poles_cancel_before_the_product_is_rounded(shape):
    rng = np.random.default_rng(0)
    small, wave = gaussian(rng, shape[0], 1), gaussian(rng, shape[1], 1)
    grid = mixed_in_single(np.hstack([small + 1e6, np.full_like(small, -1e6)]), wave[:, [0, 0]])
    assert_allclose(grid, small @ wave.T, atol=1e-5)


@pytest.mark.parametrize(
    ("scale", "dtype", "error", "message"),
    [
        (1, np.float16, ValueError, "dtype must be float32"),
        (1, int, ValueError, "dtype must be float32"),
        (1, "half-ish", TypeError, "dtype must be float32"),
        (1e40, np.float32, ValueError, "outside the range of single"),
        (1e-50, np.float32, ValueError, "outside the range of single"),
    ],
)
def test_what_single_precision_cannot_hold_is_refused(scale, dtype, error, message):
    with pytest.raises(error, match=message):
        complete(DATA * scale, dtype=dtype)


def test_the_command_line_keeps_the_observed_digits(tmp_path, capsys):
    source, target = tmp_path / "in.csv", tmp_path / "out.csv"
    io.write(source, REAL_DATA)
    assert main(["complete", str(source), "-o", str(target), "--dtype", "float32"]) == 0
    written, seen = io.read(target).data, ~np.isnan(REAL_DATA)
    assert_array_equal(written[seen], REAL_DATA[seen])
    assert_allclose(written, REAL_TRUTH, atol=1e-5)
    capsys.readouterr()
    sizes = "--channels", "8", "--length", "31", "--rank", "3", "--samples", "99"
    assert main(["profile", *sizes, "--dtype", "float32", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["dtype"] == "complex64"


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_call_loads_the_step_in_its_own_precision_only(tmp_path, dtype):
    code = """
    import gc
    from scalht_fast import complete
    from scalht_fast._cli.compile import kernels_up_to
    from scalht_kernels.compiling.compiler import Kernel
    from tests.signals import easy_problem

    for method in ("paper", "accelerated"):
        complete(easy_problem()[1], 3, method=method, dtype=sys.argv[1], threads=1).filled
    loaded = {each for each in gc.get_objects() if type(each) is Kernel and each._compiled}
    assert loaded <= set(kernels_up_to(3, sys.argv[1] == "float32"))
    print(*(each.function.__name__ for each in loaded))
    """
    names = set(run(code, tmp_path, dtype).split())
    single = {name.removesuffix("_single") for name in names if name.endswith("_single")}
    step = {"contract", "contract_adjoint", "mode_product", "stage", "weigh"}
    assert (step <= single and not step & names) if dtype == "float32" else not single


def test_on_several_axes_a_solve_takes_at_most_0_6_of_the_memory():
    truth, data = draw_grid(8, (48, 40), 6, 0.2, seed=1)
    peaks = []
    for dtype in (np.float32, None):
        call = partial(solve, data, 6, axis=(1, 2), method="accelerated", dtype=dtype)
        assert relative_error(call().filled, truth) < 1e-5
        peaks.append(traced(call)[0])
    assert peaks[0] <= 0.6 * peaks[1]


def test_a_lazy_result_has_the_precision_asked_for():
    array = pytest.importorskip("dask.array").from_array(REAL_DATA, chunks=(4, 40))
    for given, dtype in ((array, np.float32), (array.astype(np.float32), np.float64)):
        filled = complete(given, lazy=True, dtype=dtype).filled
        values = filled.compute()
        assert filled.dtype == values.dtype == dtype
        assert_allclose(values, REAL_TRUTH, atol=1e-5)

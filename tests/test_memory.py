"""What the memory guard is asked for must cover what is then taken."""

import warnings

import numpy as np
import pytest

from asv_benchmarks.measure import traced
from scalht_fast import complete
from tests.signals import hide, red_noise

MODULES = (
    "_tiling.in_memory",
    "_samples.orientation",
    "_results.completion",
    "_results.grids",
    "_poles.refit",
)
SLACK = 4e6  # Bytes of small arrays and of blocks that have a fixed size.


@pytest.fixture
def asked(monkeypatch):
    amounts = []
    for module in MODULES:
        monkeypatch.setattr(
            f"scalht_fast.{module}.require_memory", lambda needed, *_: amounts.append(needed)
        )
    return amounts


def record(coefficient, real, shape=(6, 12_000)):
    rng = np.random.default_rng(0)
    truth = np.exp(0.3j * np.arange(shape[1]) + 6j * rng.random((shape[0], 1)))
    truth += 0.1 * (red_noise(rng, shape, coefficient) + 1j * red_noise(rng, shape, coefficient))
    return hide(truth.real if real else truth, rng.random(shape) < 0.8)


@pytest.mark.parametrize("real", [True, False], ids=["real", "complex"])
@pytest.mark.parametrize("coefficient", [0, 0.9], ids=["white", "background"])
def test_forecast_at_and_std(asked, coefficient, real):
    result, points = complete(record(coefficient, real)), np.zeros(1_000_000, int)
    result.forecast(1)  # It imports a filter.
    for use in (
        lambda: result.forecast(300_000),
        lambda: result.at(points, points),
        lambda: result.std,
    ):
        asked.clear()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peak, _ = traced(use)
        assert peak < sum(asked) + SLACK


@pytest.mark.parametrize("real", [True, False], ids=["real", "complex"])
def test_a_background(asked, real):
    rng = np.random.default_rng(0)
    data = record(0.9, real, (4, 5000)) + np.cos(np.cumsum(0.5 + 0.1 * rng.normal(size=5000)))
    data[:, rng.random(5000) < 0.4] = np.nan
    complete(data[:, :300])  # Compiling takes memory too.
    asked.clear()
    peak, result = traced(lambda: complete(data, threads=1))
    assert "background" in result.stages
    assert peak < sum(asked) + SLACK

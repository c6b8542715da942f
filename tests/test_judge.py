"""The judge knows predictors only through their interface, and a tile is a pure function."""

import gc
from dataclasses import dataclass

import numpy as np
import pytest

from scalht_fast import complete
from scalht_fast._judge import tile
from scalht_fast._predictors.base import Fitted, Predictor, Record
from scalht_fast._predictors.interpolation import straight_lines as interpolation
from tests.signals import hide, random_mask, red_noise, rms, straight_lines

TRUTH = 3 + red_noise(np.random.default_rng(0), (2, 700), 0.9)
WEEKDAYS = np.arange(700) % 7 < 5


@dataclass(frozen=True)
class Told(Predictor):
    """It knows the truth, but is off by `swing` at weekends."""

    swing: float = 0.0

    def fit(self, record):
        return ToldFit(record, self)


class ToldFit(Fitted):
    def __init__(self, record, told):
        self.told, context = told, record.context
        grid = (TRUTH + told.swing * ~WEEKDAYS) / context.levels[:, None] - context.removed
        super().__init__(record, record.at_gaps(grid) + 0.01 * interpolation(record).mean)

    def variance(self):
        return np.full(len(self.mean), 1e-4)

    def refit(self, record):
        return ToldFit(record, self.told)


def filled_with(predictor, seen, monkeypatch):
    monkeypatch.setattr(tile, "PREDICTORS", (*tile.PREDICTORS[:2], predictor))
    return complete(hide(TRUTH, seen)).filled


def test_a_new_predictor_gets_the_weight_that_it_earns(monkeypatch):
    assert rms(filled_with(Told(), random_mask(TRUTH.shape, 0.7), monkeypatch) - TRUTH) < 0.02


def test_one_that_is_right_on_every_sample_and_wild_in_the_gaps_gets_none(monkeypatch):
    error = rms(filled_with(Told(swing=20), WEEKDAYS, monkeypatch) - TRUTH)
    assert error < 1.1 * rms(straight_lines(hide(TRUTH, WEEKDAYS)) - TRUTH)


def test_one_that_overflows_is_left_out(monkeypatch):
    with np.errstate(invalid="ignore"):
        assert np.isfinite(filled_with(Told(swing=np.inf), WEEKDAYS, monkeypatch)).all()


def test_a_second_thread_changes_neither_the_fill_nor_the_history():
    t, drift = np.arange(2100), np.tile(TRUTH, 3)
    data = hide(drift + 5 * np.exp(-t / 600) * np.cos(0.7 * t), random_mask(drift.shape, 0.7))
    one, two, again = (complete(data, threads=threads) for threads in (1, 2, 2))
    assert np.allclose(one.filled, two.filled, atol=1e-6)
    assert np.array_equal(two.filled, again.filled)
    assert np.array_equal(two.history, again.history)
    assert one.iterations == two.iterations


@pytest.mark.parametrize("with_verdict", [False, True])
def test_a_tile_depends_on_its_arguments_alone(with_verdict, monkeypatch):
    calls, judged = [], tile._judged
    monkeypatch.setattr(tile, "_judged", lambda record: calls.append(record) or judged(record))
    complete(hide(TRUTH, WEEKDAYS), threads=1)
    observations, context = calls[0].observations, calls[0].context
    values = observations.values.copy()
    verdict = tile.fill_tile(observations, None, None, context).verdict if with_verdict else None
    first, second = (tile.fill_tile(observations, None, verdict, context) for _ in range(2))
    assert np.array_equal(first.signal, second.signal)
    assert np.array_equal(first.variance, second.variance)
    assert np.array_equal(observations.values, values)


def test_a_tiles_fits_are_freed_without_the_collector():
    gc.collect()
    gc.disable()
    try:
        before = sum(type(each) is Record for each in gc.get_objects())
        complete(hide(TRUTH, WEEKDAYS), threads=1)
        assert sum(type(each) is Record for each in gc.get_objects()) == before
    finally:
        gc.enable()

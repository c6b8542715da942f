"""Filling one tile of a record with the judge's mixture of predictors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._background.learning import has_level
from .._models.poles import PoleModel
from .._poles.scaling import Scaling, dominant_offsets
from .._predictors.base import Fitted, Record
from .._predictors.context import Context
from .._predictors.registry import PREDICTORS, UNTESTED, UNTESTED_GRID
from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .holdout import draw_folds
from .judge import (
    Fits,
    Verdict,
    among,
    best_sinusoids,
    filled_gaps,
    fit_each,
    in_the_running,
    refit_all,
    try_all,
    weigh,
)
from .witnesses import level_shifts

FEWEST_SAMPLES = 4  # Of a channel, to tell its variance.
_SAMPLES_IN_FOLDS, _MOST_FOLDS = 2000, 2  # A short record is cheap, and one fold of it says little.


class Filled(NamedTuple):
    signal: np.ndarray  # The fill in the gaps, and the samples less their noise.
    variance: np.ndarray  # Zero at the samples.
    noise: np.ndarray  # Its variance in each channel.
    model: PoleModel | None  # The sinusoids that describe the tile best, if it has any.
    verdict: Verdict


def fill_tile(
    observations: Observations, lines: np.ndarray | None, verdict: Verdict | None, context: Context
) -> Filled:
    """The fill of these samples. It depends on nothing but the arguments, and changes none.

    Every channel must vary, but for cells of a field that have fewer than `FEWEST_SAMPLES`.
    `lines` are poles that are known to be there. With no `verdict`, samples are held out to reach
    one. Random draws start afresh from the context's seed.
    """
    record, scaling = _standardised(observations, lines, context)
    if (shifts := level_shifts(record)) is None:
        return _filled(record, scaling, verdict)
    shifts *= np.asarray(scaling.levels)[:, None]
    steady = observations.with_values(
        observations.values - shifts.reshape(-1)[record.samples.places]
    )
    filled = _filled(*_standardised(steady, lines, context), verdict)
    # In a gap, a shift may have come at any time.
    near, gaps = record.neighbours, record.gaps
    sides = shifts[gaps.rows, observations.cols[[near.before, near.after]]]
    filled.variance.reshape(-1)[gaps.places] += (
        squared(sides[1] - sides[0]) * near.share * (1 - near.share)
    )
    return filled._replace(signal=filled.signal + shifts)


def _standardised(
    observations: Observations, lines: np.ndarray | None, context: Context
) -> tuple[Record, Scaling]:
    """The record at unit variance, and the way back."""
    means, variances = observations.moments
    if context.rank is None:
        centred = bool(has_level(means, variances).mean() > 0.25)
    else:
        centred = context.can_centre() and dominant_offsets(observations) is not None
    if (thin := observations.counts < FEWEST_SAMPLES).any():
        usual = means.var() + variances.mean() if thin.all() else np.median(variances[~thin])
        variances = np.where(thin, usual, variances)
    scaling = Scaling(means if centred else None, np.sqrt(variances))
    offsets, levels = (means.real if observations.real else means) * centred, np.sqrt(variances)
    removed = (context.removed + offsets[:, None]) / levels[:, None]
    context = replace(context, centred=centred, removed=removed, levels=levels)
    return Record(scaling.apply(observations), context, lines), scaling


def _filled(record: Record, scaling: Scaling, verdict: Verdict | None) -> Filled:
    panels, waves = [fit_each(verdict.weights if verdict else (), record)], None
    if verdict is None or (verdict := among(verdict, panels[0])) is None:
        verdict, panels, waves = _judged(record)

    mean, spread = filled_gaps(record, panels, verdict)
    signal, variance = record.completed(mean), np.zeros(record.grid.shape)
    variance.reshape(-1)[record.gaps.places] = spread
    noise = _denoise(signal, record, panels[0], verdict)
    record.forget()

    levels = np.asarray(scaling.levels)[:, None]
    signal *= levels
    if scaling.offsets is not None:
        signal += (scaling.offsets.real if record.observations.real else scaling.offsets)[:, None]
    model = None if waves is None else waves.model()
    model = None if model is None else scaling.undo(model)
    return Filled(signal, variance * levels**2, noise * levels[:, 0] ** 2, model, verdict)


def _judged(record: Record) -> tuple[Verdict, list[Fits], Fitted | None]:
    """The verdict, each fold's fits carried over to all samples, and the best sinusoids."""
    observations, context = record.observations, record.context
    count = min(max(_SAMPLES_IN_FOLDS // observations.size, 1), _MOST_FOLDS)
    folds = draw_folds(observations, count, context.rng, context.geometry)
    if not folds:
        (filler, reporter), ones = (
            UNTESTED_GRID if observations.axes else UNTESTED,
            np.ones(observations.channels),
        )
        verdict = Verdict({filler: ones}, 4 * ones, ones / 2)
        return verdict, [fit_each([filler], record)], record.fit(reporter)

    first, *others = (
        Record(fold.train, context, record.lines, fold.test, record) for fold in folds
    )
    trials = [try_all(PREDICTORS, first)]
    trials += [fit_each(in_the_running(trials[0]), train) for train in others]
    verdict = weigh(folds, trials, record)
    panels = refit_all(trials, verdict, record)
    waves = best_sinusoids(trials[0], folds[0].runs.sum(), context.rank is not None)
    waves = None if waves is None else record.refit(waves)
    for train in (first, *others):
        train.forget()
    return verdict, panels, waves


def _denoise(signal: np.ndarray, record: Record, fits: Fits, verdict: Verdict) -> np.ndarray:
    """Take the noise off the samples in `signal`. Returns its variance in each channel."""
    told = [(fits[each].noise(), weight) for each, weight in verdict.weights.items()]
    total = sum(weight for noise, weight in told if noise is not None) + 1e-300
    samples, variances = record.samples, np.zeros(len(signal))
    for noise, weight in told:
        if noise is not None:
            signal.reshape(-1)[samples.places] -= (weight / total)[samples.rows] * noise.samples
            variances += weight / total * noise.variances
    return variances

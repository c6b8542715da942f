"""Filling one tile of a recording by a mixture of experts, which held-out samples weigh."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._background.learning import has_level
from .._inputs.observations import Observations, squared
from .._models.poles import PoleModel
from .experts import (
    BARE,
    CROWD,
    CROWD_ALONE,
    EXPERTS,
    LINES_ALONE,
    LONG,
    SHORT,
    Brief,
    Guess,
    Record,
    consult,
    revised,
)
from .holdout import Fold, draw_folds
from .scaling import Scaling, dominant_offsets
from .setting import Setting
from .stacking import consensus, inflation, mixture, one_if_enough

_SAMPLES_IN_FOLDS, _MOST_FOLDS = 2000, 3  # A short record is cheap, and one fold of it says little.
_BY_COST = BARE, SHORT, LONG
_CLEARLY_BETTER = 0.7  # In squared error. Otherwise lines are the better account of a signal.


class Recipe(NamedTuple):
    """What held-out samples said of a tile. It also serves the tiles that follow in time."""

    weights: np.ndarray  # Channels × experts.
    inflation: np.ndarray  # Of each channel's variances.
    missed: np.ndarray  # Each channel's mean squared error on them, over its variance.
    crowd: int  # The rank at which the crowd of poles did best.


class Filled(NamedTuple):
    signal: np.ndarray  # The fill in the gaps, and the samples less their noise.
    variance: np.ndarray  # Zero at the samples.
    noise: np.ndarray  # Its variance in each channel.
    model: PoleModel | None  # The sinusoids that describe the tile best, if it has any.
    recipe: Recipe


def fill_tile(
    observations: Observations, lines: np.ndarray | None, recipe: Recipe | None, setting: Setting
) -> Filled:
    """Every channel must vary. With no `recipe`, samples are held out to find one."""
    means, variances = observations.moments
    if setting.rank is None:
        centred = bool(has_level(means, variances).mean() > 0.25)
    else:
        centred = setting.can_centre() and dominant_offsets(observations) is not None
    scaling = Scaling(means if centred else None, np.sqrt(variances))
    setting, record = replace(setting, centred=centred), Record(scaling.apply(observations))

    if recipe is None:
        recipe, panels, account = _tried(record, lines, setting)
    else:
        wanted = frozenset(_busy(recipe.weights))
        guesses = consult(record, None, Brief(wanted, lines, recipe.crowd), setting)
        if not wanted <= guesses.keys():  # Its lines have gone, so the recipe is out of date.
            recipe, panels, account = _tried(record, lines, setting)
        else:
            panels, account = [guesses], None

    weights = recipe.weights
    fills, spreads = zip(*(_mixed(panel, weights, record) for panel in panels), strict=True)
    signal, variance = record.grid.copy(), np.zeros(record.grid.shape)
    signal.reshape(-1)[record.gaps.places] = np.mean(fills, axis=0)
    spread = np.mean(spreads, axis=0) * recipe.inflation[record.gaps.rows]
    variance.reshape(-1)[record.gaps.places] = spread + (observations.spacing > 1)
    noise = np.zeros(len(weights))
    for expert in _busy(weights):
        part, power = panels[0][expert].noise(record)
        signal.reshape(-1)[record.samples.places] -= weights[record.samples.rows, expert] * part
        noise += weights[:, expert] * power

    signal *= np.sqrt(variances)[:, None]
    if centred:
        signal += (means.real if observations.real else means)[:, None]
    model = None if account is None else scaling.undo(account)
    return Filled(signal, variance * variances[:, None], noise * variances, model, recipe)


def _busy(weights: np.ndarray) -> list[int]:
    return [expert for expert in EXPERTS if weights[:, expert].any()]


def _mixed(
    panel: dict[int, Guess], weights: np.ndarray, record: Record
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of the mixture, in the record's gaps."""
    gaps, busy = record.gaps, _busy(weights)
    shares = weights[:, busy].T[:, gaps.rows]
    fills = np.array([panel[expert].fill.reshape(-1)[gaps.places] for expert in busy])
    variances = np.array([panel[expert].variance(record) for expert in busy])
    mean = consensus(fills, shares, variances)
    return mean, (shares * (variances + squared(fills - mean))).sum(axis=0)


def _tried(
    record: Record, lines: np.ndarray | None, setting: Setting
) -> tuple[Recipe, list[dict[int, Guess]], PoleModel | None]:
    """The recipe, each fold's experts revised on all samples, and the best sinusoids."""
    observations, channels = record.observations, record.observations.channels
    count = min(max(_SAMPLES_IN_FOLDS // observations.size, 1), _MOST_FOLDS)
    # On a lattice, samples cannot tell a line from its aliases. The smoothest fill is likeliest.
    plain = BARE if observations.spacing > 1 else SHORT
    folds = draw_folds(observations, count, setting.rng) if plain == SHORT else []
    weights = np.zeros((channels, len(EXPERTS)))
    if not folds:
        weights[:, plain] = 1
        guesses = consult(record, None, Brief(frozenset({plain, LINES_ALONE}), lines), setting)
        recipe = Recipe(weights, np.full(channels, 4.0), np.full(channels, 0.5), 0)
        return recipe, [guesses], _model_of(guesses.get(LINES_ALONE), setting)

    trains = [Record(fold.train) for fold in folds]
    panels = [consult(trains[0], folds[0].test, Brief(lines=lines), setting)]
    crowd = panels[0][CROWD_ALONE].sinusoids if CROWD_ALONE in panels[0] else None
    brief = Brief(frozenset(panels[0]), lines, 0 if crowd is None else crowd.fit.rank)
    panels += [consult(train, None, brief, setting) for train in trains[1:]]
    present = [expert for expert in EXPERTS if all(expert in panel for panel in panels)]
    errors = np.hstack(
        [_errors(fold, panel, present) for fold, panel in zip(folds, panels, strict=True)]
    )
    rows = np.concatenate([fold.test.rows() for fold in folds])
    runs = np.sum([fold.runs for fold in folds], axis=0)
    weights[:, present] = mixture(errors, rows, runs)
    if setting.thrifty:
        weights[:, present] = one_if_enough(
            weights[:, present], errors, rows, [present.index(k) for k in _BY_COST if k in present]
        )

    missed = (weights[:, present].T[:, rows] * errors).sum(axis=0)
    promised = [
        _mixed(panel, weights, train)[1][np.searchsorted(train.gaps.places, fold.test.places())]
        for fold, train, panel in zip(folds, trains, panels, strict=True)
    ]
    counts = np.bincount(rows, None, channels)
    squares = np.bincount(rows, squared(missed), channels) / np.maximum(counts, 1)
    squares[counts == 0] = squared(missed).mean()
    recipe = Recipe(
        weights, inflation(missed, np.concatenate(promised), rows, runs), squares, brief.crowd
    )

    scores = dict(zip(present, squared(errors).sum(axis=1), strict=True))
    with_crowd = min(scores.pop(CROWD, np.inf), scores.pop(CROWD_ALONE, np.inf))
    crowded = setting.rank is None and with_crowd < _CLEARLY_BETTER * min(scores.values())
    account = CROWD_ALONE if crowded else LINES_ALONE
    busy = set(_busy(weights))
    panels = [
        revised(
            {k: panel[k] for k in panel if k in busy or (k == account and panel is panels[0])},
            record,
            setting,
        )
        for panel in panels
    ]
    return recipe, panels, _model_of(panels[0].get(account), setting)


def _errors(fold: Fold, panel: dict[int, Guess], experts: list[int]) -> np.ndarray:
    places = fold.test.places()
    return fold.test.numbers() - np.array(
        [panel[each].fill.reshape(-1)[places] for each in experts]
    )


def _model_of(guess: Guess | None, setting: Setting) -> PoleModel | None:
    if guess is None or guess.sinusoids is None:
        return None
    return guess.sinusoids.model(setting.options.window)

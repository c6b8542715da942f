"""Outliers under a background: how far each sample lies from what the others foretell of it."""

from dataclasses import replace

import numpy as np

from .._background.gaps import Gaps
from .._background.learning import learn
from .._background.posterior import Posterior
from .._background.process import Process
from .._samples.observations import Observations
from .verdict import Errors

_FOLDS = 3  # So each sample that is left out keeps two neighbours on either side.
_ORDER, _PAST = 16, 32
_LEARNT = 8192  # Columns. A longer record takes the filters of its middle, and has no coherence.
_MOST_ROUNDS, _STEPS = 3, 7  # The latter are of conjugate gradients.
_SMALLEST = 0.3  # Deviations. A copy is foretold better than its model knows, until it is missing.
_BY_CHANCE = 1e-3  # The share of slight surprises that is not worth another round.


def by_a_background(
    observations: Observations, flags: np.ndarray, robust: bool, alone: bool = False
) -> np.ndarray:
    """The outliers, starting from these `flags`. Every channel must vary without them.

    Channels that are taken `alone` say nothing of each other.
    """
    alone |= not robust and flags.mean() < _BY_CHANCE
    model, tried = _LeaveOut(observations, flags, alone), flags
    for left in reversed(range(_MOST_ROUNDS)):
        errors = Errors(observations, model.errors(flags), flags, _SMALLEST)
        proposed = errors.proposed(smeared=True)
        new = errors.sizes[proposed & ~tried]
        if not (left and (len(new) > _BY_CHANCE * len(flags) or (new > 2 * errors.cut).any())):
            break
        flags, tried = proposed, tried | proposed
    return errors.confirmed(robust)


class _LeaveOut:
    """A background that is learnt without the `flags`. Channels left `alone` have no coherence."""

    def __init__(self, observations: Observations, flags: np.ndarray, alone: bool) -> None:
        order = _PAST if observations.size <= 2 * _LEARNT else _ORDER  # A long filter costs more.
        order = max(1, min(order, observations.length // 8))
        # A filter needs a past, so the record gets an unknown one, which may begin anywhere.
        cols, length = observations.cols + 2 * _PAST, observations.length + 2 * _PAST
        observations = replace(observations, cols=cols, length=length)
        some = kept = observations.where(~flags)
        if length > 2 * _LEARNT:
            middle = kept.window(slice((length - _LEARNT) // 2, (length + _LEARNT) // 2))
            is_usable = 4 * middle.counts * length > kept.counts * _LEARNT
            some, order = middle if (is_usable & (middle.moments[1] > 0)).all() else kept, _ORDER
        alone |= length > 2 * _LEARNT
        rng = np.random.default_rng(0)
        learned = learn(some.grid(), Gaps(some.missing()), order, rng, alone=alone).solved()
        # The level of the errors is judged later, in a way that a glitch does not raise.
        process = learned.posterior.process
        steady = Process.steady(process.taps, np.median(process.gains[:, ::8], axis=1), length)
        steady.gains[:, :_PAST] *= 0.01
        self._process = steady._replace(
            block=_PAST, coherence=process.coherence, shared=process.shared
        )
        self._missing, self._places = observations.missing(), observations.places()
        self._grid = (observations.grid() - learned.means) / learned.scales
        self._values = self._grid.reshape(-1)[self._places]
        if some is kept:  # Conjugate gradients need a good start, and take each fill for the next.
            self._grid = learned.standard
        # Channels take turns, so that the others can speak for the one that is left out.
        turns = observations.spread(np.arange(observations.channels) - observations.starts[:-1])
        self._folds = ((np.arange(len(flags)) + turns) % _FOLDS).astype(np.int8)
        self._foretold = self._grid.reshape(-1)[self._places]

    def errors(self, flags: np.ndarray) -> np.ndarray:
        """Each sample's error over its deviation, with neither it nor the `flags` having a say."""
        errors = np.full(len(flags), np.inf)
        for fold in range(_FOLDS):
            hidden, missing = np.flatnonzero(flags | (self._folds == fold)), self._missing.copy()
            missing.reshape(-1)[places := self._places[hidden]] = True
            self._grid.reshape(-1)[self._places] = np.where(flags, self._foretold, self._values)
            posterior = Posterior(self._process, Gaps(missing))
            self._grid = posterior.mean(self._grid, _STEPS)
            self._foretold[hidden] = foretold = self._grid.reshape(-1)[places]
            # Before each lie the gaps of the record, and the others that were hidden.
            variances = posterior.variance()[places - hidden + np.arange(len(hidden))]
            misses = abs(self._values[hidden] - foretold) / np.sqrt(variances)
            # The flags are in every fold, and an outlier is one in any company.
            errors[hidden] = np.minimum(errors[hidden], misses)
        return errors

"""How far each sample lies from what a background foretells of it without it."""

from dataclasses import replace

import numpy as np

from .._background.gaps import Gaps
from .._background.learning import learn
from .._background.posterior import Posterior
from .._samples.observations import Observations

_FOLDS = 3  # So each sample that is left out keeps two neighbours on either side.
_ORDER, _PAST = 16, 32


class LeaveOut:
    """A background that is learnt without the `flags`. Channels left `alone` have no coherence."""

    def __init__(self, observations: Observations, flags: np.ndarray, alone: bool) -> None:
        order = max(1, min(max(_ORDER, _PAST // observations.channels), observations.length // 8))
        # A filter needs a past, so the record gets one that is unknown and hardly constrained.
        cols, length = observations.cols + _PAST, observations.length + _PAST
        observations = replace(observations, cols=cols, length=length)
        self._observations, kept = observations, observations.where(~flags)
        rng = np.random.default_rng(0)
        learned = learn(kept.grid(), Gaps(kept.missing()), order, rng, alone=alone)
        self._guess, rows = learned.standard, observations.rows()
        self._values = (observations.numbers() - learned.means[rows, 0]) / learned.scales[rows, 0]
        self._process = learned.posterior.process
        # The level of the errors is judged later, in a way that a glitch does not raise.
        gains = self._process.gains
        gains[:] = np.median(gains[:, :: self._process.block], axis=1, keepdims=True)
        gains[:, :_PAST] *= 0.01
        self._missing, self._places = observations.missing(), observations.places()

    def errors(self, flags: np.ndarray) -> np.ndarray:
        """Each sample's error over its deviation, up to a factor in each channel.

        Neither the sample itself nor any of the `flags` has a say in what is foretold.
        """
        # Channels take turns, so that the others can speak for the one that is left out.
        observations, errors = self._observations, np.zeros(len(flags))
        turns = observations.spread(np.arange(observations.channels) - observations.starts[:-1])
        folds = (np.arange(len(flags)) + turns) % _FOLDS
        grid = self._guess.copy()
        grid.reshape(-1)[self._places[~flags]] = self._values[~flags]
        for fold in range(_FOLDS):
            hidden, missing = flags | (folds == fold), self._missing.copy()
            missing.reshape(-1)[places := self._places[hidden]] = True
            posterior = Posterior(self._process, gaps := Gaps(missing))
            misses = abs(self._values[hidden] - posterior.mean(grid).reshape(-1)[places])
            misses /= np.sqrt(posterior.variance()[np.searchsorted(gaps.places, places)])
            errors[hidden] = np.maximum(errors[hidden], misses)
        return errors

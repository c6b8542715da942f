"""A Gaussian background, alone or on what another predictor's sinusoids leave."""

from dataclasses import dataclass, replace

import numpy as np

from .._background.coherence import can_cohere
from .._background.learning import (
    Learned,
    highest_order,
    learn,
    learn_backwards,
    lengthened,
    relearn,
    restarted,
    starts_loud,
)
from .._poles.fitter import NO_POLES
from .._poles.lobes import side_lobes
from .._poles.prewhitening import innovations
from .._poles.whiteness import is_white
from .._runtime.lazy import cached_property
from .base import Fitted, Noise, Predictor, Record
from .sinusoids import SinusoidFit

_SHORT_ORDER = 16
_FEWEST_TESTED, _SPARSEST = 1000, 0.1


@dataclass(frozen=True)
class Background(Predictor):
    """`beside` gives the sinusoids. Where it finds none, an `optional` one is done without."""

    beside: Predictor | None = None
    long: bool = False  # The order of the filter, which is the background's memory.
    optional: bool = False
    narrow: bool | None = None  # The bands of a long one's coherence, unless it is to choose.

    def fit(self, record: Record) -> "Fitted | None":
        waves = None if self.beside is None else record.fit(self.beside)
        if self.beside is not None and waves is None:
            return (
                record.fit(Background(long=self.long, narrow=self.narrow))
                if self.optional
                else None
            )
        assert waves is None or isinstance(waves, SinusoidFit)
        rest = record.grid if waves is None else record.grid - waves.grid
        gaps, rng, order = record.gaps, record.context.rng, highest_order(*record.grid.shape)
        other = _long_background(record)
        narrow = self.narrow if other is None else other.learned.narrow
        if not self.long:
            learned = learn(
                rest,
                gaps,
                max(1, min(order // 4, _SHORT_ORDER)),
                rng,
                _is_markov(record, rest, waves),
            )
        elif waves is None and len(rest) > 1 and other is not None:
            # Coherence is slow to learn, so several channels start from one that is known.
            learned = restarted(other.learned, record.completed(other.mean), rng)
        elif starts_loud(record.grid, gaps, order):
            learned = learn_backwards(rest, gaps, order, rng)
            learned = learned.solved(narrow=True) if narrow else learned
        else:
            short = record.fit(replace(self, long=False, narrow=None))
            assert isinstance(short, BackgroundFit)
            learned = lengthened(short.learned, order, rng, bool(narrow))
        fitted = BackgroundFit(record, waves, learned, int(rng.integers(1 << 62)))
        if not self.long or narrow is not None or record.test is None:
            return fitted
        return _with_best_bands(fitted)

    def tuned(self, fitted: Fitted) -> "Background":
        assert isinstance(fitted, BackgroundFit)
        tuned = replace(self, narrow=fitted.learned.narrow) if self.long else self
        if self.beside is None or fitted.sinusoids is None:
            # The many tiles that follow a thrifty verdict do not search where its own found none.
            return replace(tuned, beside=None) if fitted.record.context.thrifty else tuned
        return replace(tuned, beside=self.beside.tuned(fitted.sinusoids))


class BackgroundFit(Fitted):
    """`seed` is for the draws of its refit, which may run beside others."""

    def __init__(
        self, record: Record, waves: SinusoidFit | None, learned: Learned, seed: int
    ) -> None:
        self.waves, self.learned, self.seed = waves, learned, seed
        mean = record.at_gaps(learned.completed())
        super().__init__(record, mean if waves is None else mean + waves.mean)
        self.conclusive = learned.adequate

    @property
    def sinusoids(self) -> SinusoidFit | None:
        return self.waves

    def variance(self) -> np.ndarray:
        return self._variance

    @cached_property
    def _variance(self) -> np.ndarray:
        return self.learned.variance() * (1 if self.waves is None else 1 + self.waves.leverage)

    def noise(self) -> Noise:
        return Noise(*self.learned.noise(self.record.samples))

    def refit(self, record: Record) -> "BackgroundFit":
        waves = None if self.waves is None else record.refit(self.waves)
        assert waves is None or isinstance(waves, SinusoidFit)
        start = np.where(record.gaps.missing, self.record.completed(self.mean), record.grid)
        if waves is not None:
            start -= waves.grid
        learned = relearn(self.learned, start, record.gaps, np.random.default_rng(self.seed))
        return BackgroundFit(record, waves, learned, self.seed)


def _is_markov(record: Record, rest: np.ndarray, waves: SinusoidFit | None) -> bool:
    """Whether each sample of `rest` is foretold as well as can be by the one before it."""
    observations = record.observations
    # It takes neighbours to tell, and few enough channels to see that they are independent.
    if observations.rate < _SPARSEST or not can_cohere(*rest.shape):
        return False
    # On few samples the test is weak, and held-out ones know better, unless the gaps alias.
    if observations.size < _FEWEST_TESTED and not len(side_lobes(observations)):
        return False
    left = observations.with_values(rest.reshape(-1)[record.samples.places].astype(complex))
    return is_white(innovations(left, weak=0), NO_POLES if waves is None else waves.waves.fit.poles)


def _with_best_bands(wide: BackgroundFit) -> BackgroundFit:
    """This fit, or the one with narrow bands of coherence if that scores better."""
    if (posterior := wide.learned.posterior.narrowed()) is wide.learned.posterior:
        return wide
    learned = wide.learned._replace(posterior=posterior).solved()
    narrow = BackgroundFit(wide.record, wide.waves, learned, wide.seed)
    return min(wide, narrow, key=lambda fit: wide.record.score(fit.errors))


def _long_background(record: Record) -> BackgroundFit | None:
    order = highest_order(*record.grid.shape)
    for fit in record.fits.values():
        if isinstance(fit, BackgroundFit) and fit.learned.posterior.process.order == order:
            return fit
    return None

"""What a predictor is given, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._background.gaps import Gaps
from .._background.learning import highest_order, starts_loud
from .._models.poles import PoleModel
from .._runtime.lazy import cached_property
from .._runtime.stages import in_stage
from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .context import Context
from .neighbours import Neighbours, Variogram, neighbours_of
from .witnesses import Witnesses, witnesses_of

_WORTH_A_THREAD = 2000  # Samples.


class Record:
    """Samples of about unit variance on their grid, and the fits that were made to them.

    `lines` are poles that are known to be there. `test` holds samples that lie in this record's
    gaps: a predictor may choose its size by them, but must not fit them. `whole` is the record
    with both, for what is so broad that a few samples do not move it.
    """

    def __init__(
        self,
        observations: Observations,
        context: Context,
        lines: np.ndarray | None = None,
        test: Observations | None = None,
        whole: "Record | None" = None,
    ) -> None:
        self.observations, self.context, self.lines, self.test = observations, context, lines, test
        self.geometry, self._whole = context.geometry, whole
        self.begun: dict[Predictor, Any] = {}  # What `Predictor.begin` has left for `fit`.
        self.fits: dict[Predictor, Fitted | None] = {}
        self._refits: dict[Fitted, Fitted] = {}

    @property
    def whole(self) -> "Record":
        return self._whole or self

    @cached_property
    def variogram(self) -> Variogram:
        return Variogram(self.observations) if self._whole is None else self._whole.variogram

    @cached_property
    def grid(self) -> np.ndarray:
        """Channels × samples, with zeros in the gaps."""
        return self.observations.grid()

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps(self.observations.missing())

    @cached_property
    def samples(self) -> Gaps:
        """The places that are not gaps."""
        return Gaps(~self.gaps.missing)

    @cached_property
    def neighbours(self) -> Neighbours:
        return neighbours_of(self.gaps, self.observations)

    @cached_property
    def distances(self) -> np.ndarray:
        """From each gap to the nearest sample of its channel."""
        return np.minimum(self.neighbours.back, self.neighbours.ahead)

    @cached_property
    def witnesses(self) -> list[Witnesses]:
        """A field or a grid has none, as its predictors draw on the other channels anyway."""
        if self.geometry.cells is not None or self.observations.axes:
            return []
        return witnesses_of(self.gaps, self.neighbours)

    @cached_property
    def starts_loud(self) -> bool:
        """Whether it begins like a decay."""
        return starts_loud(self.grid, self.gaps, highest_order(*self.grid.shape))

    @cached_property
    def tested(self) -> np.ndarray:
        """Which of the gaps the `test` samples lie in."""
        assert self.test is not None
        return np.searchsorted(self.gaps.places, self.test.places())

    def fit(self, predictor: "Predictor") -> "Fitted | None":
        """The predictor's fit, made once, so that others can build on it for free."""
        if predictor not in self.fits:
            suits = predictor.several_axes == bool(self.observations.axes)
            fitted = in_stage(type(predictor).__name__, predictor.fit, self) if suits else None
            usable = fitted is not None and np.isfinite(fitted.mean).all()
            self.fits[predictor] = fitted if usable else None
        return self.fits[predictor]

    def refit(self, fitted: "Fitted") -> "Fitted":
        """A fit to some of these samples, carried over to them all, likewise once."""
        if fitted not in self._refits:
            self._refits[fitted] = in_stage("refitting", fitted.refit, self)
        return self._refits[fitted]

    @property
    def is_worth_a_thread(self) -> bool:
        """Whether fits may run side by side. Small ones would only queue for the interpreter."""
        free = self.context.team.threads > 1 and not self.context.monitor.watched
        return free and self.observations.size >= _WORTH_A_THREAD

    def side_by_side(self, calls: Sequence[Callable[[], Any]]) -> None:
        """Make these calls, on several threads if that pays."""
        monitor = self.context.monitor
        if not self.is_worth_a_thread:
            for call in calls:
                call()
            return
        for _, steps in self.context.team.run([partial(monitor.aside, call) for call in calls]):
            monitor.history.extend(steps)

    def forget(self) -> None:
        """Let go of the fits. Each refers back to the record, and would wait for the collector."""
        for held in (self.fits, self._refits, self.begun):
            held.clear()

    def at_gaps(self, grid: np.ndarray) -> np.ndarray:
        return grid.reshape(-1)[self.gaps.places]

    def completed(self, mean: np.ndarray) -> np.ndarray:
        """A copy of the grid with one value put in each gap."""
        grid = self.grid.copy()
        grid.reshape(-1)[self.gaps.places] = mean
        return grid

    def score(self, errors: np.ndarray) -> float:
        """The mean log of the channels' errors on the `test` samples, so that all count alike."""
        assert self.test is not None
        squares = self.test.channel_sums(squared(errors)) + 1e-300
        return float(self.test.counts @ np.log(squares) / (2 * self.test.size))

    def best_score(self) -> float:
        """The lowest `score` of the fits so far: what a costly predictor has to beat."""
        return min((fit.score for fit in [*self.fits.values()] if fit is not None), default=np.inf)


class Noise(NamedTuple):
    samples: np.ndarray  # The part of each sample that is noise.
    variances: np.ndarray  # In each channel.


class Fitted(ABC):
    """One predictor's account of a record. `mean` has a value for each of `record.gaps`."""

    # Set where the fit leaves only white noise, so that later predictors need not be asked.
    conclusive = False
    # Set on sinusoids that each passed a test, and so are worth reporting even if they fill poorly.
    significant = False

    def __init__(self, record: Record, mean: np.ndarray) -> None:
        self.record, self.mean = record, mean

    @abstractmethod
    def variance(self) -> np.ndarray:
        """Of each gap, noise included. The judge corrects its scale in each channel."""

    @abstractmethod
    def refit(self, record: Record) -> "Fitted":
        """The same account of a record that has these samples and more."""

    def noise(self) -> Noise | None:
        """The white noise in the samples, or None if this account does not tell it apart."""
        return None

    @property
    def sinusoids(self) -> "Fitted | None":
        """The fit of the sinusoids that this account is built on, if there are any."""
        return None

    def model(self) -> PoleModel | None:
        """The poles and amplitudes, if this account is sinusoids alone."""
        return None

    @cached_property
    def errors(self) -> np.ndarray:
        """The record's `test` samples less their prediction."""
        assert self.record.test is not None
        return self.record.test.numbers() - self.mean[self.record.tested]

    @cached_property
    def score(self) -> float:
        return self.record.score(self.errors)


class Predictor(ABC):
    """A way to fill gaps. Subclasses are frozen dataclasses, so they hash and pickle."""

    several_axes = False  # Whether it is for grids of several sampled axes, or for one axis.
    begins = False  # Set where `begin` does anything.
    bounded = False  # Set where the fill is a sum of samples, with weights that no gap can inflate.
    lasts = False  # Set where the fill holds far from any sample, as a season's does.

    @abstractmethod
    def fit(self, record: Record) -> Fitted | None:
        """Its account of the record, or None if it has nothing to add there."""

    def begin(self, record: Record, wanted: Callable[[], bool]) -> None:  # noqa: B027
        """Do part of `fit` on a spare thread, while it is `wanted`. This changes no result."""

    def tuned(self, fitted: Fitted) -> "Predictor":
        """This predictor with the choices that `fitted` made by held-out samples, for reuse."""
        return self

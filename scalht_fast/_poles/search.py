"""The least-squares search for poles: add the residual's peaks, refine, drop what is idle."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from .._models.conjugates import crossings, on_real_axis, partners
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .._statistics.whiteness import drifts
from .fitter import NO_POLES, PoleFit, PoleFitter
from .periodogram import (
    Peaks,
    find_peaks,
    periodogram,
    periodogram_flops,
    strong_peaks,
    unexcluded_decays,
)
from .refine import FINE, ROUGH, refine
from .significance import OFTEN, PLAIN_SIGHT, chance_gain, evenness, patience

NEGLIGIBLE = 1e-8  # A relative residual this small is rounding, and not worth another pole.
_SUSPECT = 1e-4  # A pole with less of the energy to itself may be the twin of another.
_NEIGHBOURHOOD = 8  # Frequency bins.
_AT_ONCE = 96  # New poles, so that one wrong guess at the residual's nature costs little.
_CLEARLY = 3.0  # A pole stands out if it gains this many times what noise often does.


class Search:
    """The moves of the search, on one set of samples.

    Sinusoids take the squares down fast, and a background does not. So the search is `exhausted`
    once it has spent `budget` flops without halving them.
    """

    fitter_type: Callable[[Observations, ThreadPool, np.ndarray], PoleFitter] = PoleFitter

    def __init__(
        self,
        observations: Observations,
        damped: bool,
        goal: float,
        team: ThreadPool,
        monitor: Monitor,
        *,
        pinned: np.ndarray = NO_POLES,
        budget: float = math.inf,
    ) -> None:
        self.observations, self.damped, self.goal = observations, damped, goal
        self.team, self.monitor = team, monitor
        self.fitter = self.fitter_type(observations, team, pinned)
        self.budget, self.exhausted = budget, False
        self._last_halving = math.inf, 0.0  # The squares, and the work done by then.
        self.stops_at_repeats = False  # Leave repeated poles to the tensor, which holds them.
        self.slow_steps = math.inf  # Additions that need not halve the squares, if the rest drifts.
        self.lean = False  # Its fits may come without slopes.
        self.stride = 2 if observations.real else 1  # Poles to a sinusoid.

    def exact(self, fit: PoleFit) -> bool:
        return fit.residual <= NEGLIGIBLE or self._finished(fit)

    def _finished(self, fit: PoleFit) -> bool:
        return fit.residual <= self.goal or (self.stops_at_repeats and fit.confluent)

    @property
    def halted(self) -> bool:
        return self.exhausted or self.monitor.halted

    def _enough(self, fit: PoleFit) -> bool:
        squares, work = self._last_halving
        if fit.squares < squares / 2:
            self._last_halving = fit.squares, self.fitter.work
        elif self.fitter.work - work > self._allowance(fit):
            self.exhausted = True
        return self.exhausted or self._finished(fit)

    def _allowance(self, fit: PoleFit) -> float:
        return self.budget

    def refined(self, poles: np.ndarray, rough: bool = True) -> PoleFit:
        return self.continued(self.fitter(poles), rough)

    def continued(self, fit: PoleFit, rough: bool = False) -> PoleFit:
        pace = (ROUGH if rough else FINE)._replace(
            lean=self.lean, goal=self.goal, flops=self.budget
        )
        fit = refine(self.fitter, fit, self.damped, self.monitor, self._enough, pace)
        if self.observations.real and self.damped and fit.ridge is None and not self.exact(fit):
            for poles in self._crossings(fit):
                if self.exhausted or self.fitter.is_pinned(fit.poles[poles != fit.poles]).any():
                    continue
                other = refine(
                    self.fitter, self.fitter(poles), True, self.monitor, self._enough, pace
                )
                if other.squares < fit.squares:
                    return other
        return fit

    def _crossings(self, fit: PoleFit) -> list[np.ndarray]:
        return crossings(fit.poles, self.observations.length)[:2]

    def peaks(self, fit: PoleFit | None, count: int, thorough: bool = False) -> Peaks:
        misfit = self.observations if fit is None else fit.misfit()
        taken = fit if thorough else None
        self.fitter.work += periodogram_flops(misfit) * (3 if thorough else 1)
        return find_peaks(misfit, self.damped, thorough, self.team, count, taken)

    def joined(self, poles: np.ndarray, new: np.ndarray, room: int) -> np.ndarray:
        """`poles` and as many of `new`, with their conjugates, as there is `room` for."""
        length, real = self.observations.length, self.observations.real
        count, limit = len(poles), len(poles) + room
        poles = np.concatenate([poles, np.zeros(2 * len(new), complex)])
        roots = np.exp(poles)
        for pole in new.tolist():
            if real and count + 1 == limit:  # Only a real pole can come alone.
                pole = pole.real + 1j * np.pi * (pole.imag > np.pi / 2)
            # Twins would have no slope that parts them.
            aside = 1j / length * (-1 if pole.imag > np.pi / 2 else 1)
            for _ in range(count):  # Bounded: poles that decay fast are all close to one another.
                if abs(roots[:count] - cmath.exp(pole)).min() >= 0.2 / length:
                    break
                if self.damped and (real and on_real_axis(pole)):
                    pole -= 1 / length
                elif real and count + 1 == limit:
                    pole = 1j * (np.pi - pole.imag)
                    break
                else:
                    pole += aside
            for each in (pole, pole.conjugate())[: 1 + (real and not on_real_axis(pole))]:
                poles[count], roots[count], count = each, cmath.exp(each), count + 1
            if count >= limit:
                break
        return poles[:count]

    def extended(self, fit: PoleFit | None, room: int, *, several: bool, thorough: bool) -> PoleFit:
        return self._with(fit, self.peaks(fit, room if several else 1, thorough), room)

    def _with(self, fit: PoleFit | None, peaks: Peaks, room: int) -> PoleFit:
        even = self._evenness(fit)
        new = strong_peaks(peaks, self.observations, even)
        poles = self.joined(NO_POLES if fit is None else fit.poles, new, min(room, _AT_ONCE))
        return self.refined(poles)

    def _evenness(self, fit: PoleFit | None) -> float:
        observations = self.observations
        if fit is not None:
            return fit.evenness
        return evenness(observations, observations.moments[1] * observations.counts, 0)

    def _is_spent(self, fit: PoleFit, peaks: Peaks) -> bool:
        """Whether the residual has no higher peak than noise often has, at any decay."""
        usual = -math.expm1(-chance_gain(self.observations, fit.rank, 1.0, OFTEN)) * fit.squares
        if peaks.gains[0] > usual or usual - peaks.floor > PLAIN_SIGHT * fit.squares:
            return False
        misfit = fit.misfit()
        rates = unexcluded_decays(misfit, _CLEARLY * (usual - peaks.floor)) if self.damped else []
        return all(periodogram(misfit, rate, self.team).max() <= usual for rate in rates)

    def without_weakest(self, fit: PoleFit, skip: int = 0) -> np.ndarray:
        """No poles at all, if only pinned ones are left to drop."""
        weakest = np.argsort(fit.worth, kind="stable")[skip]
        if fit.worth[weakest] == np.inf:
            return NO_POLES
        mirror = partners(fit.poles)[weakest] if self.observations.real else weakest
        return np.delete(fit.poles, [weakest, mirror], axis=0)

    def margin(self, smaller: PoleFit, larger: PoleFit) -> float:
        """What the larger fit's extra poles gain, as a multiple of what chance would give them."""
        if self.exact(larger):
            return 0.0 if self.exact(smaller) else math.inf
        gain = math.log(smaller.squares / larger.squares)
        even = larger.evenness
        ranks = range(smaller.rank, larger.rank)
        return gain / max(sum(chance_gain(self.observations, rank, even) for rank in ranks), 1e-3)

    def weakest_margin(self, fit: PoleFit) -> float:
        """About `margin` for the least useful pole, without a refit."""
        even, gain = fit.evenness, math.log1p(fit.worth.min() / fit.squares)
        return gain / chance_gain(self.observations, max(fit.rank - self.stride, 0), even)

    def _weakest_has_neighbour(self, fit: PoleFit) -> bool:
        """Close poles lean on each other, so one may seem worth far more than a refit shows."""
        roots = np.exp(fit.poles)
        distances = np.sort(abs(roots - roots[fit.worth.argmin()]))
        return bool((distances[1:2] < _NEIGHBOURHOOD * 2 * np.pi / self.observations.length).any())

    def pruned(self, fit: PoleFit, thorough: bool = False) -> PoleFit:
        """Drop the poles that explain no more than chance."""
        while not self.halted:
            if self.exact(fit):
                doubtful = fit.worth.min() < _SUSPECT * self.observations.energy
            else:
                doubtful = self.weakest_margin(fit) < 3
                doubtful |= thorough and self._weakest_has_neighbour(fit)
            if not doubtful or not len(poles := self.without_weakest(fit)):
                break
            smaller = self.refined(poles)
            if self.margin(smaller, fit) > 1:
                break
            fit = smaller
        return fit

    def grown(self, start: np.ndarray | None, limit: int, least: int = 0) -> PoleFit:
        """Add poles, up to `limit`, until they stop paying. At least `least` are tried."""
        if start is None and len(self.fitter.pinned):
            start = self.fitter.pinned
        if start is None:
            first = self.extended(None, least or limit, several=True, thorough=False)
        else:
            first = self.refined(start)
        best = fit = self.pruned(first)
        misses, slow, mark = 0, 0, fit
        for _ in range(3 * limit):
            if self.exhausted and misses > 1:  # It had ended, and was only making sure.
                self.exhausted = False
                return best
            if self.exact(best) or fit.rank >= limit or self.halted:
                break
            # After a miss comes one thorough look, and more only where poles can hide each other.
            tries = patience(self.observations, best.rank)
            if misses > max(tries, 1) and fit.rank >= least:
                break
            if fit.squares < mark.squares / 2:
                slow, mark = 0, fit
            elif slow >= self.slow_steps and drifts(mark.misfit().values, self.observations.real):
                self.exhausted = True
                break
            slow += 1
            room = (least if fit.rank < least - 1 else limit) - fit.rank
            peaks = self.peaks(fit, 1 if misses else room, thorough=misses > 0)
            if fit.rank >= least and self._is_spent(fit, peaks):
                break
            fit = self._with(fit, peaks, room)
            if self.margin(best, fit) > 1:
                best = fit = self.pruned(fit)
                misses = 0
            else:
                misses += 1
        if self.exact(best) or self.halted or not self._weakest_has_neighbour(best):
            return best
        return self.pruned(best, thorough=True)

    def resized(self, fit: PoleFit, rank: int) -> PoleFit:
        """Exactly `rank` poles, unless fewer fit exactly."""
        while fit.rank > rank:
            poles = self.without_weakest(fit)
            if len(poles):
                fit = self.refined(poles)
            else:
                fit = self.extended(None, rank, several=False, thorough=True)
        while fit.rank < rank and not self.exact(fit) and not self.monitor.halted:
            fit = self.extended(fit, rank - fit.rank, several=False, thorough=False)
        return fit

    def swapped(self, fit: PoleFit, attempts: int) -> PoleFit:
        """Trade a weak pole for a peak of the residual, until `attempts` trades in a row fail."""
        failures = 0
        while failures < attempts and not self.exact(fit) and not self.monitor.halted:
            choice, add_first = divmod(failures, 2)
            if add_first:
                new = self.peaks(fit, choice + 1).poles[-1:]
                trial = self.refined(self.joined(fit.poles, new, self.stride))
            else:
                poles = self.without_weakest(fit, min(choice * self.stride, fit.rank - 1))
                trial = self.refined(poles) if len(poles) else fit
            trial = self.resized(trial, fit.rank)
            fit, failures = (
                (trial, 0) if trial.squares < 0.99 * fit.squares else (fit, failures + 1)
            )
        return fit

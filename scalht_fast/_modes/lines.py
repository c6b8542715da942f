"""A least-squares fit of spectral lines, some of which are held in place.

A line is one pole, and for real data it stands for its conjugate too.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._models.conjugates import on_real_axis, with_conjugates
from .._models.waveforms import waveforms
from .._poles.fitter import NO_POLES, PoleFit, PoleFitter
from .._poles.lobes import hopped, side_lobes
from .._poles.refine import Pace, refine
from .._poles.search import Search
from .._poles.uncertainty import unit_variances
from .._runtime.lazy import cached_property
from .._runtime.monitor import Monitor
from .._runtime.products import mixed
from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .._statistics.level import Levels
from .spectra import Sampling, Spectra, residual_spectra

_GROUP = 6  # Lines refined together. Distant ones hardly interact, and a step costs the square.
_BRIEF_STEPS, _MOST_STEPS = 6, 30
_STANDING = 10.0  # A line that was picked from a spectrum is worth about so many times its level.


@dataclass(frozen=True, eq=False)
class Record:
    """The samples that lines are fitted to."""

    observations: Observations
    damped: bool
    # Lines that stay in place: the offset, and the caller's periods.
    pinned: np.ndarray = field(default_factory=NO_POLES.copy)

    @property
    def length(self) -> int:
        return self.observations.length

    @property
    def real(self) -> bool:
        return self.observations.real

    @cached_property
    def sampling(self) -> Sampling:
        return Sampling((~self.observations.missing()).astype(np.float32))

    @cached_property
    def lobes(self) -> np.ndarray:
        return side_lobes(self.observations)

    def search(self, observations: Observations) -> Search:
        """The pole engine, on these values of the record's samples."""
        pinned = self.expanded(self.pinned)
        return Search(observations, self.damped, 0.0, ThreadPool(), Monitor(), pinned=pinned)

    def best_fit(
        self, observations: Observations, lines: np.ndarray, *, brief: bool, hop: bool
    ) -> PoleFit:
        """The fit of these `lines` to `observations`, after steps on their poles."""
        search = self.search(observations)
        fit = search.fitter(self.expanded(lines))
        # A line stands out from its surroundings, so a weak one shows that they are quiet.
        quiet = min(fit.worth.min() * observations.size / (_STANDING * fit.squares + 1e-300), 1.0)
        # A brief descent ends once a step gains less than the variance of that noise.
        steps, slack = (_BRIEF_STEPS, 1 / observations.size) if brief else (_MOST_STEPS, 0.0)
        pace = Pace(rough=False, steps=steps, slack=slack, quiet=quiet)
        fit = refine(search.fitter, fit, self.damped, search.monitor, lambda _: False, pace)
        return hopped(search, fit, self.lobes)[0] if hop and len(self.lobes) else fit

    def expanded(self, poles: np.ndarray) -> np.ndarray:
        return with_conjugates(poles) if self.real else poles

    def folded(self, poles: np.ndarray) -> np.ndarray:
        """The lines that stand for these poles."""
        if not self.real:
            return poles
        lines = poles[(poles.imag > 0) | on_real_axis(poles)]
        return lines.real + 1j * abs(lines.imag)

    def copies(self, poles: np.ndarray) -> np.ndarray:
        """How many poles each line stands for."""
        return np.where(self.real & ~on_real_axis(poles), 2, 1)


@dataclass(frozen=True, eq=False)
class Lines:
    record: Record
    poles: np.ndarray

    def __len__(self) -> int:
        return len(self.poles)

    @cached_property
    def held(self) -> np.ndarray:
        return (self.poles[:, None] == self.record.pinned).any(axis=1)

    @cached_property
    def fit(self) -> PoleFit:
        fitter = PoleFitter(self.record.observations, ThreadPool())
        return fitter(self.record.expanded(self.poles), slopes=False)

    @property
    def amplitudes(self) -> np.ndarray:
        """Channels × lines, of waveforms with unit RMS."""
        return self.fit.amplitudes[:, : len(self)]

    @property
    def worth(self) -> np.ndarray:
        """How far the squares would rise without each pole."""
        return self.fit.worth[: len(self)]

    @property
    def squares(self) -> float:
        return self.fit.squares if len(self) else self.record.observations.energy

    @cached_property
    def residual(self) -> Observations:
        return self.fit.misfit() if len(self) else self.record.observations

    @cached_property
    def spectra(self) -> Spectra:
        return residual_spectra(self.residual, self.record.sampling, self.poles)

    @cached_property
    def levels(self) -> Levels:
        """The background at each line."""
        return self.spectra.levels(self.poles)

    @cached_property
    def slope_levels(self) -> Levels:
        """The background as it disturbs each line's pole."""
        return self.spectra.slope_levels(self.poles, self.amplitudes)

    def signal(self, chosen: np.ndarray, first: int, count: int) -> np.ndarray:
        """The sum of the `chosen` lines from sample `first`, as channels × samples."""
        poles = self.poles[chosen]
        mixing = self.amplitudes[:, chosen] * self.record.copies(poles)
        table = waveforms(poles, self.record.length, first, count)
        return mixed(mixing, table, self.record.real)

    def on(self, observations: Observations) -> "Lines":
        """The same poles, fitted to other samples."""
        return Lines(replace(self.record, observations=observations), self.poles)

    def divided(self, levels: np.ndarray) -> "Lines":
        """The same poles, with each channel over its level."""
        lines = self.on(self.record.observations.divided(levels))
        vars(lines.record).update(sampling=self.record.sampling, lobes=self.record.lobes)
        return lines

    def only(self, keep: np.ndarray) -> "Lines":
        return Lines(self.record, self.poles[keep])

    def plus(self, poles: np.ndarray) -> "Lines":
        """With these lines too, each moved clear of any that is there already."""
        record = self.record
        search, old = record.search(record.observations), record.expanded(self.poles)
        new = search.joined(old, poles, 2 * len(poles) + 2)[len(old) :]
        return Lines(record, np.append(self.poles, record.folded(new)))

    def refined(
        self, near: np.ndarray | None = None, *, brief: bool = False, hop: bool = False
    ) -> "Lines":
        """With the best poles. Given `near`, only groups that are nearest to those angles move.

        With `hop`, a line may also move to another side lobe of the gaps.
        """
        if self.held.all():
            return self
        record, groups = self.record, _groups(self.poles.imag)
        if len(groups) == 1:
            return self._of(record.best_fit(record.observations, self.poles, brief=brief, hop=hop))
        closest = None if near is None else abs(self.poles.imag[:, None] - near).argmin(axis=0)
        poles, rest = [], self.residual
        for group in groups:
            own = self.poles[group]
            if closest is None or (group[:, None] == closest).any():
                fit = record.best_fit(self._put_back(rest, group), own, brief=brief, hop=hop)
                own, rest = record.folded(fit.poles), fit.misfit()
            poles.append(own)
        return Lines(record, np.concatenate(poles))

    def _of(self, fit: PoleFit) -> "Lines":
        """The lines of a fit to this record, which keep that fit if they can."""
        record = self.record
        lines = Lines(record, record.folded(fit.poles))
        if np.array_equal(lines.poles, self.poles):
            return self
        # The engine gives a pinned pole infinite worth, but the caller's periods are to be tested.
        if not record.pinned.any() and np.array_equal(record.expanded(lines.poles), fit.poles):
            vars(lines)["fit"] = fit
        return lines

    def _put_back(self, rest: Observations, group: np.ndarray) -> Observations:
        """`rest` plus the lines of this `group`."""
        poles, length = self.poles[group], self.record.length
        mixing = np.ascontiguousarray(self.amplitudes[:, group] * -self.record.copies(poles))
        values = rest.misfit(mixing, waveforms(poles, length, 0, length))
        if rest.real:
            values.imag = 0
        return rest.with_values(values)

    def variances(self, group: np.ndarray) -> np.ndarray:
        """Those of the `group`'s real and imaginary parts, in noise of unit variance."""
        record = self.record
        fitter = record.search(self._put_back(self.residual, group)).fitter
        fit = fitter(record.expanded(self.poles[group]), posterior=False)
        return unit_variances(fit, record.damped)[:, : len(group)] * ~self.held[group]

    @cached_property
    def unit_variances(self) -> np.ndarray:
        """`variances` of all the lines, 2 × lines."""
        out = np.zeros((2, len(self)))
        for group in _groups(self.poles.imag) if len(self) else ():
            out[:, group] = self.variances(group)
        return out


def _groups(angles: np.ndarray) -> list[np.ndarray]:
    """The lines, cut at their widest gaps into runs of neighbours."""
    groups, pending = [], [np.argsort(angles, kind="stable")]
    while pending:
        run = pending.pop()
        if len(run) <= _GROUP:
            groups.append(run)
        else:  # Not at the very ends, which would leave many groups of one.
            pending += np.split(run, [2 + int(np.diff(angles[run])[1:-1].argmax())])
    return groups

"""A least-squares fit of spectral lines, some of which are held in place.

A line is one pole, and for real data it stands for its conjugate too.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._inputs.observations import Observations, squared
from ..._models.conjugates import on_real_axis, with_conjugates
from ..._models.waveforms import clip_growth, waveforms
from ..._poles.fitter import PoleFit, PoleFitter
from ..._runtime.lazy import cached_property
from ..._runtime.threads import ThreadPool
from .level import Level
from .spectra import Spectra, on_grid

_GROUP = 6  # Lines refined together. Distant ones hardly interact, and a step costs the square.
_ROUGH_STEPS, _MOST_STEPS = 8, 40
_LONGEST_STRIDE = 2.0  # Radians or nepers over a waveform's life. Beyond it slopes mean nothing.
_SETTLED = 0.05  # A step that promises less, in noise variances, moves no pole by 0.3 errors.
_LEAST_RATE = 0.02  # Nepers over the record. A slower drift could not be told from the offset.


@dataclass(frozen=True, eq=False)
class Record:
    """The samples that lines are fitted to."""

    observations: Observations
    damped: bool

    @property
    def length(self) -> int:
        return self.observations.length

    @property
    def real(self) -> bool:
        return self.observations.real

    @cached_property
    def mask(self) -> np.ndarray:
        return on_grid(self.observations, 1.0)

    def expanded(self, poles: np.ndarray) -> np.ndarray:
        return with_conjugates(poles) if self.real else poles

    def copies(self, poles: np.ndarray) -> np.ndarray:
        """How many poles each line stands for."""
        return np.where(self.real & ~on_real_axis(poles), 2, 1)


@dataclass(frozen=True, eq=False)
class Lines:
    record: Record
    poles: np.ndarray
    held: np.ndarray  # The offset and the caller's periods.

    def __len__(self) -> int:
        return len(self.poles)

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

    @cached_property
    def residual(self) -> Observations:
        return self.fit.misfit() if len(self) else self.record.observations

    @cached_property
    def spectra(self) -> Spectra:
        grid = on_grid(self.residual, self.residual.values)
        return Spectra(grid, self.record.mask, self.poles, self.record.observations)

    @cached_property
    def levels(self) -> list[Level]:
        """The background at each line."""
        return [self.spectra.level(pole) for pole in self.poles]

    def energies(self) -> np.ndarray:
        """Each line's mean power, summed over the channels."""
        return squared(self.amplitudes).sum(axis=0) * self.record.copies(self.poles)

    def signal(self, chosen: np.ndarray, first: int, count: int) -> np.ndarray:
        """The sum of the `chosen` lines from sample `first`, as channels × samples."""
        poles = self.poles[chosen]
        mixing = self.amplitudes[:, chosen] * self.record.copies(poles)
        whole = mixing @ waveforms(poles, self.record.length, first, count).T
        return whole.real if self.record.real else whole

    def only(self, keep: np.ndarray) -> "Lines":
        return Lines(self.record, self.poles[keep], self.held[keep])

    def plus(self, poles: np.ndarray) -> "Lines":
        held = np.append(self.held, np.zeros(len(poles), bool))
        return Lines(self.record, np.append(self.poles, poles), held)

    def refined(self, near: np.ndarray | None = None, *, rough: bool = False) -> "Lines":
        """With the best poles. Given `near`, only groups that are nearest to those angles move."""
        if self.held.all():
            return self
        groups, steps = _groups(self.poles.imag), _ROUGH_STEPS if rough else _MOST_STEPS
        if len(groups) == 1:
            return replace(self, poles=_descend(self.record, self.poles, self.held, steps)[0])
        closest = None if near is None else abs(self.poles.imag[:, None] - near).argmin(axis=0)
        poles, rest, record = self.poles.copy(), self.residual, self.record
        for group in groups:
            if closest is None or np.isin(group, closest).any():
                own = self.signal(group, 0, record.length)[rest.rows(), rest.cols]
                alone = Record(rest.with_values(rest.values + own), record.damped)
                poles[group], fit = _descend(alone, poles[group], self.held[group], steps)
                rest = fit.misfit()
        return replace(self, poles=poles)

    def variances(self, group: np.ndarray) -> np.ndarray:
        """Those of the `group`'s real and imaginary parts, in noise of unit variance."""
        record, poles = self.record, self.poles[group]
        own = self.signal(group, 0, record.length)[self.residual.rows(), self.residual.cols]
        fit = PoleFitter(self.residual.with_values(own + 0j), ThreadPool())(record.expanded(poles))
        moves = _moves(record, poles, self.held[group])
        curvature = _curvature(fit, moves)
        scale = np.sqrt(np.maximum(abs(curvature.diagonal()), 1e-300))
        values, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
        own = (vectors**2 / np.maximum(abs(values), 1e-14)).sum(axis=1) / scale**2
        own /= 1 if record.real else 2
        return np.array([moves.real[: len(poles)] @ own, moves.imag[: len(poles)] @ own])

    @cached_property
    def unit_variances(self) -> np.ndarray:
        """`variances` of all the lines, 2 × lines."""
        out = np.zeros((2, len(self)))
        for group in _groups(self.poles.imag):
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


def _moves(record: Record, poles: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Each column is one way in which the poles, conjugates included, are free to move."""
    own, paired = np.eye(len(poles)), record.copies(poles) == 2
    turning = ~held & (paired | (not record.real))
    moves = np.hstack([own[:, ~held & record.damped], 1j * own[:, turning]])
    return np.vstack([moves, moves[paired].conj()])


def _curvature(fit: PoleFit, moves: np.ndarray) -> np.ndarray:
    hessian = np.triu(fit.hessian) + np.triu(fit.hessian, 1).conj().T
    return (moves.conj().T @ hessian @ moves).real


def _descend(
    record: Record, poles: np.ndarray, held: np.ndarray, steps: int
) -> tuple[np.ndarray, PoleFit]:
    """Levenberg-Marquardt. Unlike the fill's own, it can hold some poles still."""
    fitter, moves = PoleFitter(record.observations, ThreadPool()), _moves(record, poles, held)
    fit, marquardt = fitter(record.expanded(poles), posterior=False), 1e-6
    for _ in range(steps if moves.size else 0):
        curvature, slope = _curvature(fit, moves), (moves.conj().T @ fit.gradient).real
        scale = np.sqrt(np.maximum(abs(curvature.diagonal()), 1e-300))
        system = curvature / np.outer(scale, scale) + marquardt * np.eye(len(scale))
        if not np.isfinite(system).all():
            break
        step = np.linalg.lstsq(system, slope / scale, rcond=None)[0] / scale
        if not step @ slope > _SETTLED * fit.squares / record.observations.size:
            break
        move = (moves @ step)[: len(poles)]
        life = np.minimum(record.length, 2 / np.maximum(abs(poles.real), 1e-300))
        move /= np.maximum(abs(move) * life / _LONGEST_STRIDE, 1)
        moved = np.where(held, poles, _allowed(record, poles, poles + move))
        trial = fitter(record.expanded(moved), posterior=False)
        if trial.squares < fit.squares:
            poles, fit, marquardt = moved, trial, max(marquardt / 10, 1e-12)
        elif marquardt > 1e3:
            break
        else:
            marquardt = max(10 * marquardt, 1e-3)
    return poles, fit


def _allowed(record: Record, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Bounded; and for real data, pairs stay pairs and real poles stay clear of the offset."""
    after, least = clip_growth(after, record.length, record.damped), _LEAST_RATE / record.length
    if not record.real:
        return after
    alone = on_real_axis(before)
    angles = np.where(alone, before.imag, np.clip(abs(after.imag), least, np.pi - least))
    drifts = (before.imag == 0) & (abs(after.real) < least) & record.damped
    return np.where(drifts, np.copysign(least, after.real), after.real) + 1j * angles

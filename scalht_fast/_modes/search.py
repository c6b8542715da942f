"""The table's own analysis: lines, driven resonances and a trend, beside a background."""

from typing import NamedTuple

import numpy as np

from .._models.conjugates import on_real_axis
from .._models.waveforms import envelopes
from .._poles.fitter import NO_POLES, PoleFitter
from .._poles.ridge import with_ridge
from .._poles.scaling import noise_levels, uneven_levels
from .._runtime.memory import require_memory
from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .candidates import affordable_lines, with_candidates
from .driven import Resonance, coordinate, driven_resonances
from .errors import grows, noise_variances
from .fitted import Fitted
from .lines import Lines, Record
from .onset import confirmed_onset, late_lines, suspected_onset
from .overlap import is_slow, isolated, overlaps
from .pruning import pruned, significant
from .rows import Rows, Table, Terms
from .sample import LONGEST, searched_stretch, swing_levels
from .trend import trend_members, trend_stands_out

_MOST_SEEDS = 64
_BYTES_PER_CELL = 400.0  # Measured: the residuals and spectra of the few fits alive at once.
_QUIETEST = 1e-2  # No channel's noise is taken to be less than this share of the typical one's.


class _Found(NamedTuple):
    lines: Lines
    scales: np.ndarray  # What the searched channels were divided by.
    start: int


def searched_table(fitted: Fitted, channels: np.ndarray) -> Table:
    """`channels` are searched; all of them get amplitudes."""
    cells = len(channels) * min(fitted.observations.length, LONGEST)
    require_memory(_BYTES_PER_CELL * cells, "the search for modes", "pass a shorter record")
    some = fitted.observations.take_channels(channels)
    lines, scales, start = _from_onset(fitted, some)
    resonances = driven_resonances(lines)
    members = trend_members(lines)
    without = lines.only(~members) if members.any() else lines
    if members.any() and is_slow(without.poles, lines.record.length).any():  # They take over.
        without = without.refined(np.zeros(1))
    listed = trend_stands_out(lines, without) or bool(trend_members(without).any())
    if not listed:  # An idle offset would blur a slow decay.
        lines, members = without, np.zeros(len(without), bool)

    length = lines.record.length
    whole = lines.on(searched_stretch(fitted.observations, start, length))
    every = len(channels) == fitted.observations.channels  # Then the amplitudes are known.
    mixing = _amplitudes(lines) * scales[:, None] if every else _amplitudes(whole)
    late = late_lines(some.divided(scales), lines, start) if start else np.zeros(len(lines), bool)
    rows = _line_rows(lines, mixing, late, start)
    drift = Terms(*(column[..., members] for column in (rows.poles, rows.amplitudes, rows.onsets)))
    rows = rows.only(~members)
    if listed:
        rows = rows.joined(_trend_row(whole, mixing, members))
    if resonances:
        rows = rows.joined(_driven_rows(resonances, lines, whole, channels, scales))
    return Table(
        rows, drift if listed and drift.poles.any() else None, _doubts(fitted, lines, start)
    )


def _from_onset(fitted: Fitted, some: Observations) -> _Found:
    """The lines from the onset of a ring-down, if there is one, or else from the start."""
    seeds = None
    if start := suspected_onset(some.divided(swing_levels(some))):
        lines, scales, _ = _lines(fitted, some, start, NO_POLES)
        scaled = some.divided(scales)
        if onset := confirmed_onset(scaled, lines, start):
            if onset != start:
                lines = pruned(lines.on(searched_stretch(scaled, onset)).refined())
            return _Found(lines, scales, onset)
        seeds = None if fitted.white else lines.poles[~lines.held]
    return _lines(fitted, some, 0, seeds)


def _lines(fitted: Fitted, some: Observations, start: int, seeds: np.ndarray | None) -> _Found:
    """The significant lines from sample `start` on. With no `seeds`, the fill gives them."""
    part, scales = searched_stretch(some, start), swing_levels(some)
    held = np.unique(np.append(fitted.known, [0.0] * part.real))
    held = 1j * (np.unique(abs(held)) if part.real else held)
    lines = Lines(Record(part.divided(scales), fitted.damped, held), held)
    seeds = _seeds(fitted, lines) if seeds is None else seeds
    searched = fitted.white and len(seeds) > 0  # By the fill, which found that nothing is left.
    lines = lines.plus(seeds).refined(brief=not searched)
    lines = lines if searched else with_candidates(lines)
    # Only now does each channel's noise show, which is its proper weight.
    if len(lines) and part.channels > 1:
        uneven = uneven_levels(lines.fit, exact=False) is not None
        levels = np.maximum(np.exp(noise_levels(lines.fit)[0]), _QUIETEST)
        lines, scales = lines.divided(levels), scales * levels
        lines = with_candidates(lines, rounds=int(uneven and not searched))
    return _Found(pruned(lines), scales, start)


def _seeds(fitted: Fitted, lines: Lines) -> np.ndarray:
    """The fill's poles that the search starts from.

    All of them where the fill knows more than a periodogram: close pairs, and true lobes.
    Otherwise only its isolated steady lines, as the others may be imitating a background. With
    no gaps the periodogram shows those too, so the table need not wait for a fill.
    """
    record = lines.record
    if not fitted.model.rank or (fitted.observations.rate == 1 and not fitted.white):
        return NO_POLES
    poles = record.folded(fitted.model.poles_for(record.real))
    if not (fitted.white or len(record.lobes)):
        poles = poles[(poles.real == 0) & isolated(poles, record.length)]
    clear = abs(poles[:, None] - lines.poles).min(axis=1, initial=np.inf) > 0.5 / record.length
    return poles[clear] if len(poles) <= min(_MOST_SEEDS, affordable_lines(record)) else poles[:0]


def _amplitudes(whole: Lines) -> np.ndarray:
    """Channels × lines. Channels with too few samples borrow from the others."""
    observations = whole.record.observations
    if not len(whole):
        return np.zeros((observations.channels, 0), complex)
    thin, mixing = observations.counts < 2 * whole.fit.rank, whole.amplitudes
    if thin.any():
        borrowed = with_ridge(PoleFitter(observations, ThreadPool()), whole.fit, 2).amplitudes
        mixing = np.where(thin[:, None], borrowed[:, : len(whole)], mixing)
    return np.where(whole.record.real & on_real_axis(whole.poles), mixing.real, mixing)


def _line_rows(lines: Lines, mixing: np.ndarray, late: np.ndarray, start: int) -> Rows:
    record, poles, levels = lines.record, lines.poles, lines.slope_levels
    copies, onsets = record.copies(poles), np.where(late, start, 0.0)
    errors = np.sqrt(lines.unit_variances * noise_variances(levels))
    at_onset = copies / envelopes(poles, record.length)[0] * np.exp(poles * (onsets - start))
    return Rows.plain(poles, mixing * at_onset)._replace(
        errors=errors,
        energies=squared(mixing).sum(axis=0) * copies,
        onsets=onsets,
        growing=grows(poles, errors[0], levels, record.length),
        insignificant=~significant(lines),
    )


def _trend_row(whole: Lines, mixing: np.ndarray, members: np.ndarray) -> Rows:
    """Its amplitude is the mean level."""
    record, poles = whole.record, whole.poles[members]
    means = overlaps(np.append(0j, poles), record.length)[0, 1:] * record.copies(poles)
    level = mixing[:, members] @ means
    row = Rows.plain(np.zeros(1, complex), (level.real + 0j if record.real else level)[:, None])
    return row._replace(trend=np.ones(1, bool))


def _driven_rows(
    resonances: list[Resonance],
    lines: Lines,
    whole: Lines,
    channels: np.ndarray,
    scales: np.ndarray,
) -> Rows:
    """Each channel is regressed on the resonance's motion, and the largest gets phase 0."""
    residual, real, shapes = whole.residual, whole.record.real, []
    for resonance in resonances:
        motion = coordinate(lines.spectra, resonance)[residual.cols]
        shape = residual.channel_sums(residual.values * motion.conj())
        shape /= np.maximum(residual.channel_sums(squared(motion)), 1e-300)
        shape *= np.sqrt(resonance.power) / abs(np.vdot(resonance.shape, shape[channels] / scales))
        shapes.append(shape * np.exp(-1j * np.angle(shape[abs(shape).argmax()])))
    amplitudes, copies = np.array(shapes).T, 2 if real else 1
    poles = np.array([resonance.pole for resonance in resonances])
    return Rows.plain(poles, amplitudes * copies)._replace(
        errors=np.array([resonance.errors for resonance in resonances]).T,
        energies=squared(amplitudes).sum(axis=0) * copies,
        driven=np.ones(len(poles), bool),
    )


def _doubts(fitted: Fitted, lines: Lines, start: int) -> tuple[str, ...]:
    doubts, stop = [], start + lines.record.length
    if stop < fitted.observations.length:
        doubts.append(
            f"the modes describe only samples {start} to {stop} of {fitted.observations.length}; "
            "pass another stretch, or a decimated record, to see the rest"
        )
    if len(lines) > 0.8 * (most := affordable_lines(lines.record)):
        doubts.append(
            f"the search for modes stops at {most} lines in a record of this size, so weak ones "
            "may be missing; pass fewer channels or a narrower band"
        )
    return tuple(doubts)

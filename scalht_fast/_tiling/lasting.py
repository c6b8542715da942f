"""The poles of the lines that last through a long record, from ever longer stretches of it."""

from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from .._background.learning import has_level
from .._models.conjugates import partners
from .._poles.fitter import PoleFit
from .._poles.refine import Pace, refine
from .._poles.scaling import Scaling
from .._predictors.context import Context
from .._predictors.lines import lines_of
from .._samples.observations import Observations, offsets
from .._statistics.selection import spread_channels
from .._statistics.spectrum import squared
from .layout import WINDOW, Box, Layout
from .source import Reduction, Source, seed_at, thinned

_GROWTH = 4  # A line's frequency, from a stretch, holds its phase over this many such stretches.
_LASTING = 0.5  # Of its power. A line that keeps less over a longer stretch is wandering.
_CHANNELS = 16  # These find the poles for all.
_BINS = 512  # Of a stretch. They show every cycle that was too slow for the stretch before.
_LONGEST = 2**31 - 1  # The kernels index columns with 32 bits.
_PACE = Pace(rough=True, steps=4)  # A steady line needs two.

# The stretch, channel, column and value of some samples.
Entries = list[tuple[int, np.ndarray, np.ndarray, np.ndarray]]


def lasting_poles(source: Source, layout: Layout, context: Context, seed: int) -> np.ndarray:
    """Steady poles, the strongest first. One is at zero if any channel has a level."""
    context = replace(context, centred=bool(has_level(source.means, source.variances).any()))
    context = context.with_options(damped=False, rank=None, window=None)
    poles, powers = context.pinned, np.zeros(len(context.pinned))
    for number, samples in enumerate(_stretches(source, layout, context.centred, seed)):
        if not samples.variation:
            continue
        if number == 0:
            if (lines := lines_of(samples, None, context)) is not None:
                poles, powers = lines.fit.poles, _powers(lines.fit, lines.levels)
            continue
        poles, powers, misfit = _followed(samples, poles, powers, context)
        slow, promised = _slow_lines(misfit, context)
        new = abs(slow[:, None] - poles).min(axis=1, initial=1) * samples.length > np.pi
        if new.any():
            poles, powers = np.append(poles, slow[new]), np.append(powers, promised[new])
            poles, powers, _ = _followed(samples, poles, powers, context)
    return poles[np.argsort(-powers, kind="stable")]


def _followed(
    samples: Observations, poles: np.ndarray, powers: np.ndarray, context: Context
) -> tuple[np.ndarray, np.ndarray, Observations]:
    """The refined poles that keep their `powers` on these samples, those, and what they leave."""
    if not len(poles):
        return poles, powers, samples
    search = context.search(samples, steady=True)
    fit = refine(search.fitter, search.fitter(poles), False, search.monitor, search.exact, _PACE)
    now = _powers(fit, np.ones(1))
    lasting = (now > _LASTING * powers) | search.fitter.is_pinned(fit.poles)
    if samples.real:  # The two poles of a sinusoid have the same power but for rounding.
        lasting &= lasting[partners(fit.poles)]
    waves = fit.waveforms_at(samples.cols)[:, lasting]
    lines = np.einsum("ik,ik->i", waves, fit.amplitudes[:, lasting].repeat(samples.counts, axis=0))
    misfit = samples.values - (lines.real if samples.real else lines)
    return fit.poles[lasting], now[lasting], samples.with_values(misfit)


def _slow_lines(misfit: Observations, context: Context) -> tuple[np.ndarray, np.ndarray]:
    """The poles and powers of the lines that show in the means over `_BINS` equal times."""
    places = misfit.rows() * _BINS + misfit.cols.astype(np.int64) * _BINS // misfit.length
    firsts = np.flatnonzero(np.diff(places, prepend=-1))
    means = np.add.reduceat(misfit.values, firsts) / np.diff(firsts, append=misfit.size)
    rows, cols = np.divmod(places[firsts], _BINS)
    starts = offsets(np.bincount(rows, minlength=misfit.channels))
    binned = Observations(starts, cols.astype(np.int32), means, _BINS, misfit.real)
    plain = replace(context.with_options(periods=None), centred=True)
    if not binned.variation or (lines := lines_of(binned, None, plain)) is None:
        return np.zeros(0, complex), np.zeros(0)
    moving = (lines.fit.poles != 0) & (abs(lines.fit.poles.imag) < np.pi)
    poles = lines.fit.poles[moving] * (_BINS / misfit.length)
    return poles, _powers(lines.fit, lines.levels)[moving]


def _powers(fit: PoleFit, levels: np.ndarray) -> np.ndarray:
    return squared(fit.amplitudes * levels[:, None]).mean(axis=0)


def first_full_window(source: Source) -> slice:
    """The first `WINDOW` columns that have at least half as many samples as any."""
    coverage, length = source.coverage, source.shape[-1]
    stop = min(WINDOW * (1 + int(np.argmax(coverage >= coverage.max() / 2))), length)
    return slice(max(stop - WINDOW, 0), stop)


def _stretches(source: Source, layout: Layout, centred: bool, seed: int) -> list[Observations]:
    """A few channels at unit variance, thinned to one window's worth in each nested stretch."""
    length, spans = source.shape[-1], [first_full_window(source)]
    while (size := spans[-1].stop - spans[-1].start) < min(length, _LONGEST):
        size = min(_GROWTH * size, length, _LONGEST)
        first = min(spans[0].start, length - size)
        spans.append(slice(first, first + size))

    counts, variances = source.counts.ravel(), source.variances.ravel()
    varying = np.flatnonzero(variances > 0)
    chosen = varying[spread_channels(counts[varying], _CHANNELS)]
    numbers = np.full(source.counts.shape, -1)
    numbers.flat[chosen] = np.arange(len(chosen))
    # As many samples as a window has columns, for a channel that is evenly observed.
    worth = WINDOW * length / counts[chosen]
    reductions = []
    for block in layout.blocks:
        if len(rows := np.flatnonzero((own := numbers[block].ravel()) >= 0)):
            pick = partial(_picked, rows, own[rows], worth[own[rows]], spans, seed)
            reductions.append(Reduction.over_strips(layout, block, pick, _joined))
    entries = _joined(source.reduce(reductions, "lines"))

    scaling = Scaling(source.means.ravel()[chosen] if centred else None, np.sqrt(variances[chosen]))
    stretches = []
    for number, span in enumerate(spans if len(chosen) else ()):
        own_entries = (each[1:] for each in entries if each[0] == number)
        rows, cols, values = map(np.concatenate, zip(*own_entries, strict=True))
        order, starts = (
            np.argsort(rows, kind="stable"),
            offsets(np.bincount(rows, None, len(chosen))),
        )
        size = span.stop - span.start
        samples = scaling.apply(Observations(starts, cols[order], values[order], size, source.real))
        stretches.append(samples.take_channels(np.flatnonzero(samples.counts)))
    return stretches


def _picked(
    rows: np.ndarray,
    numbers: np.ndarray,
    worth: np.ndarray,
    spans: list[slice],
    seed: int,
    box: Box,
    samples: Observations,
) -> Entries:
    """The samples that these `rows` of a strip give to each stretch, as channels `numbers`."""
    times, entries = box[-1], []
    for number, span in enumerate(spans):
        first, stop = max(span.start, times.start), min(span.stop, times.stop)
        if first < stop:
            part = samples.window(slice(first - times.start, stop - times.start), rows)
            part = thinned(part, worth / (span.stop - span.start), seed_at(seed + number, box))
            cols = part.cols + np.int32(first - span.start)
            entries.append((number, part.spread(numbers), cols, part.values))
    return entries


def _joined(parts: list[Entries]) -> Entries:
    return list(chain.from_iterable(parts))

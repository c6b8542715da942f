"""Outliers among sinusoids: fit, leave out what the fit cannot explain, and fit again."""

import math

import numpy as np

from .._models.conjugates import partners
from .._poles.fitter import PoleFit
from .._poles.leverage import leverage
from .._poles.ridge import noise_variance, with_ridge
from .._poles.search import NEGLIGIBLE, Search
from .._poles.whiteness import is_white
from .._predictors.context import Context
from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .verdict import Errors
from .windows import channels_of

_STRICT, _STRICT_ROUNDS = 0.6, 3  # The cut is lower while outliers still bend the fit.
_MOST_ROUNDS, _SETTLED, _BENDING = 20, 0.1, 0.05
_FOR_THE_TAIL = 2048  # Samples.
_LOOSE = 0.3  # A leverage.
_COLOURED = 0.3  # The correlation of nearby residuals.
_HEAVY = 2.2  # The mean square over the squared mean size. It is 1.57 for Gaussian noise.
_SHORT_LIVED, _QUORUM = 4.0, 6  # Nepers over the record; channels.
_BRIEF, _SPIKE_SHARE = 0.1, 0.8


def has_spikes(fit: PoleFit, robust: bool) -> bool:
    """Whether the residual looks like white noise and outliers, or a pole may be hiding one."""
    misfit, real = fit.misfit(), fit.observations.real
    some = misfit.values[:_FOR_THE_TAIL]
    alike = max(abs(np.vdot(some[lag:], some[:-lag])) for lag in (1, 2, 3))
    if alike > _COLOURED * np.vdot(some, some).real:
        return False
    if (abs(fit.poles.real) > _BRIEF).any():
        return True
    parts, variance = misfit.values.view(float), noise_variance(fit) / (1 if real else 2)
    # Gaussian noise passes this in 1% of records. A sure outlier is twice as far out.
    most = 2 * variance * math.log(50 * misfit.size) * (1 if robust else 3)
    # Many spikes raise the variance, and hide each other.
    squares = misfit.values.real[:: 1 + misfit.size // _FOR_THE_TAIL] ** 2
    is_heavy = squares.mean() > _HEAVY * np.sqrt(squares).mean() ** 2
    return bool(max(parts.max(), -parts.min()) ** 2 > most or is_heavy)


def by_sinusoids(
    observations: Observations,
    flags: np.ndarray,
    poles: np.ndarray | None,
    context: Context,
    last_resort: bool,
) -> tuple[Errors, np.ndarray] | None:
    """The errors and the poles of the samples that are not outliers, starting from these `flags`.

    None if sinusoids leave more than white noise, unless they are the `last_resort`.
    """
    floor = NEGLIGIBLE * (observations.where(~flags).energy / observations.size) ** 0.5
    for turn in range(_MOST_ROUNDS):
        kept = observations.where(~flags)
        if kept.variation == 0:
            return None
        search = context.search(kept, budget=context.budget(kept))
        poles = None if poles is None else context.with_pinned(poles, kept.length)
        if turn or poles is None:
            fit = search.grown(poles, context.most_poles(kept), context.rank or 0)
        else:
            fit = search.refined(poles)
        slow, search = search.exhausted, context.search(kept)
        fit = _without_spike_poles(search, _without_private_poles(search, fit))
        poles, exact = fit.poles, search.exact(fit)
        sizes = _error_sizes(
            observations, flags, fit if exact else with_ridge(search.fitter, fit, 2)
        )
        errors, before = Errors(observations, sizes, flags, 10 * floor), flags
        flags = errors.proposed(smeared=False)
        # While outliers are much of the residual they bend the fit, and hide lesser ones.
        is_bent = fit.misfit().where(flags[~before]).energy > _BENDING * fit.squares
        if is_bent and turn < _STRICT_ROUNDS:
            flags = errors.proposed(smeared=False, strictness=_STRICT)
        # What is left is a background, unless it is white or outliers are most of it.
        left = fit.misfit().where(~flags[~before])
        plain = last_resort or exact or (not slow and is_white(left, poles))
        if not plain and (slow or not turn) and left.energy > fit.squares / 2:
            return None
        released = np.count_nonzero(before & ~flags)
        settled = not is_bent and released <= (0 if exact else _SETTLED * np.count_nonzero(flags))
        if context.monitor.halted or settled:
            break
    return (Errors(observations, sizes, flags, 10 * floor), fit.poles) if plain else None


def _error_sizes(observations: Observations, flags: np.ndarray, fit: PoleFit) -> np.ndarray:
    """Each sample's distance from a fit without the `flags`, as if all were equally sure."""
    model, spare = fit.model(), 1 - fit.rank / np.maximum(fit.observations.counts, 1)
    sizes = abs(observations.misfit(model.mixing, model.table))
    sizes /= np.where(flags, 1, observations.spread(np.sqrt(np.maximum(spare, 0.1))))
    # Few samples settle the head of a decay, so one that is left out there is foretold poorly.
    picks = np.flatnonzero(flags)
    waves = model.table[observations.cols[picks]]
    usual = np.einsum("ik,ik->i", waves @ fit.covariance, waves.conj()).real / observations.channels
    picks = picks[usual > _LOOSE]
    rows = channels_of(observations, picks)
    for row in np.unique(rows).tolist():
        own = picks[rows == row]
        sizes[own] /= np.sqrt(1 + leverage(fit, row, observations.cols[own]))
    return sizes


def _faster_than(fit: PoleFit, rates: np.ndarray) -> np.ndarray:
    """Marks the poles that fade or grow faster than these rates along every axis."""
    return np.all(abs(fit.poles.real).reshape(fit.rank, -1) > rates, axis=1)


def _without_private_poles(search: Search, fit: PoleFit) -> PoleFit:
    """Drop the short-lived poles that only a channel or two use: they are fitting outliers."""
    observations = fit.observations
    private = _faster_than(fit, _SHORT_LIVED / np.array(observations.shape))
    if observations.channels < _QUORUM or not private.any():
        return fit
    powers = squared(fit.model().table)
    levels = np.maximum(observations.channel_sums(squared(observations.swings())), 1e-300)
    for k in np.flatnonzero(private):
        seen = observations.channel_sums(powers[observations.cols, k])
        shares = np.sort(seen * squared(fit.amplitudes[:, k]) / levels)
        private[k] = shares[-2:].sum() > _SPIKE_SHARE * shares.sum()
    if observations.real:
        private |= private[partners(fit.poles)]
    return search.refined(fit.poles[~private]) if 0 < private.sum() < fit.rank else fit


def _without_spike_poles(search: Search, fit: PoleFit) -> PoleFit:
    """A pole that dies within a few samples can hide an outlier at either end of the record."""
    observations = fit.observations
    brief = _faster_than(fit, np.maximum(_BRIEF, 8 / np.array(observations.shape)))
    if brief.all() or not brief.any():
        return fit
    lasting = search.refined(fit.poles[~brief])
    gains = np.sort(squared(lasting.misfit().values))[::-1]
    # A true pole is shared, and so explains more than a sample or two.
    few = gains[: 2 * brief.sum() if observations.channels > 1 else brief.sum()].sum()
    return lasting if few > _SPIKE_SHARE * (lasting.squares - fit.squares) else fit

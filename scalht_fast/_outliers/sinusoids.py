"""Outliers among sinusoids: alternate between fitting and leaving out what the fit cannot explain."""

import numpy as np

from .._models.conjugates import partners
from .._poles.fitter import PoleFit
from .._poles.ridge import with_ridge
from .._poles.search import NEGLIGIBLE, Search
from .._poles.whiteness import is_white
from .._predictors.context import Context
from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .verdict import Errors

_STRICT, _STRICT_ROUNDS = 0.6, 3  # The cut is lower while outliers still bend the fit.
_MOST_ROUNDS, _SETTLED = 20, 0.03
_SHORT_LIVED, _QUORUM = 4.0, 6  # Nepers over the record; channels.
BRIEF, _SPIKE_SHARE = 0.1, 0.8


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
        fit = search.grown(poles, context.most_poles(kept), context.rank or 0)
        slow, search = search.exhausted, context.search(kept)
        fit = _without_spike_poles(search, _without_private_poles(search, fit))
        poles, exact = fit.poles, search.exact(fit)
        model = (fit if exact else with_ridge(search.fitter, fit, 2)).model()
        sizes = abs(observations.misfit(model.mixing, model.table))
        # A fit lies nearer to its own samples than to others.
        spare = np.maximum(1 - fit.rank / np.maximum(kept.counts, 1), 0.1)
        sizes /= np.where(flags, 1, observations.spread(np.sqrt(spare)))
        errors, strict = Errors(observations, sizes, flags, 10 * floor), turn < _STRICT_ROUNDS
        before, flags = flags, errors.proposed(False, _STRICT if strict and not exact else 1.0)
        # What is left is a background, unless it is white or outliers are most of it.
        left = fit.misfit().where(~flags[~before])
        plain = last_resort or exact or (not slow and is_white(left, poles))
        if not plain and (slow or not turn) and left.energy > fit.squares / 2:
            return None
        changes = np.count_nonzero(before != flags)
        settled = changes <= (0 if exact else _SETTLED * np.count_nonzero(flags))
        if context.monitor.halted or (settled and (exact or not strict)):
            break
    return (Errors(observations, sizes, flags, 10 * floor), poles) if plain else None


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
    brief = _faster_than(fit, np.maximum(BRIEF, 8 / np.array(observations.shape)))
    if brief.all() or not brief.any():
        return fit
    lasting = search.refined(fit.poles[~brief])
    gains = np.sort(squared(lasting.misfit().values))[::-1]
    # A true pole is shared, and so explains more than a sample or two.
    few = gains[: 2 * brief.sum() if observations.channels > 1 else brief.sum()].sum()
    return lasting if few > _SPIKE_SHARE * (lasting.squares - fit.squares) else fit

"""Gross errors: alternate between fitting and leaving out what the fit cannot explain."""

import numpy as np

from .._models.conjugates import partners
from .._poles.fitter import PoleFit
from .._poles.ridge import with_ridge
from .._poles.search import NEGLIGIBLE, Search
from .._predictors.context import Context
from .._samples.observations import Observations
from .._statistics.spectrum import squared

# In medians of a channel's residual: strict while outliers still bend the fit, then so wide
# that Gaussian noise passes it once in 50,000 samples.
_STRICT_CUT, _STRICT_ROUNDS = 3.0, 4
_COMPLEX_CUT, _REAL_CUT = 4.0, 6.3
_MOST_ROUNDS, _SETTLED = 20, 0.03
_FIRST_STRETCH, _LEAST_SAMPLES = 4, 7
_SHORT_LIVED, _QUORUM = 4.0, 6  # Nepers over the record; channels.
_BRIEF, _SPIKE_SHARE = 0.1, 0.8


def find_outliers(
    observations: Observations, poles: np.ndarray | None, context: Context
) -> tuple[np.ndarray, np.ndarray | None]:
    """A flag for each sample, and the poles of the others."""
    context.monitor.enter("outliers")
    flags = _first_suspects(observations)
    floor = 10 * NEGLIGIBLE * (observations.energy / observations.size) ** 0.5
    for turn in range(_MOST_ROUNDS):
        kept = observations.where(~flags)
        if kept.energy == 0:
            return np.zeros_like(flags), poles
        search = context.search(kept, budget=context.budget(kept))
        poles = None if poles is None else context.with_pinned(poles, kept.length)
        fit = search.grown(poles, context.most_poles(kept), context.rank or 0)
        search = context.search(kept)
        fit = _without_spike_poles(search, _without_private_poles(search, fit))
        poles, exact = fit.poles, search.exact(fit)
        model = (fit if exact else with_ridge(search.fitter, fit, 2)).model()
        sizes = abs(observations.misfit(model.mixing, model.table))

        strict = turn < _STRICT_ROUNDS and not exact
        cut = _STRICT_CUT if strict else _REAL_CUT if observations.real else _COMPLEX_CUT
        typical = observations.spread(_typical_sizes(observations, sizes, fit.rank))
        # A channel that a spike has bent is typically worse, which earns it no room at the ends.
        common = np.clip(typical, floor / cut, max(float(np.median(typical)), floor / cut))
        limits = cut * np.maximum(typical, _raised_at_the_ends(observations, sizes, common))
        before, flags = flags, sizes > limits
        changes = np.count_nonzero(before != flags)
        settled = changes <= (0 if exact else _SETTLED * np.count_nonzero(flags))
        if context.monitor.halted or (settled and not strict):
            break
    return flags, poles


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


def _first_suspects(observations: Observations) -> np.ndarray:
    """Samples far from their channel's median, and exact zeros, which may stand for drop-outs."""
    values = observations.values
    centres = _medians(observations, values.real) + 1j * _medians(observations, values.imag)
    sizes = abs(values - observations.spread(centres))
    typical = observations.spread(_medians(observations, sizes))
    cut = _STRICT_CUT * (_REAL_CUT / _COMPLEX_CUT if observations.real else 1)
    flags = sizes > cut * _raised_at_the_ends(observations, sizes, typical)
    flags |= values == 0
    return flags & observations.spread(observations.channel_sums(flags) < observations.counts)


def _raised_at_the_ends(
    observations: Observations, sizes: np.ndarray, typical: np.ndarray
) -> np.ndarray:
    """`typical`, raised where the record starts or ends loud. A decay's head is not an outlier.

    The gain can only fall from each end inward, so a burst of errors does not raise it.
    """
    ratios, gains = sizes / np.maximum(typical, 1e-300), np.ones(observations.size)
    usable = observations.values != 0
    steps = sum(np.unravel_index(observations.cols, observations.shape))  # From the first point.
    most = sum(n - 1 for n in observations.shape)
    for depths in (steps, most - steps):
        gain, near, far = np.inf, 0, _FIRST_STRETCH
        while gain > 1 and far <= most:
            inside = (near <= depths) & (depths < far)
            if np.count_nonzero(inside & usable) >= _LEAST_SAMPLES:
                gain, near = min(gain, np.median(ratios[inside & usable])), far
                gains[inside] = np.maximum(gains[inside], gain)
            far += max(_FIRST_STRETCH, far // 2)
    return typical * gains


def _typical_sizes(observations: Observations, sizes: np.ndarray, rank: int) -> np.ndarray:
    """Each channel's median residual. One for all would drop a badly fitted channel whole."""
    spare = np.maximum(1 - rank / observations.counts, 0.1)
    return _medians(observations, sizes) / np.sqrt(spare)


def _medians(observations: Observations, values: np.ndarray) -> np.ndarray:
    ordered = values[np.lexsort((values, observations.rows()))]
    first, counts = observations.starts[:-1], observations.counts
    return (ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2

"""Amplitudes by generalised least squares, against a background of order one.

Gaps scatter a slow background over all frequencies, and plain least squares takes some of it for
the sinusoids. Taking from each sample what the one before predicts of it removes most of that.
"""

from dataclasses import replace

import numpy as np

from scalht_kernels.samples.whitening import neighbour_sums, whiten

from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .._statistics.autoregression import lag_one_correlations
from .._statistics.spectrum import squared
from .fitter import PoleFit, PoleFitter

_FEW_POLES = 16  # More cost much, and have taken up the slow part themselves.
_WEAK = 0.5  # Under this correlation, there is next to nothing to gain.
_LEAST_VARIANCE = 1e-3  # Of the innovations, beside the background's own.
_FOR_THE_STEP = 4096  # Samples, which show how far apart they usually lie.


def against_background(fit: PoleFit) -> PoleFit:
    """`fit`, which has a ridge, with better amplitudes."""
    if fit.rank > _FEW_POLES or abs(ratios := _neighbour_correlations(fit.misfit())).max() < _WEAK:
        return fit
    fitter = PoleFitter(fit.observations, ThreadPool(), ratios=ratios)
    better = fitter(fit.poles, fit.ridge, slopes=False, posterior=False)
    return replace(fit, amplitudes=better.amplitudes)


def innovations(observations: Observations, weak: float = _WEAK) -> Observations:
    """What the sample before does not predict of each, scaled to the size of the samples.

    They are left as they are if no channel has more than a `weak` correlation.
    """
    ratios = _neighbour_correlations(observations)
    if abs(ratios).max() < weak:
        return observations
    white = observations.with_values(_whitened(observations, ratios, np.zeros(0)))
    # After a longer gap than usual a smooth signal jumps, and the jumps would recur with the gaps.
    steps = np.zeros_like(observations.cols)
    np.subtract(observations.cols[1:], observations.cols[:-1], out=steps[1:])
    some = steps[:: len(steps) // _FOR_THE_STEP | 1]
    if not len(some := np.sort(some[some > 0])):
        return white
    return white.where((steps > 0) & (steps <= some[int(0.6 * (len(some) - 1))]))


def deviances(misfit: Observations) -> np.ndarray:
    """Each channel's −2 log-likelihood as a background of order one, but for a constant."""
    shrinkage = np.empty(misfit.channels)
    white = _whitened(misfit, _neighbour_correlations(misfit), shrinkage)
    levels = np.log(misfit.channel_sums(squared(white)) + 1e-300) * misfit.counts
    return (levels + shrinkage) * (1 if misfit.real else 2)


def _whitened(some: Observations, ratios: np.ndarray, logs: np.ndarray) -> np.ndarray:
    values = some.values.copy()
    whiten.bind(some.starts, some.cols, ratios, values[None], logs)()
    return values


def _neighbour_correlations(misfit: Observations) -> np.ndarray:
    sums = np.empty(misfit.channels, complex), np.empty(misfit.channels), np.empty(misfit.channels)
    neighbour_sums.bind(misfit.starts, misfit.cols, misfit.values, *sums)()
    ratios = lag_one_correlations(*sums, _LEAST_VARIANCE)[0]
    return ratios.real + 0j if misfit.real else ratios

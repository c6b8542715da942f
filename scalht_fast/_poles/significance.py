"""How much a pole must explain before it is more than noise."""

import numpy as np
from scipy.special import betaincinv

from .._inputs.observations import Observations

_FALSE_ALARMS = 1e-3
_MOST_PATIENCE = 8
_PLAIN_SIGHT = 0.02  # Where a pole shows with this share of the squares, no handful can hide.
_LOOKS_PER_SAMPLE = 5  # A pole may settle at any frequency and damping.


def spare_samples(observations: Observations, rank: int) -> int:
    """What is left once the amplitudes and the poles have taken their share."""
    return int(np.maximum(observations.counts - rank, 0).sum()) - rank


def evenness(observations: Observations, channel_squares: np.ndarray, rank: int) -> float:
    """The share of the channels that count, when some are noisier than others."""
    spare = observations.counts - rank
    variances = channel_squares[spare > 0] / spare[spare > 0]
    if not variances.any():
        return 1.0
    variances = variances / variances.max()
    scatter = 1 + (2 if observations.real else 1) / spare[spare > 0]
    return min(1.0, variances.mean() ** 2 / (variances**2 / scatter).mean())


def chance_gain(observations: Observations, rank: int, even: float = 1.0) -> float:
    """The most by which one more pole, beyond `rank`, lowers log(squares) of white noise.

    The share of the squares that a fixed pole leaves has a beta distribution. A real sinusoid's
    two poles take as many real numbers as one complex pole, and each gets half its gain.
    """
    poles = 2 if observations.real else 1
    before, after = spare_samples(observations, rank), spare_samples(observations, rank + poles)
    if after <= 0:
        return np.inf
    taken = max(even * (before - after - poles) / poles, 1.0)
    chance = _FALSE_ALARMS / (_LOOKS_PER_SAMPLE * observations.length)
    return float(-np.log(betaincinv(max(even * after / poles, 0.5), taken + 0.5, chance))) / poles


def patience(observations: Observations, rank: int) -> int:
    """How many poles in a row may fail the test before the search gives up.

    Among k equal poles each holds 1 / k of the residual, so with few channels the first ones
    look like noise until the rest are in.
    """
    gain = chance_gain(observations, rank)
    unseen = gain * spare_samples(observations, rank) / observations.channels
    return int(min(unseen, _MOST_PATIENCE)) if _PLAIN_SIGHT < gain < np.inf else 0

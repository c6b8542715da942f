"""How much a pole must explain before it is more than noise."""

import numpy as np
from scipy.special import betaincinv

from .._samples.observations import Observations
from .._statistics.level import LOOKS_PER_SAMPLE

RARELY, OFTEN = 1e-3, 0.1  # Shares of the records of pure noise.
HANDFUL = 40  # With no more samples to spare, some of the many fits tried will win by luck.
_MOST_PATIENCE = 8
PLAIN_SIGHT = 0.02  # Where a pole shows with this share of the squares, no handful can hide.


def spare_samples(observations: Observations, rank: int) -> int:
    """What is left once the amplitudes and the poles have taken their share."""
    axes = len(observations.shape)
    if rank <= observations.shortest:
        return observations.size - (observations.channels + axes) * rank
    return int(np.maximum(observations.counts - rank, 0).sum()) - axes * rank


def evenness(observations: Observations, channel_squares: np.ndarray, rank: int) -> float:
    """The share of the channels that count, when some are noisier than others."""
    spare = observations.counts - rank
    if rank >= observations.shortest:
        spare, channel_squares = spare[spare > 0], channel_squares[spare > 0]
    variances = channel_squares / spare
    if len(spare) < 2 or not (total := variances.sum()):
        return 1.0
    variances /= total
    return min(
        1.0, 1 / (len(spare) * variances @ (variances * spare / (spare + 1 + observations.real)))
    )


def chance_gain(
    observations: Observations, rank: int, even: float = 1.0, alarms: float = RARELY
) -> float:
    """The most by which one more pole, beyond `rank`, lowers log(squares) of white noise.

    The share of the squares that a fixed pole leaves has a beta distribution. A real sinusoid's
    two poles take as many real numbers as one complex pole, and each gets half its gain.
    """
    poles = 2 if observations.real else 1
    before, after = spare_samples(observations, rank), spare_samples(observations, rank + poles)
    if after <= 0:
        return np.inf
    taken = max(even * (before - after - poles * len(observations.shape)) / poles, 1.0)
    chance = alarms / (LOOKS_PER_SAMPLE * observations.length)
    return float(-np.log(betaincinv(max(even * after / poles, 0.5), taken + 0.5, chance))) / poles


def patience(observations: Observations, rank: int) -> int:
    """How many poles in a row may fail the test before the search gives up.

    Among k equal poles each holds 1 / k of the residual, so with few channels the first ones
    look like noise until the rest are in.
    """
    gain = chance_gain(observations, rank)
    unseen = gain * spare_samples(observations, rank) / observations.channels
    return int(min(unseen, _MOST_PATIENCE)) if PLAIN_SIGHT < gain < np.inf else 0

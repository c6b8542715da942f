"""How to mix the predictors in each channel, and how far to trust their variances."""

import numpy as np

from .._statistics.spectrum import squared

_DOUBT = 3.0  # Held-out runs that it takes before the errors' correlations are half believed.
_OWN_RUNS = 30.0  # Those that a channel needs before it counts as much as all channels together.
_IDLE = 0.12  # A predictor with less of the weight is not worth its time.
_NEARLY_AS_WELL = 1.06  # The mixture was fitted to these errors, which flatters it.
_OUTLYING = 10.0  # A channel that misses by more than the others does not widen them further.
_TRUST = 4.0  # Runs' worth of belief that the variances are right as they are.


def mixture(errors: np.ndarray, rows: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Weights, channels × predictors, that sum to one. `errors` has a row for each predictor."""
    predictors, channels = len(errors), len(runs)
    products = np.empty((channels, predictors, predictors))
    for i, j in zip(*np.triu_indices(predictors), strict=True):
        terms = (errors[i] * errors[j].conj()).real
        products[:, i, j] = products[:, j, i] = np.bincount(rows, terms, channels)
    own_squares = np.einsum("lkk->lk", products)
    least = own_squares.min(axis=1) + 1e-30 * own_squares.max(axis=1) + 1e-300  # One may be exact.
    products /= least[:, None, None]
    # A channel in which a predictor fails badly must not cost it all the other channels.
    sizes = np.sqrt(np.einsum("lkk->lk", products)) + 1e-150
    shares = runs / runs.sum()
    usual = np.exp(shares @ np.log(sizes))
    correlations = np.tensordot(shares, products / (sizes[:, :, None] * sizes[:, None]), 1)
    pooled = correlations * np.outer(usual, usual)

    own = runs[:, None, None] / (runs[:, None, None] + _OWN_RUNS)
    products = own * products + (1 - own) * pooled
    products += products * np.eye(predictors) * (_DOUBT / runs.sum() + 1e-3)
    weights = _least_variance(products, np.ones((channels, predictors), bool))
    busy = (weights.mean(axis=0) > _IDLE) | (weights.max(axis=0) > 0.5)
    return _least_variance(products, np.tile(busy, (channels, 1)))


def _least_variance(products: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Minimise wᵀ C w over weights that sum to one, dropping negative ones a worst at a time."""
    everyone, identity = np.arange(len(products)), np.eye(products.shape[1])
    while True:
        matrices = np.where(allowed[:, :, None] & allowed[:, None], products, identity)
        weights = np.linalg.solve(matrices + 1e-12 * identity, allowed[..., None] * 1.0)[..., 0]
        worst = weights.argmin(axis=1)
        negative = weights[everyone, worst] < 0
        if not negative.any():
            return weights / weights.sum(axis=1, keepdims=True)
        allowed[everyone[negative], worst[negative]] = False


def one_if_enough(
    weights: np.ndarray, errors: np.ndarray, rows: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """All the weight on the first predictor in `order` that does nearly as well as the mixture."""
    mixed = np.bincount(rows, squared((weights.T[:, rows] * errors).sum(axis=0)))
    # The fewer the errors, the more each of the mixture's weights is fitted to them.
    nearly = _NEARLY_AS_WELL + len(errors) / len(rows)
    for predictor in order:
        ratios = np.bincount(rows, squared(errors[predictor]))[mixed > 0] / mixed[mixed > 0]
        if np.sum(ratios) < nearly**2 * len(ratios):
            return np.eye(len(errors))[np.full(len(weights), predictor)]
    return weights


def inflation(
    errors: np.ndarray, variances: np.ndarray, rows: np.ndarray, runs: np.ndarray
) -> np.ndarray:
    """For each channel, the held-out squared errors over the `variances` that were promised."""
    ratios = squared(errors) / np.maximum(variances, 1e-300)
    # One spike among the held-out samples says little of the gaps.
    ratios = np.minimum(ratios, _OUTLYING**2 * max(float(np.median(ratios)), 1))
    own = np.bincount(rows, ratios, len(runs)) / np.maximum(np.bincount(rows, None, len(runs)), 1)
    # A geometric mean alone is too low where channels have few errors each.
    usual = np.exp(runs @ np.log(own + 1e-300) / runs.sum())
    usual = runs @ np.minimum(own, _OUTLYING * usual) / runs.sum()
    usual = (runs.sum() * usual + _TRUST * max(usual, 1.5)) / (runs.sum() + _TRUST)
    return np.maximum((runs * own + _TRUST * usual) / (runs + _TRUST), 0.5 * usual)

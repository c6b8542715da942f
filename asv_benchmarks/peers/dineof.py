"""DINEOF (Beckers and Rixen 2003): a truncated SVD, refilled until it settles, at rising rank."""

from collections.abc import Iterator

import numpy as np

HELD_OUT, TOLERANCE, MOST_STEPS, MOST_MODES, PATIENCE = 0.03, 1e-3, 300, 50, 3


def fill(data: np.ndarray, seed: int = 0) -> np.ndarray:
    """Cells × times. Held-out entries choose the rank, and cells with no sample stay NaN.

    The overall mean is taken off first. The SVD comes from the Gram matrix of the shorter side.
    """
    wet = ~np.isnan(data).all(axis=1)
    mean = np.nanmean(data)
    anomalies, gaps = np.nan_to_num(data[wet] - mean), np.isnan(data[wet])
    # As its authors advise, the clouds of other times are laid over the clearest ones.
    held, rng = np.zeros_like(gaps), np.random.default_rng(seed)
    for clear in np.argsort(gaps.sum(axis=0), kind="stable"):
        held[:, clear] = gaps[:, rng.integers(gaps.shape[1])] & ~gaps[:, clear]
        if held.sum() >= HELD_OUT * (~gaps).sum():
            break

    least, rank, best = np.inf, 0, anomalies
    for modes, guess in _by_rank(np.where(held, 0, anomalies), gaps | held):
        if (error := float(np.linalg.norm((guess - anomalies)[held]))) < least:
            least, rank, best = error, modes, guess
        elif modes >= rank + PATIENCE:
            break
    filled = np.full(data.shape, np.nan)
    filled[wet] = _settled(np.where(gaps, best, anomalies), gaps, rank) + mean
    return filled


def _by_rank(guess: np.ndarray, gaps: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    for modes in range(1, min(MOST_MODES + 1, *guess.shape)):
        guess = _settled(guess, gaps, modes)
        yield modes, guess


def _settled(guess: np.ndarray, gaps: np.ndarray, modes: int) -> np.ndarray:
    if len(guess) < guess.shape[1]:
        return _settled(guess.T, gaps.T, modes).T
    guess, places, enough = guess.copy(), np.flatnonzero(gaps), TOLERANCE * guess[~gaps].std()
    for _ in range(MOST_STEPS):
        vectors = np.linalg.eigh(guess.T @ guess)[1][:, -modes:]
        change = (guess @ vectors @ vectors.T).ravel()[places] - guess.ravel()[places]
        guess.ravel()[places] += change
        if change @ change <= enough**2 * len(change):
            break
    return guess

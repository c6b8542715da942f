"""The names of the rows, the peers' tuned parameters, and how the package is called."""

import numpy as np

import scalht_fast

from ..measure import solve as ours
from ..yardstick import draw

DEFAULT = "ours, default"
ACCELERATED = "ours, `accelerated`"
PAPER = "ours, `paper`"
SCALED_GD = "ScaledGD"
SCALED_GD_ESTIMATED = "ScaledGD, estimated"
AM_FIHT = "AM-FIHT"
AM_FIHT_TUNED = "AM-FIHT, tuned step"
ANM_ADMM = "ANM"
STH_LRTC = "STH-LRTC"
FAST_TUCKER = "Fast Tucker"
INTERPOLATION = "linear interpolation"
IMPUTER = "`IterativeImputer`"

# The paper's stopping rule and its test of success. It gives no iteration limit.
TOLERANCE, MAX_ITER, SUCCESS = 1e-7, 500, 1e-3

# Chosen from the sweeps in `tuning`, on seeds that no experiment uses.
TUNING_SEEDS = range(1000, 1010)
AM_FIHT_STEP = 0.8
AM_FIHT_STEP_FEW_SAMPLES = 0.6  # Figure 3
ANM_TOLERANCE, ANM_PENALTY = 1e-5, 100
FAST_TUCKER_RANK, FAST_TUCKER_PADDING = 48, 1.0
STH_LRTC_RANK = 6


def paper(data: np.ndarray, rank: int, tol: float = TOLERANCE) -> "scalht_fast.Completion":
    """ScalHT with the settings of the paper's section V-A."""
    return ours(data, rank, method="paper", step=0.25, tol=tol, max_iter=MAX_ITER)


def warm_up() -> None:
    """Load or compile the kernels, so that no timed call pays for it."""
    _, data = draw(16, 63, 3, 500, seed=0)
    noisy = data.real + 0.01 * np.random.default_rng(0).standard_normal(data.shape)
    for method in ("paper", "accelerated", "auto"):
        ours(data, 3, method=method)
    ours(noisy)

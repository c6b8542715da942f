"""What a recording holds beside its sinusoids, as it was estimated on the whole grid."""

from typing import NamedTuple

import numpy as np


class Background(NamedTuple):
    """Channels × samples. The signal is the sinusoids plus `values`."""

    values: np.ndarray
    # The standard deviation of the whole fill, noise included, is `std` times each channel's
    # entry of `scales`. So single precision holds it in any units. It is zero at the samples.
    std: np.ndarray
    scales: np.ndarray

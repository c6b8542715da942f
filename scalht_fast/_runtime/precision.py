"""Double and single precision: the types of each, and how closely each can fit."""

from typing import Any, NamedTuple

import numpy as np

from scalht_kernels.simd.lanes import block_of


class Precision(NamedTuple):
    """All sizes are relative to that of the data."""

    real: Any
    complex: Any
    tolerance: float  # The default residual at which a fit is exact.
    rounding: float  # A step that would move the model less than this is rounding noise.
    loss_noise: float  # The rounding in the loss, whose penalty is a difference of large numbers.
    damping: float  # The least to add to a Gram matrix, so that its rounding is not inverted.

    @property
    def block(self) -> int:
        """The multiple to which the kernels' rows are padded."""
        return block_of(self.real)

    def dtype(self, real: bool) -> Any:
        """Return the real or the complex type."""
        return self.real if real else self.complex


DOUBLE = Precision(float, complex, 1e-10, 1e-14, 1e-13, 0.0)
SINGLE = Precision(np.float32, np.complex64, 1e-6, 5e-7, 1e-5, 1e-5)


def precision_of(dtype: Any) -> Precision:
    """Return the precision that a caller's `dtype` names; double for None."""
    try:
        return {"f": SINGLE, "d": DOUBLE}[np.dtype(dtype).char.lower()]
    except (KeyError, TypeError, ValueError) as error:
        kind = ValueError if isinstance(error, KeyError) else TypeError
        raise kind(
            f"dtype must be float32, complex64, float64 or complex128; got {dtype!r}"
        ) from None

"""pyOMA-2's covariance-driven stochastic subspace identification. It takes no gaps."""

import contextlib
import io
import logging

import numpy as np


def poles(data: np.ndarray, order: int, block_rows: int) -> np.ndarray:
    """Per sample: those at this `order` that pass the package's default hard criteria."""
    with contextlib.redirect_stderr(io.StringIO()), np.errstate(all="ignore"):  # Progress bars.
        from pyoma2.algorithms import SSI
        from pyoma2.setup import SingleSetup

        logging.getLogger("pyoma2").setLevel(logging.ERROR)
        setup = SingleSetup(data.T, fs=1.0)
        algorithm = SSI(name="ssi", method="cov", br=block_rows, ordmax=order)
        setup.add_algorithms(algorithm)
        setup.run_all()
    assert algorithm.result is not None and algorithm.result.Lambds is not None
    found = algorithm.result.Lambds[:, -1]
    return found[np.isfinite(found)]

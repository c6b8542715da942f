"""What it takes to start another Python process."""

import sys
from pathlib import Path

# For its environment: it works beside other processes, on one core.
SERIAL_BLAS = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def can_start_python() -> bool:
    """Return False in a frozen or embedding program, whose `sys.executable` is not Python."""
    is_frozen = getattr(sys, "frozen", False)
    return not is_frozen and "python" in Path(sys.executable or "").name.lower()

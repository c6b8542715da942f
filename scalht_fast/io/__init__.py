"""Read and write recordings: .npy, .npz, .mat, and text tables such as CSV."""

from ._read import read
from ._recording import Recording
from ._write import write

__all__ = ["Recording", "read", "write"]

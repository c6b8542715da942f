"""Read and write recordings: tables such as CSV, .xlsx and Parquet, array files, and sounds."""

from ._read import read
from ._recording import Recording
from ._write import write

__all__ = ["Recording", "read", "write"]

"""The asv suite. Every benchmark checks its answer, and fails if that is wrong."""

import sys
from pathlib import Path

# asv imports this folder as a top-level package, out of reach of its parent's problems and meters.
# The checkout goes last on the path, so that the package measured is the one asv installed.
sys.path.append(str(Path(__file__).resolve().parents[2]))

"""Gives each version of the kernels a compilation cache of its own.

Numba's cache misses an edit to a callee in another file, and would have the tests pass or fail
on old code. This must run before Numba is imported.
"""

import getpass
import hashlib
import os
import tempfile
from pathlib import Path


def _cache_folder():
    digest = hashlib.sha256()
    for source in sorted((Path(__file__).parents[1] / "kernels").glob("*.py")):
        digest.update(source.read_bytes())
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    return Path(tempfile.gettempdir(), f"scalht-kernels-{owner}", digest.hexdigest()[:16])


os.environ.setdefault("NUMBA_CACHE_DIR", str(_cache_folder()))

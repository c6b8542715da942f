"""Each feature through the interface that its users call. The recordings need SCALHT_CORPUS."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from asv_benchmarks import stopwatch


class Features:
    """`start_up` has the first call of all."""

    param_names, params = ("job",), ([name for name in stopwatch.JOBS if "first" not in name],)
    timeout = 300

    def setup(self, name: str) -> None:
        warnings.simplefilter("ignore")
        self.folder = tempfile.TemporaryDirectory()
        self.call = stopwatch.JOBS[name](np.random.default_rng(0), Path(self.folder.name))

    def teardown(self, name: str) -> None:
        self.folder.cleanup()

    def time_job(self, name: str) -> object:
        return self.call()

"""The Dask cluster of one command: workers that it starts, or a scheduler that it joins."""

import argparse
import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from .._errors import ScalHTWarning
from .._extras import require
from .._runtime.headroom import available_bytes
from .._runtime.lazy import LazyModule
from .._runtime.threads import usable_cores

_BYTES_A_WORKER = 1e9
_LONGEST_PAUSE = 20  # Seconds, in which a worker may free memory by spilling it to disk.
asyncio = LazyModule("asyncio")
_REMEDY = "give each at least 1 GB, and more if the input's chunks are large"


@contextmanager
def connected(arguments: argparse.Namespace, drafts: list[Path]) -> Iterator[None]:
    """Make the cluster Dask's current scheduler. Its workers must see the `drafts`."""
    distributed = require("distributed", "dask")
    with ExitStack() as stack:
        if arguments.scheduler is None:
            client = stack.enter_context(distributed.Client(stack.enter_context(_local(arguments))))
            # The command prints them itself, summarised.
            client.run(warnings.filterwarnings, "ignore", category=ScalHTWarning)
        else:
            client = stack.enter_context(distributed.Client(arguments.scheduler))
            source = [arguments.input.resolve()] if isinstance(arguments.input, Path) else []
            _check_shared(client, [*source, *drafts])
        try:
            with _watched(client):
                yield
        except KeyboardInterrupt:  # Each abandoned wait of the client would print a traceback.
            logging.getLogger("asyncio").setLevel(logging.CRITICAL)
            raise
        except distributed.KilledWorker:
            raise ValueError(
                "workers died again and again on one part of the record, most likely for want of "
                f"memory; {_REMEDY}"
            ) from None
        if arguments.scheduler is not None:  # Others may have joined since.
            _check_shared(client, drafts)


def _local(arguments: argparse.Namespace) -> Any:
    from distributed import LocalCluster
    from distributed.system import MEMORY_LIMIT

    workers = arguments.workers if arguments.workers is not None else arguments.threads
    if workers is None:
        workers = int(max(min(usable_cores(), available_bytes() / _BYTES_A_WORKER), 1))
    if workers < 1:
        raise ValueError(f"--workers must be at least 1; got {workers}")
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=arguments.worker_memory or MEMORY_LIMIT // workers,
        host="127.0.0.1",
        dashboard_address=None,
        # Dask opens a port for its status pages even with no dashboard.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def _check_shared(client: Any, paths: list[Path]) -> None:
    """A worker that wrote to a disk of its own would leave holes in the output."""
    for path in paths:
        if blind := [at for at, sees in client.run(os.path.exists, str(path)).items() if not sees]:
            raise ValueError(
                f"the worker at {blind[0]} cannot see {path}; the input and the output must be on "
                "a file system that all workers share"
            )


@contextmanager
def _watched(client: Any) -> Iterator[None]:
    """Give up once all workers have paused for want of memory. Dask would wait for ever."""
    done, stuck = threading.Event(), threading.Event()

    def watch() -> None:
        seconds = 0
        while seconds < _LONGEST_PAUSE and not done.wait(1):
            with suppress(Exception):  # The work itself reports a worker that is lost.
                states = client.run(lambda dask_worker: dask_worker.status.name, on_error="ignore")
                seconds = seconds + 1 if {*states.values()} == {"paused"} else 0
        if not done.is_set():
            stuck.set()
            client.close()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except (Exception, asyncio.CancelledError):
        if stuck.is_set():
            raise ValueError(f"all workers have paused for want of memory; {_REMEDY}") from None
        raise
    finally:
        done.set()

"""Worker processes that never run the caller's `__main__`, as `multiprocessing`'s would."""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any, NoReturn

from scalht_kernels.compiling import notice
from scalht_kernels.compiling.ahead import start_python

from .blas import serial_blas
from .messages import Message, packed, receive, send, unpacked, write

if sys.platform == "linux":
    import fcntl
    import select

_PIPE_BYTES = 1 << 20  # The most that Linux grants by default. Each refill needs the GIL.
_STUCK_SECONDS = 2.0  # A worker that owes an answer and uses no processor for so long is stuck.
# Whatever prints must not write into the answers.
_MAIN = f"""
import os, pickle, sys
requests, answers = os.fdopen(0, "rb", 0), os.fdopen(os.dup(1), "wb", 0)
os.dup2(2, 1)
sys.path[:], module = pickle.load(sys.stdin.buffer)
__import__(module)
from {__name__} import serve
serve(requests, answers)
"""


def serve(requests: FileIO, answers: FileIO) -> NoReturn:
    """Call each function that arrives. Any fault ends the process, and its parent takes over."""
    try:
        notice.silence()
        send(answers, [])
        while True:
            function, argument = unpacked(receive(requests))
            send(answers, packed(function(argument)))
    finally:
        os._exit(0)


class Worker:
    """The parent's end. Its calls raise EOFError or OSError once the process is gone."""

    def __init__(self, requests: FileIO, answers: FileIO) -> None:
        self.requests, self.answers = requests, answers
        self._sending, self._receiving = threading.Lock(), threading.Lock()

    def wait_until_ready(self) -> None:
        self._answer()

    def call(self, request: Message) -> Any:
        """`request` is a packed function and its argument. Threads are answered in their order."""
        with self._sending:
            send(self.requests, request)
            self._receiving.acquire()
        try:
            answer = self._answer()
        except BaseException:
            self.kill()  # The next thread would take this answer for its own.
            self.answers.close()
            raise
        finally:
            self._receiving.release()
        return unpacked(answer)

    def _answer(self) -> Message:
        return receive(self.answers)

    def kill(self) -> None:
        """End the process and wait for it."""
        raise NotImplementedError

    def close(self) -> None:
        for pipe in (self.requests, self.answers):
            with suppress(OSError):
                pipe.close()


class FreshWorker(Worker):
    """A new interpreter, which takes about a second to import `module`."""

    def __init__(self, module: str) -> None:
        process: Any = start_python(_MAIN, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        super().__init__(process.stdin, process.stdout)
        self._process, self._greeting = process, (sys.path, module)

    def wait_until_ready(self) -> None:
        write(self.requests, [memoryview(pickle.dumps(self._greeting))])
        super().wait_until_ready()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


def _status(path: str) -> list[bytes]:
    """The fields of a /proc stat file, from the state on."""
    return Path(path).read_bytes().rpartition(b")")[2].split()


def _others_sleep() -> bool:
    """OpenBLAS hangs if it is forked while another thread is in a product."""
    for _ in range(3):  # A notebook's threads wake for a moment now and then.
        with suppress(OSError):
            others = set(threading.enumerate()) - {threading.current_thread()}
            if all(_status(f"/proc/self/task/{at.native_id}/stat")[0] == b"S" for at in others):
                return True
        time.sleep(0.002)
    return False


def start_workers(count: int, module: str) -> Iterator[Worker]:
    """As many of `count` as the system allows. Forking is quicker, but safe only on Linux."""
    with suppress(OSError):
        for _ in range(count):
            if sys.platform == "linux" and _others_sleep():
                yield ForkedWorker()
            else:
                yield FreshWorker(module)


if sys.platform == "linux":

    class ForkedWorker(Worker):
        """A copy of this process, ready in milliseconds with every kernel that is loaded here."""

        def __init__(self) -> None:
            self._pid: int | None = None
            (requests, to_copy), (from_copy, answers) = _pipe(), _pipe()
            super().__init__(to_copy, from_copy)
            # Signals stay blocked in the child, where the caller's handlers must not run.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
            try:
                with requests, answers, serial_blas(), warnings.catch_warnings():
                    # Python warns of any other thread. They sleep, and `_answer` watches for locks.
                    warnings.simplefilter("ignore", DeprecationWarning)
                    if not (pid := os.fork()):
                        _serve_as_copy(requests, answers)
                    self._pid = pid
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)

        def _answer(self) -> Message:
            """A lock that some sleeping thread held at the fork is never released in the copy."""
            waiting, used = select.poll(), None
            waiting.register(self.answers, select.POLLIN)
            while not waiting.poll(500 * _STUCK_SECONDS):
                state, *_, user, system = _status(f"/proc/{self._pid}/stat")[:13]
                if state != b"R" and used == (user, system):
                    raise EOFError
                used = user, system
            return super()._answer()

        def kill(self) -> None:
            pid, self._pid = self._pid, None
            if pid is not None:
                with suppress(OSError):  # The caller may reap all children.
                    os.kill(pid, signal.SIGKILL)
                    os.waitpid(pid, 0)

    def _pipe() -> tuple[FileIO, FileIO]:
        reading, writing = os.pipe()
        with suppress(OSError):
            fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        return FileIO(reading, "r"), FileIO(writing, "w")

    def _serve_as_copy(requests: FileIO, answers: FileIO) -> NoReturn:
        """Let go of the caller's objects and files, so that none is finalised or kept open."""
        try:
            gc.freeze()
            nothing = os.open(os.devnull, os.O_RDWR)
            for number in map(int, os.listdir("/proc/self/fd")):
                if number not in (requests.fileno(), answers.fileno()):
                    os.dup2(nothing, number)
            serve(requests, answers)
        finally:
            os._exit(0)

"""Running a script in a new interpreter, for what one process cannot show of itself."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

# The checkout goes last on the path, so that an installed package is the one tested.
_PRELUDE = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})\n"
PATIENCE = 300  # Seconds, after which a process is taken to hang. It may have to compile.

only_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs fork, /proc or ulimit")


def start(code, folder, *arguments, **variables):
    """The script is a file with no `__main__` guard."""
    script = Path(folder, f"script{len(os.listdir(folder))}.py")
    script.write_text(_PRELUDE + textwrap.dedent(code), encoding="utf-8")
    return subprocess.Popen(
        [sys.executable, script, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output(process):
    try:
        printed, errors = process.communicate(timeout=PATIENCE)
    finally:
        process.kill()
    assert process.returncode == 0, errors
    assert "Traceback" not in errors, errors
    return printed.strip()


def run(code, folder, *arguments, **variables):
    return output(start(code, folder, *arguments, **variables))

"""The outputs of a command appear together or not at all, and their drafts are private."""

import os
import signal

import numpy as np
import pytest

from scalht_fast._cli import main
from scalht_fast.io import _atomic

from .processes import only_linux, start
from .tables import table

NAMES = "out.csv", "std.npy", "fit.png"


@pytest.mark.parametrize("stage", ["std", "figure", "rename"])
def test_a_failure_leaves_every_earlier_output(tmp_path, monkeypatch, stage):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(table())
    for name in NAMES[:2]:
        (tmp_path / name).write_text("old")
    replace = os.replace

    def fail(*given, **_):
        if stage != "rename" or given[1].name == "out.csv":
            raise OSError("no space")
        replace(*given)

    places = {
        "std": "numpy.save",
        "figure": "matplotlib.figure.Figure.savefig",
        "rename": "os.replace",
    }
    monkeypatch.setattr(places[stage], fail)
    assert main(["complete", "in.csv", "-o", NAMES[0], "--std", NAMES[1], "--plot", NAMES[2]]) == 2
    left = {path.name: path.read_text() for path in tmp_path.iterdir() if path.name != "in.csv"}
    assert left == dict.fromkeys(NAMES[:2], "old")


@only_linux
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o400])
def test_a_draft_is_as_private_as_its_target(tmp_path, mode):
    (target := tmp_path / "out.csv").touch(mode)
    with _atomic.drafting(target) as draft:
        assert not (draft.stat().st_mode | draft.parent.stat().st_mode) & 0o066 & ~mode
    assert target.stat().st_mode & 0o777 == mode


@only_linux
def test_sigterm_removes_a_draft_and_still_ends_the_process(tmp_path):
    code = """
        import os, signal, time, numpy as np
        from scalht_fast import io
        np.save = lambda *_, **__: (os.kill(os.getpid(), signal.SIGTERM), time.sleep(60))
        io.write("out.npy", np.ones(3))
    """
    np.save(tmp_path / "out.npy", [7])
    process = start(code, tmp_path)
    assert (process.communicate()[1], process.returncode) == ("", -signal.SIGTERM)
    assert np.load(tmp_path / "out.npy") == 7
    assert not list(tmp_path.glob(".scalht*"))

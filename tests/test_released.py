"""Programs written against a release keep working, and what they stored still opens."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from .released import record, surface

RELEASES = sorted(path.parent for path in Path(surface.__file__).parent.glob("*/surface.json"))
PICKLES = [path for folder in RELEASES for path in sorted(folder.glob("*.pickle"))]


def held_by(path):
    with np.load(path.parent / "contents.npz") as held:
        return {key.split(".")[1]: held[key] for key in held if key.split(".")[0] == path.stem}


def assert_same(now, then):
    assert then
    for name, value in then.items():
        if value.dtype.kind in "fc":
            np.testing.assert_allclose(now[name], value, 1e-8, 1e-9 * np.nanmax(abs(value)))
        else:
            np.testing.assert_array_equal(now[name], value, name)


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_pickle_opens_whole(path):
    opened = pickle.loads(path.read_bytes())
    for each in (opened, pickle.loads(pickle.dumps(opened))):
        assert repr(each)
        if path.stem == "modes":
            assert_same(vars(each), held_by(path))
        else:
            assert_same(record.contents(each), held_by(path))
            assert len(each.modes()) >= 1


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_released_names_and_arguments_stay(release):
    now = surface.names()
    for name, before in json.loads((release / "surface.json").read_text())["names"].items():
        assert name in now
        if before is None:
            continue
        by_place = [each for each in before if "POSITIONAL" in each[1]]
        assert now[name][: len(by_place)] == by_place, name
        assert all(each in now[name] for each in before), name
        added = [each for each in now[name] if each not in before]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_released_flags_stay(release):
    now = surface.flags()
    for command, flags in json.loads((release / "surface.json").read_text())["flags"].items():
        for flag, choices in flags.items():
            assert set(choices or ()) <= set(now[command][flag] or ())

"""Programs written against a release keep working, and what they stored still opens."""

import json
import lzma
import pickle
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from scalht_fast import io

from .released import record, record_containers, surface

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
            now, then = record.contents(each), held_by(path)
            if path.parent.name == "0.1.0":  # Its forecasts carried unsupported growth on.
                ahead = then.pop("forecast")
                assert np.nanmax(abs(now["forecast"] - ahead)) < 0.2 * np.nanmax(abs(ahead))
            assert_same(now, then)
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


def held(release):
    return pickle.loads(lzma.decompress((release / "containers.xz").read_bytes()))


def stored(part):
    return [
        pytest.param(release, name, id=f"{release.name}/{name}")
        for release in RELEASES
        for name in held(release)[part]
    ]


def opened_from(data, release):
    """Yield it as it opens, and as it opens when it is stored again."""
    try:
        opened = pickle.loads(data)
    except Exception:
        # Other libraries promise nothing for their own objects' pickles.
        for name, number in held(release)["libraries"].items():
            if name.encode() in data and version(name) != number:
                pytest.skip(f"it was stored with {name} {number}")
        raise
    yield opened
    yield pickle.loads(pickle.dumps(opened))


@pytest.mark.filterwarnings("ignore::scalht_fast.ScalHTWarning")
@pytest.mark.parametrize(("release", "name"), stored("results"))
def test_a_result_for_each_container_opens_whole(release, name):
    data, then = held(release)["results"][name]
    for result in opened_from(data, release):
        now = record_containers.contents(result)
        for key, value in then.items():
            if value.dtype.kind != "f":
                np.testing.assert_array_equal(now[key], value, key)
            elif not (release.name == "0.1.0" and key.startswith("forecast")):
                # A lazy result is solved again, on this processor.
                np.testing.assert_allclose(
                    now[key], value, 1e-6, 1e-3 if "lazy" in name else 1e-9, err_msg=key
                )


@pytest.mark.parametrize(("release", "name"), stored("recordings"))
def test_a_recording_of_each_format_is_written_as_it_was(tmp_path, release, name):
    data, written, options = held(release)["recordings"][name]
    then, now = tmp_path / f"then {name}", tmp_path / f"now {name}"
    then.write_bytes(written)
    for recording in opened_from(data, release):
        io.write(now, np.nan_to_num(recording.data, nan=0.25), like=recording)
        first, second = (io.read(path, **options) for path in (then, now))
        np.testing.assert_array_equal(second.data, first.data)
        assert (second.channels, second.sample_rate) == (first.channels, first.sample_rate)
        assert now.read_bytes() == written or not name.endswith(".csv")
        if release.name == "0.3.0":
            assert second.layout == first.layout

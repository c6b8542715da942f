import subprocess
import sys

import pytest

EXTRAS = ("pandas", "sklearn", "matplotlib", "dask", "distributed")
HIDE_EXTRAS = f"import sys; sys.modules.update(dict.fromkeys({EXTRAS}))"


def run(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from scalht_fast import *", EXTRAS),
        ("import scalht_fast.io", (*EXTRAS, "numba")),
        ("from scalht_fast._cli import _build_parser as p; p().format_help()", ("numpy", "numba")),
    ],
)
def test_imports_stay_light(tmp_path, code, unwanted):
    process = run(
        f"import sys; {code}; print([m for m in {unwanted} if m in sys.modules])", tmp_path
    )
    assert process.stdout.strip() == "[]", process.stderr


def test_files_need_no_extra(tmp_path):
    code = f"""{HIDE_EXTRAS}
from scalht_fast import io
for name in ("a.csv", "a.mat"):
    io.write(name, [1.5, 2.5, 0.5])
    print(io.read(name).data.sum())
"""
    process = run(code, tmp_path)
    assert process.stdout.split() == ["4.5", "4.5"], process.stderr


@pytest.mark.parametrize(
    ("code", "extra"),
    [
        ("import scalht_fast.sklearn", "sklearn"),
        ("from scalht_fast._cli import main; main(['modes', 'a.csv', '--plot', 'a.png'])", "plot"),
    ],
)
def test_a_missing_extra_gives_the_install_command(tmp_path, code, extra):
    assert f'pip install "scalht-fast[{extra}]"' in run(f"{HIDE_EXTRAS}; {code}", tmp_path).stderr

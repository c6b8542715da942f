"""Runs the code in the README, in docs/ and in the docstrings."""

import doctest
import importlib
import re
import shlex
import shutil
from pathlib import Path

import pytest

from scalht_fast._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "scalht_fast").rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]

FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
SHELLS = {"sh", "bash", "shell"}
NOT_CODE = {"text", "json", "bibtex", "math", "mermaid"}
# These install things, or run the tests and benchmarks themselves, so .ci/run covers them.
LEFT_TO_CI = (
    "pip install",
    "python -m venv",
    "pytest",
    ".ci/run",
    "cd asv_benchmarks",
    "asv",
    "mkdocs build",
    "python -m asv_benchmarks",
)


def code_blocks(text):
    """Yield each fenced block's language, first line number and text."""
    for match in FENCE.finditer(text):
        indent, language, code = match.groups()
        yield language, text.count("\n", 0, match.start(3)), re.sub(f"(?m)^{indent}", "", code)


def commands(script):
    for line in script.replace("\\\n", " ").splitlines():
        for command in line.split("&&"):
            if words := shlex.split(command, comments=True):
                yield words


def run_command(words):
    if words[0] != "scalht":
        line = " ".join(words)
        is_covered = any(re.match(rf"{re.escape(start)}\b", line) for start in LEFT_TO_CI)
        assert is_covered, f"nothing runs {line!r}"
        return
    try:
        code = main(words[1:])
    except SystemExit as stop:
        code = stop.code
    assert code == 0, shlex.join(words)


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for language, line, code in code_blocks(text):
        if language == "python":
            # The blank lines make a traceback point at the page's own line.
            exec(compile("\n" * line + code, name, "exec"), namespace)
        elif language in SHELLS:
            for words in commands(code):
                run_command(words)
        else:
            assert language in NOT_CODE, f"{name}:{line}: label the block python, sh or text"


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    for extra in ("pandas", "sklearn"):
        pytest.importorskip(extra)
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    monkeypatch.setattr(pyplot, "show", lambda: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs").mkdir()
    shutil.copy(ROOT / "docs" / "logger.csv", tmp_path / "docs")
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_code_block_runs(page, scratch):
    text = page.read_text(encoding="utf-8")
    assert 2 * len(list(code_blocks(text))) == len(re.findall(r"(?m)^ *```", text))
    run_page(text, str(page))


@pytest.mark.parametrize(
    "block",
    ["python\nassert 0", "sh\npip install . && scalht modes absent.csv", "sh\nmake", "\nx = 1"],
)
def test_a_broken_block_fails_its_page(block, scratch):
    with pytest.raises(AssertionError):
        run_page(f"# Title\n\n```{block}\n```\n", "page.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", MODULES_WITH_EXAMPLES)
def test_docstring_examples_give_what_they_show(name, scratch, monkeypatch):
    flags, module = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, importlib.import_module(name)
    if name.endswith("samples"):  # The class gives the package as its module.
        monkeypatch.setattr(module, "__test__", {"Samples": module.Samples}, raising=False)
    failed, attempted = doctest.testmod(module, optionflags=flags)
    assert attempted > 0
    assert failed == 0

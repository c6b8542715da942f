"""Imports go one way, down the layers that docs/architecture.md lists."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import scalht_fast

PACKAGE = Path(scalht_fast.__file__).parent
LAYERS = [
    {"_errors", "_extras", "_version"},
    {"_runtime", "_doubts"},
    {"_statistics", "_migrations"},
    {"_samples"},
    {"_models"},
    {"_tensor", "_poles", "_background", "_separable", "_bounds"},
    {"_predictors"},
    {"_judge"},
    {"_tiling"},
    {"_outliers"},
    {"_auto"},
    # All of the above is the solver, and knows nothing of containers, time stamps or files.
    {"_time", "_values"},
    {"_tables", "_modes"},
    {"_containers"},
    {"_results"},
    {"_lazy"},
    {"_job"},
    {"_complete"},
    {"_solve_profile"},
    {"io", "doa", "sklearn", "compat", "profile", "_batch"},
    {"plot"},
    {"_cli"},
    {"__init__", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    """The package's own files that it imports, lazily and for types too."""
    parent = f"scalht_fast.{module}".rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), parent)
            for alias in node.names if source.split(".")[0] == "scalht_fast" else ():
                ends = f".{alias.name}", f".{alias.name}.__init__", "", ".__init__"
                names = ((source + end).removeprefix("scalht_fast.") for end in ends)
                yield next(name for name in names if name in FILES)


def test_each_part_imports_only_from_those_below_it():
    # The migrations are loaded by name, when an old pickle is opened, and may use any part.
    for module in FILES.keys() - {
        f"_migrations.{each}" for each in ("containers", "recordings", "results")
    }:
        for target in imported_by(module):
            own, other = module.split(".")[0], target.split(".")[0]
            assert own == other or LEVEL[other] < LEVEL[own], f"{module} imports {target}"


def test_no_files_import_each_other():
    order = TopologicalSorter({module: set(imported_by(module)) for module in FILES}).static_order()
    assert set(order) == set(FILES)

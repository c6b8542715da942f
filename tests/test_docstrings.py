"""Every public function, class and method says what it does, and what each parameter is."""

import importlib
import inspect
import re

import pytest

import scalht_fast

MODULES = ["scalht_fast", *(f"scalht_fast.{name}" for name in scalht_fast._SUBMODULES)]
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n(.*?)(?=^\w[\w ]*\n-{3,}\n|\Z)", re.M | re.S)
ENTRY = re.compile(r"^(\*{0,2}\w+(?:, \*{0,2}\w+)*)(?: :.*)?\n +\S", re.M)


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("scalht_fast")


def public_callables():
    """Yield the name and object of all that `__all__` lists, and of those classes' methods."""
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield f"{module.__name__}.{name}", thing
                for member, method in inspect.getmembers(thing, inspect.isroutine):
                    own = inspect.isfunction(method) or inspect.ismethod(method)
                    if own and is_ours(method) and not member.startswith("_"):
                        yield f"{module.__name__}.{name}.{member}", method


def described(docstring, *sections):
    """Return the names that have an entry, with some text, in these numpy-style sections."""
    bodies = [body for title, body in SECTION.findall(docstring) if title in sections]
    entries = [entry for body in bodies for entry in ENTRY.findall(body)]
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


def faults(thing):
    if not (docstring := inspect.getdoc(thing)):
        return ["it has no docstring"]
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    parameters = inspect.signature(thing).parameters
    names = {name for name in parameters if name != "self" and not name.startswith("_")}
    listed = described(docstring, "Parameters", "Other Parameters")
    fields = described(docstring, "Attributes") if inspect.isclass(thing) else set()
    is_open = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return [f"{name} is not described" for name in sorted(names - listed - fields)] + [
        f"{name} is described but is no parameter" for name in listed - names if not is_open
    ]


def test_every_public_parameter_is_described():
    for extra in ("matplotlib", "sklearn"):
        pytest.importorskip(extra)
    found = dict(public_callables())
    assert {"scalht_fast.complete", "scalht_fast.Completion.at", "scalht_fast.io.read"} < set(found)
    report = [f"{name}: {fault}" for name, thing in found.items() for fault in faults(thing)]
    assert not report, "\n".join(report)


def test_a_missing_an_empty_and_an_outdated_entry_are_found():
    def function(kept, bare, added):
        """Do nothing.

        Parameters
        ----------
        kept, removed : int
            Numbers.
        bare : int
        """

    assert faults(function) == [
        "added is not described",
        "bare is not described",
        "removed is described but is no parameter",
    ]

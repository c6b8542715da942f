"""The public names, their arguments and the command's flags, as plain data."""

import argparse
import dataclasses
import importlib
import inspect

import scalht_fast
from scalht_fast._cli import _build_parser

SUBMODULES = ("compat", "doa", "io", "plot", "profile", "sklearn")


def arguments(function):
    """Name, kind and default of each."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _public(module):
    if hasattr(module, "__all__"):
        return module.__all__
    own = (name for name, x in vars(module).items() if inspect.getmodule(x) is module)
    return [name for name in own if not name.startswith("_")]


def _members(path, kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for name in (*(field.name for field in fields), *vars(kind)):
        if not name.startswith("_"):
            member = vars(kind).get(name)
            yield f"{path}.{name}", arguments(member) if inspect.isfunction(member) else None


def names():
    """Each dotted name, with its arguments if users call it."""
    found = {}
    modules = (importlib.import_module(f"scalht_fast.{name}") for name in SUBMODULES)
    for module in (scalht_fast, *modules):
        for name in _public(module):
            path, item = f"{module.__name__}.{name}", getattr(module, name)
            built_by_users = name in ("Samples", "HankelImputer", "Modes", "Failure", "Recording")
            found[path] = arguments(item) if inspect.isfunction(item) or built_by_users else None
            if inspect.isclass(item):
                found.update(_members(path, item))
    return found


def flags():
    """Each command's flags, with their choices."""
    (commands,) = (a for a in _build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            flag: action.choices and list(action.choices)
            for action in parser._actions
            for flag in action.option_strings
        }
        for command, parser in commands.choices.items()
    }

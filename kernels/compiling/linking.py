"""Lets a kernel call another's machine code.

Numba copies a callee into each of its callers, and optimises and translates it there again, even
if it is too large to inline. Here such a callee stays a symbol, which is bound on loading.
"""

import importlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from .pipeline import IS_TESTED
from .precision import SUFFIX


class Callee(NamedTuple):
    module: str
    name: str
    arguments: tuple[Any, ...]


_CALLEES: dict[str, Callee] = {}  # By symbol. Each process that compiles a kernel names it anew.


def _declared(module: str, name: str) -> Any:
    """Return the kernel, or the single form of one, whose function has this name; or None."""
    declared = getattr(importlib.import_module(module), name.removesuffix(SUFFIX), None)
    if name.endswith(SUFFIX) and getattr(declared, "has_single", False):
        return declared.single()  # type: ignore[union-attr]
    return declared


def share(function: Callable[..., Any], compiled: Any) -> None:
    """Have later callers of this compilation of `function` refer to it by its symbol."""
    declared = _declared(function.__module__, function.__name__)
    # `bind` could not find a function that is not declared.
    if not IS_TESTED or getattr(declared, "function", None) is not function:
        return
    library, names = compiled.library, compiled.fndesc
    whole = library._get_module_for_linking

    @cache
    def for_linking() -> Any:
        # Its Python wrapper is a caller too, and shows whether LLVM has left a call.
        if names.mangled_name not in str(whole().get_function(names.llvm_cpython_wrapper_name)):
            return whole()
        callee = Callee(function.__module__, function.__name__, compiled.signature.args)
        _CALLEES[names.mangled_name] = callee
        nothing = llvm.parse_assembly("")
        nothing.triple, nothing.data_layout = whole().triple, whole().data_layout
        return nothing

    library._get_module_for_linking = for_linking


def callees_of(compiled: Any) -> dict[str, Callee]:
    symbols = (each.name for each in compiled.library._final_module.functions)
    return {symbol: _CALLEES[symbol] for symbol in symbols if symbol in _CALLEES}


def bind(callees: dict[str, Callee]) -> None:
    """Load or compile these, and give each the symbol that a cached caller knows it by."""
    for symbol, callee in callees.items():
        dispatcher = _declared(callee.module, callee.name)._numba_type_.dispatcher
        if callee.arguments not in dispatcher.overloads:
            dispatcher.compile(callee.arguments)
        compiled = dispatcher.overloads[callee.arguments]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name)
        if not address:  # LLVM would end the process.
            raise LookupError(symbol)
        llvm.add_symbol(symbol, address)
        _CALLEES[symbol] = callee

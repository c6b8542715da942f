"""Numba's compiler, without the work that kernels have no use for."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import wraps
from types import CodeType
from typing import Any

import llvmlite.binding as llvm
from numba import version_info
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.types.functions import BaseFunction

# This module and `linking` change Numba's private parts, to save a third of the time to compile.
# A later release may have moved them, and so compiles in its own way until it has been tested.
IS_TESTED = version_info.short <= (0, 68)
# The kernels that gain by unrolled loops, which take long to compile.
_UNROLLED = "tensor.", "background.banded", "poles.amplitudes", "poles.grid_sums", "samples.grids"
_SIGNATURES: dict[tuple[Any, ...], Any] = {}


class _Library(JITCodeLibrary):
    """Optimises once. Numba's two earlier rounds serve to prune reference counts."""

    unrolled = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=2 + self.unrolled)
        options.loop_unrolling = options.loop_interleaving = self.unrolled
        options.loop_vectorization = True
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


@contextmanager
def calls_remembered() -> Iterator[None]:
    """Numba works out the signature of each `+` and `range` anew, several times over."""
    resolve = BaseFunction.get_call_type
    if not IS_TESTED or hasattr(resolve, "__wrapped__"):
        yield
        return

    @wraps(resolve)
    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(function, context, arguments, keywords)
        if (key := (function, context, *arguments)) not in _SIGNATURES:
            _SIGNATURES[key] = resolve(function, context, arguments, keywords)
        return _SIGNATURES[key]

    BaseFunction.get_call_type = remembered  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        BaseFunction.get_call_type = resolve  # type: ignore[method-assign]


class Compiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        pipeline = DefaultPassBuilder.define_nopython_pipeline(state)
        if not (IS_TESTED and hasattr(state.targetctx.codegen(), "_pass_builder")):  # or too old
            return [pipeline]
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.unrolled = state.func_id.modname.partition(".")[2].startswith(_UNROLLED)
        state.library.enable_object_caching()
        # Kernels have no array expressions to fuse, and no references to release.
        idle: set[Any] = {typed_passes.NopythonRewrites, typed_passes.IRLegalization}
        if not any(isinstance(each, CodeType) for each in state.func_id.code.co_consts):
            idle.add(untyped_passes.InlineClosureLikes)
        pipeline.passes = [each for each in pipeline.passes if each[0] not in idle]
        pipeline.finalize()
        return [pipeline]

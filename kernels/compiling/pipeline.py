"""Numba's compiler, without the work that kernels have no use for."""

from types import CodeType
from typing import Any

from numba import version_info
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder

# This module and `linking` change Numba's private parts, to save a fifth of the time to compile.
# A later release may have moved them, and so compiles in its own way until it has been tested.
IS_TESTED = version_info.short <= (0, 68)


class _Library(JITCodeLibrary):
    """Optimises once. Numba's two earlier rounds serve to prune reference counts."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class Compiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        pipeline = DefaultPassBuilder.define_nopython_pipeline(state)
        if not (IS_TESTED and hasattr(state.targetctx.codegen(), "_pass_builder")):  # or too old
            return [pipeline]
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        # Kernels have no array expressions to fuse, and no references to release.
        idle: set[Any] = {typed_passes.NopythonRewrites, typed_passes.IRLegalization}
        if not any(isinstance(each, CodeType) for each in state.func_id.code.co_consts):
            idle.add(untyped_passes.InlineClosureLikes)
        pipeline.passes = [each for each in pipeline.passes if each[0] not in idle]
        pipeline.finalize()
        return [pipeline]

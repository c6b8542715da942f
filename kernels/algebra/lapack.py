"""SciPy's BLAS and LAPACK, for kernels. Numba's own wrappers allocate, and compile for seconds.

A routine takes one tuple of its Fortran arguments, less `info`, which it returns. Its first array
chooses the precision. Fortran sees the transpose of a matrix, which for a Hermitian one is its
conjugate: so LOWER names our upper triangle, and right-hand sides are conjugated.
"""

from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from ..simd.lanes import intrinsic

LOWER, PLAIN = np.uint8(ord("L")), np.uint8(ord("N"))
_PREFIXES = {types.float32: "s", types.float64: "d", types.complex64: "c", types.complex128: "z"}


def _routine(library: str, name: str) -> Any:
    # Cached machine code finds them by these names too.
    for prefix in _PREFIXES.values():
        address = get_cython_function_address(f"scipy.linalg.cython_{library}", prefix + name)
        llvm.add_symbol(f"scalht_{prefix}{name}", address)

    def typed(_: Any, arguments: Any) -> Any:
        number = next(kind.dtype for kind in arguments if isinstance(kind, types.Array))

        def pointer(context: Any, builder: Any, kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if kind != types.uint8:
                wanted = types.int32 if isinstance(kind, types.Integer) else number
                value = context.cast(builder, value, kind, wanted)
            return cgutils.alloca_once_value(builder, value)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            given = zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True)
            pointers = [pointer(context, builder, *each) for each in given]
            info = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
            if library == "lapack":
                pointers.append(info)
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            symbol = f"scalht_{_PREFIXES[number]}{name}"
            function = cgutils.get_or_insert_function(builder.module, kind, symbol)
            builder.call(function, [builder.bitcast(each, cgutils.voidptr_t) for each in pointers])
            return builder.load(info)

        return types.int32(arguments), emit

    return intrinsic(typed)


gemm, posv = _routine("blas", "gemm"), _routine("lapack", "posv")

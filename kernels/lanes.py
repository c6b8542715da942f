"""Explicit SIMD on interleaved complex numbers, for loops that LLVM does not vectorise.

A `Lanes` value is one or more LLVM vectors, which LLVM maps to any CPU. `load` gives one vector
of `LANES` numbers. `load_row` gives a whole matrix row, whose length is then fixed at compile
time so that it stays in registers. Operations spread a single vector over a row.
Indices never wrap around.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from .compiler import SETTINGS

# Numba's stubs would have callers pass the typing context, which Numba itself supplies.
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic


def _has_avx512() -> bool:
    features = SETTINGS.CPU_FEATURES
    if features is None:
        try:
            features = llvmlite.binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list the features of some CPUs.
            return False
    return "+avx512f" in features and bool(SETTINGS.ENABLE_AVX)


LANES = 4 if _has_avx512() else 2  # Vectors wider than a register would spill the accumulators.
BLOCK = 8  # Rows that are walked with `load` are zero-padded to a multiple of this many entries.

_IN_ORDER = ("nsz",)  # With the kernels' own flags, LLVM would merge short chains into a long one.
_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)


class Lanes(types.Type):
    """The Numba type of `count` vectors of `width` doubles."""

    def __init__(self, width: int, count: int = 1) -> None:
        self.width, self.count = width, count
        super().__init__(name=f"Lanes({width}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        vector = ir.VectorType(_DOUBLE, lanes.width)
        super().__init__(manager, lanes, ir.ArrayType(vector, lanes.count))


_WIDE = Lanes(2 * LANES)


def _unpack(builder: Any, lanes: Any) -> list[Any]:
    return [builder.extract_value(lanes, index) for index in range(lanes.type.count)]


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT32, len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def _permute(builder: Any, vector: Any, source: Callable[[int], int]) -> Any:
    return _shuffle(builder, vector, vector, [source(slot) for slot in range(vector.type.count)])


def _pointers(context: Any, builder: Any, signature: Any, values: Any, lanes: Lanes) -> list[Any]:
    """Where the vectors at matrix[row, column] lie. Vectors of several numbers need contiguous rows."""
    matrix = context.make_array(signature.args[0])(context, builder, values[0])
    row, column = (context.cast(builder, values[i], signature.args[i], types.intp) for i in (1, 2))
    if context.enable_boundscheck:
        height, length = cgutils.unpack_tuple(builder, matrix.shape)
        cgutils.do_boundscheck(context, builder, row, height, 0)
        last = builder.add(column, column.type(lanes.width * lanes.count // 2 - 1))
        for entry in (column, last):
            cgutils.do_boundscheck(context, builder, entry, length, 1)
    step = builder.extract_value(matrix.strides, 1) if lanes.width == 2 else column.type(16)
    start = builder.bitcast(matrix.data, cgutils.voidptr_t)
    start = builder.gep(start, [builder.mul(row, builder.extract_value(matrix.strides, 0))])
    columns = (builder.add(column, column.type(i * lanes.width // 2)) for i in range(lanes.count))
    kind = ir.VectorType(_DOUBLE, lanes.width).as_pointer()
    return [builder.bitcast(builder.gep(start, [builder.mul(at, step)]), kind) for at in columns]


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointers = _pointers(context, builder, signature, values, signature.return_type)
    return cgutils.pack_array(builder, [builder.load(pointer, align=8) for pointer in pointers])


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    return _WIDE(matrix, row, column), _emit_load


@intrinsic
def load_row(_: Any, matrix: Any, row: Any, column: Any, span: Any) -> Any:
    """As many entries as the tuple `span` is long, which must be one or an even number."""
    numbers = math.gcd(len(span), LANES)
    return Lanes(2 * numbers, len(span) // numbers)(matrix, row, column, span), _emit_load


@intrinsic
def gather(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`load`, for a matrix with any strides."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _pointers(context, builder, signature, values, Lanes(2, LANES))
        parts = [builder.load(pointer, align=8) for pointer in pointers]
        while len(parts) > 1:
            order = list(range(2 * parts[0].type.count))
            parts = [_shuffle(builder, *parts[i : i + 2], order) for i in range(0, len(parts), 2)]
        return cgutils.pack_array(builder, parts)

    return _WIDE(matrix, row, column), emit


@intrinsic
def load_twice(_: Any, reals: Any, index: Any) -> Any:
    """LANES entries of a real vector, each in both slots of its lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(reals)(context, builder, values[0])
        if context.enable_boundscheck:
            last = builder.add(values[1], values[1].type(LANES - 1))
            cgutils.do_boundscheck(context, builder, last, array.nitems, 0)
        first = builder.gep(array.data, [values[1]])
        half = builder.load(builder.bitcast(first, ir.VectorType(_DOUBLE, LANES).as_pointer()), align=8)
        order = [slot // 2 for slot in range(2 * LANES)]
        return cgutils.pack_array(builder, [_shuffle(builder, half, half, order)])

    return _WIDE(reals, types.intp), emit


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = _pointers(context, builder, signature, values, lanes)
        for vector, pointer in zip(_unpack(builder, values[3]), pointers, strict=True):
            builder.store(vector, pointer, align=8)

    return types.void(matrix, row, column, lanes), emit


@intrinsic
def splat(_: Any, real: Any) -> Any:
    """One vector with `real` in every slot."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = ir.Constant(ir.VectorType(_DOUBLE, _WIDE.width), None)
        seed = builder.insert_element(empty, values[0], _INT32(0))
        return cgutils.pack_array(builder, [_permute(builder, seed, lambda _: 0)])

    return _WIDE(types.float64), emit


@intrinsic
def prefetch(_: Any, matrix: Any, row: Any, span: Any) -> Any:
    """Ask the cache for the first 2 len(span) entries of a row."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        where = types.void(matrix, row, types.intp), [*values[:2], cgutils.intp_t(0)]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        for line in _pointers(context, builder, *where, Lanes(8, len(span) // 2)):
            builder.call(hint, [builder.bitcast(line, cgutils.voidptr_t), *map(_INT32, (0, 3, 1))])

    return types.void(matrix, row, span), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of all the numbers, as a scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = reduce(builder.fadd, _unpack(builder, values[0]))
        for distance in (4, 2):
            if distance < lanes.width:
                vector = builder.fadd(vector, _permute(builder, vector, distance.__xor__))
        number = context.make_complex(builder, types.complex128)
        number.real, number.imag = (builder.extract_element(vector, _INT32(i)) for i in (0, 1))
        return number._getvalue()

    return types.complex128(lanes), emit


@intrinsic
def two_totals(_: Any, a: Any, b: Any) -> Any:
    """The sums of the numbers in the vectors a and b, side by side in a vector of two."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (first,), (second,) = (_unpack(builder, value) for value in values)
        width, half = a.width, a.width // 2
        kept = [*range(half), *range(width + half, 2 * width)]
        crossed = list(range(half, width + half))
        both = builder.fadd(*(_shuffle(builder, first, second, at) for at in (kept, crossed)))
        if width == 8:
            parts = (_shuffle(builder, both, both, at) for at in ([0, 1, 4, 5], [2, 3, 6, 7]))
            both = builder.fadd(*parts)
        return cgutils.pack_array(builder, [both])

    return Lanes(4)(a, b), emit


@intrinsic
def spread(_: Any, two: Any, like: Any) -> Any:
    """Two vectors as wide as those of `like`, each full of one of the `two` numbers."""
    result = types.UniTuple(Lanes(like.width), 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,) = _unpack(builder, values[0])
        orders = ([slot, slot + 1] * (like.width // 2) for slot in (0, 2))
        full = [cgutils.pack_array(builder, [_shuffle(builder, vector, vector, o)]) for o in orders]
        return context.make_tuple(builder, result, full)

    return result(two, like), emit


@intrinsic
def dot(_: Any, a: Any, b: Any) -> Any:
    """The sum of a * b over the vectors of a row, slot by slot, as one vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, *others = zip(_unpack(builder, values[0]), _unpack(builder, values[1]), strict=True)
        result = builder.fmul(*first)
        for left, right in others:
            result = _fused(builder, left, right, result)
        return cgutils.pack_array(builder, [result])

    return Lanes(a.width)(a, b), emit


def _operation(emit: Callable[..., Any]) -> Any:
    """Turn `emit(builder, *vectors) -> vector` into a function of `Lanes` that kernels call."""

    def typed(*operands: Lanes) -> Any:
        result = max(operands, key=lambda lanes: lanes.count)

        def emit_all(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rows = [
                _unpack(builder, value) * (result.count // value.type.count) for value in values
            ]
            vectors = [emit(builder, *group) for group in zip(*rows, strict=True)]
            return cgutils.pack_array(builder, vectors)

        return result(*operands), emit_all

    by_arity: list[Callable[..., Any]] = [
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    ]
    return intrinsic(by_arity[emit.__code__.co_argcount - 2])


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind, name = ir.FunctionType(a.type, [a.type] * 3), f"llvm.fmuladd.v{a.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b, c])


def _conjugated(builder: Any, a: Any) -> Any:
    bits = ir.VectorType(ir.IntType(64), a.type.count)
    signs = ir.Constant(bits, [0, -(1 << 63)] * (a.type.count // 2))
    return builder.bitcast(builder.xor(builder.bitcast(a, bits), signs), a.type)


def _slot_sums(builder: Any, a: Any, b: Any) -> Any:
    width = a.type.count
    even = [(slot & ~1) + width * (slot % 2) for slot in range(width)]
    odd = [slot + 1 for slot in even]
    return builder.fadd(_shuffle(builder, a, b, even), _shuffle(builder, a, b, odd))


# Arithmetic goes slot by slot: it does not know that two slots make a complex number.
add = _operation(lambda builder, a, b: builder.fadd(a, b, flags=_IN_ORDER))
subtract = _operation(lambda builder, a, b: builder.fsub(a, b))
scale = _operation(lambda builder, a, b: builder.fmul(a, b))
fma = _operation(_fused)  # a * b + c
zeros_like = _operation(lambda builder, a: ir.Constant(a.type, None))
conj = _operation(_conjugated)
swap = _operation(lambda builder, a: _permute(builder, a, lambda slot: slot ^ 1))  # (im, re)
reals = _operation(lambda builder, a: _permute(builder, a, lambda slot: slot & ~1))  # (re, re)
imags = _operation(lambda builder, a: _permute(builder, a, lambda slot: slot | 1))  # (im, im)
slot_sums = _operation(_slot_sums)  # (a.re + a.im, b.re + b.im)

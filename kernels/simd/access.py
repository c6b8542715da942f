"""Moving `Lanes` between arrays and registers. Indices never wrap around."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .lanes import (
    INT32,
    LANES,
    WIDE,
    Lanes,
    broadcast,
    doubled,
    intrinsic,
    shuffle,
    unpack,
    wide_for,
)


def _pointers(context: Any, builder: Any, signature: Any, values: Any, lanes: Lanes) -> list[Any]:
    """Where the vectors at matrix[row, column] lie. Wide vectors need contiguous rows."""
    matrix = context.make_array(signature.args[0])(context, builder, values[0])
    row, column = (context.cast(builder, values[i], signature.args[i], types.intp) for i in (1, 2))
    if context.enable_boundscheck:
        height, length = cgutils.unpack_tuple(builder, matrix.shape)
        cgutils.do_boundscheck(context, builder, row, height, 0)
        last = builder.add(column, column.type(lanes.width * lanes.count // 2 - 1))
        for entry in (column, last):
            cgutils.do_boundscheck(context, builder, entry, length, 1)
    strided = lanes.width == 2 and signature.args[0].layout != "C"
    step = builder.extract_value(matrix.strides, 1) if strided else column.type(lanes.bits // 4)
    start = builder.bitcast(matrix.data, cgutils.voidptr_t)
    start = builder.gep(start, [builder.mul(row, builder.extract_value(matrix.strides, 0))])
    columns = (builder.add(column, column.type(i * lanes.width // 2)) for i in range(lanes.count))
    kind = lanes.vector.as_pointer()
    return [builder.bitcast(builder.gep(start, [builder.mul(at, step)]), kind) for at in columns]


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        order = list(range(2 * parts[0].type.count))
        parts = [shuffle(builder, parts[i], parts[i + 1], order) for i in range(0, len(parts), 2)]
    return cgutils.pack_array(builder, parts)


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes = signature.return_type
    pointers = _pointers(context, builder, signature, values, lanes)
    return cgutils.pack_array(builder, [builder.load(at, align=lanes.bits // 8) for at in pointers])


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    return wide_for(matrix)(matrix, row, column), _emit_load


@intrinsic
def load_like(_: Any, matrix: Any, row: Any, column: Any, like: Any) -> Any:
    """As many entries as `like` holds."""
    return like(matrix, row, column, like), _emit_load


@intrinsic
def load_row(_: Any, matrix: Any, row: Any, column: Any, span: Any) -> Any:
    """As many entries as the tuple `span` is long, so that a row can stay in registers."""
    wide = wide_for(matrix)
    numbers = math.gcd(len(span), wide.width // 2)
    return wide.resized(2 * numbers, len(span) // numbers)(matrix, row, column, span), _emit_load


@intrinsic
def load_parts(_: Any, matrix: Any, row: Any, column: Any, like: Any) -> Any:
    """Two vectors as wide as those of `like`, full of the two parts of matrix[row, column]."""
    result = types.UniTuple(like.resized(like.width), 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (pointer,) = _pointers(context, builder, signature, values, like.resized(2))
        first, parts = builder.bitcast(pointer, like.vector.element.as_pointer()), []
        for part in (0, 1):  # Two scalar loads broadcast for free, where one would need shuffles.
            full = broadcast(builder, builder.load(builder.gep(first, [INT32(part)])), like.width)
            parts.append(cgutils.pack_array(builder, [full]))
        return context.make_tuple(builder, result, parts)

    return result(matrix, row, column, like), emit


@intrinsic
def gather(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`load`, for a matrix with any strides."""
    wide = wide_for(matrix)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _pointers(context, builder, signature, values, wide.resized(2, wide.width // 2))
        parts = [builder.load(pointer, align=wide.bits // 8) for pointer in pointers]
        return _joined(builder, parts)

    return wide(matrix, row, column), emit


@intrinsic
def pick(_: Any, matrix: Any, rows: Any, column: Any) -> Any:
    """matrix[rows, column], for the first LANES items of the tuple `rows`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        single, parts = types.void(matrix, rows.dtype, column), []
        for row in cgutils.unpack_tuple(builder, values[1])[:LANES]:
            (pointer,) = _pointers(context, builder, single, (values[0], row, values[2]), Lanes(2))
            parts.append(builder.load(pointer, align=8))
        return _joined(builder, parts)

    return WIDE(matrix, rows, column), emit


@intrinsic
def load_twice(_: Any, reals: Any, index: Any) -> Any:
    """LANES entries of a real vector, each in both slots of its lane."""
    wide = wide_for(reals)
    half = wide.resized(wide.width // 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(reals)(context, builder, values[0])
        if context.enable_boundscheck:
            last = builder.add(values[1], values[1].type(half.width - 1))
            cgutils.do_boundscheck(context, builder, last, array.nitems, 0)
        first = builder.gep(array.data, [values[1]])
        once = builder.load(builder.bitcast(first, half.vector.as_pointer()), align=half.bits // 8)
        return cgutils.pack_array(builder, [doubled(builder, once)])

    return wide(reals, types.intp), emit


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = _pointers(context, builder, signature, values, lanes)
        for vector, pointer in zip(unpack(builder, values[3]), pointers, strict=True):
            builder.store(vector, pointer, align=lanes.bits // 8)

    return types.void(matrix, row, column, lanes), emit


def _prefetcher(locality: int) -> Any:
    def typed(_: Any, array: Any, index: Any, offset: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            fields = context.make_array(array)(context, builder, values[0])
            position = context.cast(builder, values[1], index, types.intp)
            distance = builder.mul(position, builder.extract_value(fields.strides, 0))
            start = builder.bitcast(fields.data, cgutils.voidptr_t)
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT32, INT32, INT32])
            hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
            address = builder.gep(start, [builder.add(distance, values[2])])
            builder.call(hint, [address, *map(INT32, (0, locality, 1))])  # Data, to be read.

        return types.void(array, index, types.intp), emit

    return intrinsic(typed)


# Ask the cache for the line `offset` bytes past array[index]. Any address is harmless.
prefetch = _prefetcher(3)
prefetch_once = _prefetcher(0)  # For a stream, which should not push other data out.

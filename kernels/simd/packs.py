"""Explicit SIMD for kernels that are compiled for both real and complex numbers.

A pack is one or more columns of SIDE consecutive numbers of a 1-D array, held in registers. A run
has RUN numbers, enough to hide the latency of a chain of sums. A tile is SIDE columns: a square
matrix in column-major order. Indices never wrap around.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from .lanes import DOUBLE, INT32, LANES, broadcast, intrinsic, shuffle, unpack

SIDE = 2 * LANES
RUN, TILE = 4 * SIDE, SIDE * SIDE
_CONTRACT = ("contract", "nsz")


class Pack(types.Type):
    """The Numba type of `count` columns of float64 or complex128."""

    def __init__(self, number: Any, count: int) -> None:
        self.number, self.count = number, count
        self.parts = 2 if isinstance(number, types.Complex) else 1
        self.column = ir.VectorType(DOUBLE, self.parts * SIDE)
        super().__init__(name=f"Pack({number}, {count})")


@register_model(Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: Pack) -> None:
        super().__init__(manager, pack, ir.ArrayType(pack.column, pack.count))


def _address(context: Any, builder: Any, signature: Any, values: Any, size: int) -> Any:
    """A pointer to `size` numbers, for a call whose arguments begin with an array and an index."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    for end in (index, builder.add(index, index.type(size - 1))) * bool(context.enable_boundscheck):
        cgutils.do_boundscheck(context, builder, end, array.nitems, 0)
    return builder.gep(array.data, [index])


def _columns(builder: Any, address: Any, pack: Pack) -> list[Any]:
    places = (builder.gep(address, [INT32(SIDE * each)]) for each in range(pack.count))
    return [builder.bitcast(place, pack.column.as_pointer()) for place in places]


def _loader(count: int) -> Any:
    def typed(_: Any, array: Any, index: Any) -> Any:
        pack = Pack(array.dtype, count)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address = _address(context, builder, signature, values, SIDE * count)
            columns = [builder.load(each, align=8) for each in _columns(builder, address, pack)]
            return cgutils.pack_array(builder, columns)

        return pack(array, index), emit

    return intrinsic(typed)


load_column, load_run, load_tile = _loader(1), _loader(RUN // SIDE), _loader(SIDE)


@intrinsic
def store(_: Any, array: Any, index: Any, pack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, SIDE * pack.count)
        places = _columns(builder, address, pack)
        for column, place in zip(unpack(builder, values[2]), places, strict=True):
            builder.store(column, place, align=8)

    return types.void(array, index, pack), emit


def _times_i(builder: Any, column: Any) -> Any:
    size = column.type.count
    order = [slot - 1 if slot % 2 else size + slot + 1 for slot in range(size)]
    return shuffle(builder, column, builder.fneg(column), order)


def _plus(builder: Any, total: Any, column: Any, parts: list[Any]) -> Any:
    """total + column · (parts[0] + i parts[1]). `total` may be None."""
    for index, part in enumerate(parts):
        turned = _times_i(builder, column) if index else column
        term = builder.fmul(turned, broadcast(builder, part, column.type.count), flags=_CONTRACT)
        total = term if total is None else builder.fadd(total, term, flags=_CONTRACT)
    return total


def _parts(builder: Any, number: Any) -> list[Any]:
    return [number] if number.type == DOUBLE else [builder.extract_value(number, k) for k in (0, 1)]


@intrinsic
def scaled(_: Any, pack: Any, number: Any) -> Any:
    """pack · number, for a real number or one of the pack's own type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts, columns = _parts(builder, values[1]), unpack(builder, values[0])
        return cgutils.pack_array(builder, [_plus(builder, None, each, parts) for each in columns])

    return pack(pack, number), emit


@intrinsic
def add_scaled(_: Any, total: Any, pack: Any, number: Any) -> Any:
    """total + pack · number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _parts(builder, values[2])
        pairs = zip(unpack(builder, values[0]), unpack(builder, values[1]), strict=True)
        return cgutils.pack_array(builder, [_plus(builder, *pair, parts) for pair in pairs])

    return total(total, pack, number), emit


@intrinsic
def subtract_outer(_: Any, array: Any, index: Any, column: Any, tile: Any) -> Any:
    """tile − column yᴴ, where y is the column at array[index]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, out = _address(context, builder, signature, values, SIDE), []
        negated = builder.fneg(unpack(builder, values[2])[0])
        for place, total in enumerate(unpack(builder, values[3])):
            real, *imaginary = _parts(builder, builder.load(builder.gep(address, [INT32(place)])))
            out.append(_plus(builder, total, negated, [real, *map(builder.fneg, imaginary)]))
        return cgutils.pack_array(builder, out)

    return tile(array, index, column, tile), emit


def _sums(builder: Any, vectors: list[Any]) -> Any:
    """One vector of the sums of these, which are as many as each has slots."""
    size = len(vectors)
    while len(vectors) > 1:
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        halves = [list(range(odd, 2 * size, 2)) for odd in (0, 1)]
        vectors = [builder.fadd(*(shuffle(builder, *p, half) for half in halves)) for p in pairs]
    return vectors[0]


@intrinsic
def adjoint_times(_: Any, tile: Any, column: Any) -> Any:
    """tileᴴ column."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,), products = unpack(builder, values[1]), []
        factors = [vector] if tile.parts == 1 else [vector, builder.fneg(_times_i(builder, vector))]
        for each in unpack(builder, values[0]):
            products += [builder.fmul(each, factor) for factor in factors]
        return cgutils.pack_array(builder, [_sums(builder, products)])

    return column(tile, column), emit

"""Explicit SIMD on interleaved complex numbers, for loops that LLVM does not vectorise.

A `Lanes` value is one or more LLVM vectors, which LLVM maps to any CPU: `LANES` numbers, or a
whole matrix row. Operations spread a single vector over a row. `access` loads and stores them.
In single precision a vector has the same bytes, and so twice the lanes.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from ..compiling.compiler import SETTINGS
from ..compiling.precision import IN_SINGLE, is_single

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
ENTRY_BYTES = 16
IN_SINGLE.update(LANES=2 * LANES, BLOCK=max(BLOCK, 4 * LANES), ENTRY_BYTES=ENTRY_BYTES // 2)

_IN_ORDER = ("nsz",)  # With the kernels' own flags, LLVM would merge short chains into a long one.
DOUBLE, INT32 = ir.DoubleType(), ir.IntType(32)


def lanes_of(dtype: Any) -> int:
    """Return LANES for the precision of a NumPy type."""
    return IN_SINGLE["LANES"] if is_single(dtype) else LANES


def block_of(dtype: Any) -> int:
    """Return BLOCK for the precision of a NumPy type."""
    return IN_SINGLE["BLOCK"] if is_single(dtype) else BLOCK


class Lanes(types.Type):
    """The Numba type of `count` vectors of `width` real numbers, each of so many `bits`."""

    def __init__(self, width: int, count: int = 1, bits: int = 64) -> None:
        self.width, self.count, self.bits = width, count, bits
        super().__init__(name=f"Lanes({width}, {count}, {bits})")

    def resized(self, width: int, count: int = 1) -> "Lanes":
        return Lanes(width, count, self.bits)

    @property
    def vector(self) -> Any:
        """LLVM's type for one of the vectors."""
        return ir.VectorType(DOUBLE if self.bits == 64 else ir.FloatType(), self.width)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(lanes.vector, lanes.count))


WIDE, _WIDE_SINGLE = Lanes(2 * LANES), Lanes(4 * LANES, bits=32)


def wide_for(array: Any) -> Lanes:
    """Return the type of one whole vector of the entries of this Numba array."""
    return _WIDE_SINGLE if array.dtype in (types.float32, types.complex64) else WIDE


def _bits(vector: Any) -> int:
    return 64 if vector.type.element == DOUBLE else 32


def unpack(builder: Any, lanes: Any) -> list[Any]:
    return [builder.extract_value(lanes, index) for index in range(lanes.type.count)]


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(INT32, len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def doubled(builder: Any, vector: Any) -> Any:
    return shuffle(builder, vector, vector, [slot // 2 for slot in range(2 * vector.type.count)])


def _permute(builder: Any, vector: Any, source: Callable[[int], int]) -> Any:
    return shuffle(builder, vector, vector, [source(slot) for slot in range(vector.type.count)])


def broadcast(builder: Any, scalar: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, width), None)
    return _permute(builder, builder.insert_element(empty, scalar, INT32(0)), lambda _: 0)


def _splatter(result: Lanes, number: Any) -> Any:
    def typed(_: Any, real: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return cgutils.pack_array(builder, [broadcast(builder, values[0], result.width)])

        return result(number), emit

    return intrinsic(typed)


splat = _splatter(WIDE, types.float64)  # One vector with a real number in every slot.
IN_SINGLE["splat"] = _splatter(_WIDE_SINGLE, types.float32)


@intrinsic
def each_twice(_: Any, integers: Any) -> Any:
    """The first LANES items of a tuple, each in both slots of its lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.Constant(ir.VectorType(values[0].type.element, LANES), None)
        for lane in range(LANES):
            item = builder.extract_value(values[0], lane)
            vector = builder.insert_element(vector, item, INT32(lane))
        half = builder.sitofp(vector, ir.VectorType(DOUBLE, LANES))
        return cgutils.pack_array(builder, [doubled(builder, half)])

    return WIDE(integers), emit


@intrinsic
def in_row(_: Any, vectors: Any) -> Any:
    """A tuple of single vectors, side by side."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        singles = cgutils.unpack_tuple(builder, values[0])
        return cgutils.pack_array(builder, [unpack(builder, each)[0] for each in singles])

    return vectors.dtype.resized(vectors.dtype.width, len(vectors))(vectors), emit


@intrinsic
def piece_of(_: Any, span: Any, like: Any) -> Any:
    """A span that divides `span`, short enough for four rows of it to stay in 16 registers.

    The rows have the precision of `like`.
    """
    per_register = 128 // like.bits
    is_short = len(span) <= 3 * per_register
    result = span if is_short else types.UniTuple(span.dtype, 2 * per_register)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant_null(result)

    return result(span, like), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of all the numbers, as a scalar."""
    result = types.complex128 if lanes.bits == 64 else types.complex64

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = reduce(builder.fadd, unpack(builder, values[0]))
        for distance in (8, 4, 2):
            if distance < lanes.width:
                vector = builder.fadd(vector, _permute(builder, vector, distance.__xor__))
        number = context.make_complex(builder, result)
        number.real, number.imag = (builder.extract_element(vector, INT32(i)) for i in (0, 1))
        return number._getvalue()

    return result(lanes), emit


def _totals(builder: Any, singles: list[Any]) -> Any:
    """Return one vector with the sum of each of these vectors' numbers, side by side."""

    def folded(first: Any, second: Any, slots: int, group: int) -> Any:
        """Add the two halves of each group, in the first `slots` of the two vectors joined."""
        lower = [slot for slot in range(slots) if slot % group < group // 2]
        upper = [slot + group // 2 for slot in lower]
        if slots > first.type.count and group == first.type.count:
            half = len(lower) // 2  # One of the two shuffles is then a mere blend.
            lower, upper = lower[:half] + upper[half:], upper[:half] + lower[half:]
        return builder.fadd(*(shuffle(builder, first, second, at) for at in (lower, upper)))

    vectors = [unpack(builder, single)[0] for single in singles]
    group = width = vectors[0].type.count
    while len(vectors) > 1:
        pairs = list(zip(vectors[::2], vectors[1::2], strict=True))
        if group > 2:
            vectors, group = [folded(*pair, 2 * width, group) for pair in pairs], group // 2
        else:
            vectors = [shuffle(builder, *pair, list(range(2 * width))) for pair in pairs]
    (vector,) = vectors
    while group > 2:
        vector, group = folded(vector, vector, vector.type.count, group), group // 2
    return cgutils.pack_array(builder, [vector])


@intrinsic
def two_totals(_: Any, a: Any, b: Any) -> Any:
    """The sums of the numbers in the vectors a and b, side by side in a vector of two."""
    return a.resized(4)(a, b), lambda _, builder, signature, values: _totals(builder, values)


@intrinsic
def four_totals(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """`two_totals` for four vectors, in fewer operations than two of those."""
    return a.resized(8)(a, b, c, d), lambda _, builder, signature, values: _totals(builder, values)


@intrinsic
def spread(_: Any, two: Any, like: Any) -> Any:
    """Two vectors as wide as those of `like`, each full of one of the `two` numbers."""
    result = types.UniTuple(like.resized(like.width), 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,) = unpack(builder, values[0])
        orders = ([slot, slot + 1] * (like.width // 2) for slot in (0, 2))
        full = [cgutils.pack_array(builder, [shuffle(builder, vector, vector, o)]) for o in orders]
        return context.make_tuple(builder, result, full)

    return result(two, like), emit


@intrinsic
def dot(_: Any, a: Any, b: Any) -> Any:
    """The sum of a * b over the vectors of a row, slot by slot, as one vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, *others = zip(unpack(builder, values[0]), unpack(builder, values[1]), strict=True)
        result = builder.fmul(*first)
        for left, right in others:
            result = _fused(builder, left, right, result)
        return cgutils.pack_array(builder, [result])

    return a.resized(a.width)(a, b), emit


@intrinsic
def add_dot(_: Any, a: Any, b: Any, start: Any) -> Any:
    """start + `dot`, in no more operations. A narrower `start` is padded with zeros."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (result,) = unpack(builder, values[2])
        order = [min(slot, start.width) for slot in range(a.width)]
        result = shuffle(builder, result, ir.Constant(result.type, None), order)
        for left, right in zip(unpack(builder, values[0]), unpack(builder, values[1]), strict=True):
            result = _fused(builder, left, right, result)
        return cgutils.pack_array(builder, [result])

    return a.resized(a.width)(a, b, start), emit


def _operation(emit: Callable[..., Any]) -> Any:
    """Turn `emit(builder, *vectors) -> vector` into a function of `Lanes` that kernels call."""

    def typed(*operands: Lanes) -> Any:
        result = max(operands, key=lambda lanes: lanes.count)

        def emit_all(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rows = [unpack(builder, value) * (result.count // value.type.count) for value in values]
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
    kind, name = ir.FunctionType(a.type, [a.type] * 3), f"llvm.fmuladd.v{a.type.count}f{_bits(a)}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b, c])


def _conjugated(builder: Any, a: Any) -> Any:
    bits = ir.VectorType(ir.IntType(_bits(a)), a.type.count)
    signs = ir.Constant(bits, [0, -(1 << _bits(a) - 1)] * (a.type.count // 2))
    return builder.bitcast(builder.xor(builder.bitcast(a, bits), signs), a.type)


def _from_each(builder: Any, a: Any, b: Any, part: int) -> Any:
    width = a.type.count
    return shuffle(builder, a, b, [(at & ~1) + width * (at % 2) + part for at in range(width)])


def _slot_sums(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(_from_each(builder, a, b, 0), _from_each(builder, a, b, 1))


def _complex_product(builder: Any, a: Any, b: Any) -> Any:
    real, imag = (_permute(builder, b, source) for source in ((~1).__and__, (1).__or__))
    crossed = builder.fmul(_permute(builder, _conjugated(builder, a), (1).__xor__), imag)
    return _fused(builder, a, real, crossed)


times_complex = _operation(_complex_product)
# The other arithmetic goes slot by slot: it does not know that two slots make a complex number.
add = _operation(lambda builder, a, b: builder.fadd(a, b, flags=_IN_ORDER))
subtract = _operation(lambda builder, a, b: builder.fsub(a, b))
scale = _operation(lambda builder, a, b: builder.fmul(a, b))
fma = _operation(_fused)  # a * b + c
fms = _operation(lambda builder, a, b, c: _fused(builder, builder.fneg(a), b, c))  # c − a * b
zeros_like = _operation(lambda builder, a: ir.Constant(a.type, None))
negate = _operation(lambda builder, a: builder.fneg(a))
conj = _operation(_conjugated)
swap = _operation(lambda builder, a: _permute(builder, a, lambda slot: slot ^ 1))  # (im, re)
reals = _operation(lambda builder, a: _permute(builder, a, lambda slot: slot & ~1))  # (re, re)
imags = _operation(lambda builder, a: _permute(builder, a, lambda slot: slot | 1))  # (im, im)
firsts = _operation(lambda builder, a, b: _from_each(builder, a, b, 0))  # (a.re, b.re)
seconds = _operation(lambda builder, a, b: _from_each(builder, a, b, 1))  # (a.im, b.im)
slot_sums = _operation(_slot_sums)  # (a.re + a.im, b.re + b.im)

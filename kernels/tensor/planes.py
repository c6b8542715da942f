"""Complex matrix products from three real ones, not four.

A matrix is split into three planes: its real parts, its imaginary parts, and imag + sign · real.
With Tₖ the product of two matrices' k-th planes, and the first matrix split with sign +1:

    second's sign    gives                  real part    imaginary part
    +1               first @ second         T₀ − T₁      T₂ − T₀ − T₁
    −1               conj first @ second    T₀ + T₁      T₂ + T₀ − T₁

Wide planes are (3, rows, n / 2) arrays of complex type that merely hold n real numbers a row, in
an order of their own. A row is a multiple of STRIP vectors, and rows come in multiples of TILE.
"""

from numba import uint64

from ..compiling.compiler import Array, Flag, Int, Matrix, Real, Tensor, array, kernel
from ..simd.access import load, load_like, store
from ..simd.lanes import LANES, add, firsts, fma, in_row, seconds, slot_sums, splat, subtract, total

TILE = 3  # With four vectors across, its sums fill 12 of the 16 registers that AVX2 has.
STRIP = 4  # Vectors.
Small = array(Real, 3, "A")  # The planes of a small matrix, in plain order.


@kernel(Matrix, Int, Real, Tensor, single=True)
def split(source: Array, begin: int, sign: float, planes: Array) -> None:
    """Split the columns of `source` from `begin` on. Any past its end count as zeros."""
    real, imag, mixed = planes[0], planes[1], planes[2]
    for row in range(len(source)):
        at = 0
        while at < planes.shape[2]:
            x = y = splat(0.0)
            if begin + 2 * at < source.shape[1]:
                x, y = load(source, row, begin + 2 * at), load(source, row, begin + 2 * at + LANES)
            store(real, row, at, firsts(x, y))
            store(imag, row, at, seconds(x, y))
            store(mixed, row, at, fma(firsts(x, y), splat(sign), seconds(x, y)))
            at += LANES


@kernel(Tensor, Flag, Int, Matrix, single=True)
def join(planes: Array, is_product: bool, begin: int, out: Array) -> None:
    """Undo `split`, or put together the Tₖ of a product with sign +1."""
    first, second, third = planes[0], planes[1], planes[2]
    count = min(planes.shape[2], (out.shape[1] - begin) // 2)
    for row in range(len(out)):
        at = 0
        while at < count:
            real, imag = load(first, row, at), load(second, row, at)
            if is_product:
                real, imag = subtract(real, imag), subtract(load(third, row, at), add(real, imag))
            store(out, row, begin + 2 * at, firsts(real, imag))
            store(out, row, begin + 2 * at + LANES, seconds(real, imag))
            at += LANES


@kernel(Small, Tensor, Flag, Tensor, single=True)
def multiply_planes(small: Array, wide: Array, keep: bool, out: Array) -> None:
    """out[k] = small[k] @ wide[k], added to `out` if `keep`. small: (3, p, q)."""
    one, two = uint64(1), uint64(2)
    for k in range(3):
        weights, source, target = small[k], wide[k], out[k]
        p = uint64(0)
        while p < uint64(len(weights)):
            at = 0
            while at < out.shape[2]:
                f, g, h = at + LANES, at + 2 * LANES, at + 3 * LANES
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = splat(0.0)
                q = uint64(0)
                while q < uint64(weights.shape[1]):
                    a, b = splat(weights[p, q]), splat(weights[p + one, q])
                    c, x = splat(weights[p + two, q]), load(source, q, at)
                    a0, b0, c0 = fma(x, a, a0), fma(x, b, b0), fma(x, c, c0)
                    x = load(source, q, f)
                    a1, b1, c1 = fma(x, a, a1), fma(x, b, b1), fma(x, c, c1)
                    x = load(source, q, g)
                    a2, b2, c2 = fma(x, a, a2), fma(x, b, b2), fma(x, c, c2)
                    x = load(source, q, h)
                    a3, b3, c3 = fma(x, a, a3), fma(x, b, b3), fma(x, c, c3)
                    q += one
                a, b, c = (
                    in_row((a0, a1, a2, a3)),
                    in_row((b0, b1, b2, b3)),
                    in_row((c0, c1, c2, c3)),
                )
                if keep:
                    a = add(a, load_like(target, p, at, a))
                    b = add(b, load_like(target, p + one, at, b))
                    c = add(c, load_like(target, p + two, at, c))
                store(target, p, at, a)
                store(target, p + one, at, b)
                store(target, p + two, at, c)
                at += STRIP * LANES
            p += uint64(TILE)


@kernel(Tensor, Tensor, Small, single=True)
def add_plane_products(left: Array, right: Array, out: Array) -> None:
    """out[k] += left[k] @ right[k].T. out: (3, p, q)."""
    one, two = uint64(1), uint64(2)
    for k in range(3):
        rows, others, sums = left[k], right[k], out[k]
        p = uint64(0)
        while p < uint64(len(sums)):
            q = uint64(0)
            while q < uint64(sums.shape[1]):
                a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = splat(0.0)
                at = 0
                while at < left.shape[2]:
                    x0, x1 = load(others, q, at), load(others, q + one, at)
                    x2, y = load(others, q + two, at), load(rows, p, at)
                    a0, a1, a2 = fma(y, x0, a0), fma(y, x1, a1), fma(y, x2, a2)
                    y = load(rows, p + one, at)
                    b0, b1, b2 = fma(y, x0, b0), fma(y, x1, b1), fma(y, x2, b2)
                    y = load(rows, p + two, at)
                    c0, c1, c2 = fma(y, x0, c0), fma(y, x1, c1), fma(y, x2, c2)
                    at += LANES
                for row, u, v, w in ((p, a0, a1, a2), (p + one, b0, b1, b2), (p + two, c0, c1, c2)):
                    both, last = total(slot_sums(u, v)), total(w)
                    sums[row, q] += both.real
                    sums[row, q + one] += both.imag
                    sums[row, q + two] += last.real + last.imag
                q += uint64(TILE)
            p += uint64(TILE)

"""Products of short, wide matrices, vectorised along the long axis.

Factors are stored transposed, one column to a row, so every product in a step has this shape.
At these sizes BLAS spends longer packing than multiplying.
"""

from numba import uint64

from ..compiling.compiler import Array, Flag, Matrix, Real, kernel
from ..simd.access import load, store
from ..simd.lanes import LANES, conj, fma, scale, slot_sums, splat, swap, total

_CHUNK = 512  # Entries of each row that stay in cache while all pairs of rows visit them.


@kernel(Real, Matrix, Flag, Matrix, Real, Matrix, single=True)
def multiply(
    gain: float, small: Array, conjugate: bool, wide: Array, keep: float, out: Array
) -> None:
    """out = gain · small @ wide + keep · out, with `small` conjugated on request.

    small: (p, q), any strides. wide: (q, n), out: (p, n), contiguous rows, n a multiple of
    BLOCK. keep = 0 ignores what `out` holds. Flops: 8 p q n.
    """
    last = small.shape[0] - 1
    zero, kept = splat(0.0), splat(keep)
    real_gain, imag_gain = splat(gain), conj(splat(gain if conjugate else -gain))
    for f in range(0, out.shape[1], 2 * LANES):
        g = f + LANES
        for p in range(0, last + 1, 2):
            u, v = uint64(p), uint64(min(p + 1, last))  # An odd last row is computed twice.
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
            for q in range(uint64(small.shape[1])):
                x0, x1 = load(wide, q, f), load(wide, q, g)
                weight = small[u, q]
                real, imag = splat(weight.real), splat(weight.imag)
                a0, a1 = fma(x0, real, a0), fma(x1, real, a1)
                b0, b1 = fma(x0, imag, b0), fma(x1, imag, b1)
                weight = small[v, q]
                real, imag = splat(weight.real), splat(weight.imag)
                a2, a3 = fma(x0, real, a2), fma(x1, real, a3)
                b2, b3 = fma(x0, imag, b2), fma(x1, imag, b3)
            a0 = fma(swap(b0), imag_gain, scale(a0, real_gain))
            a1 = fma(swap(b1), imag_gain, scale(a1, real_gain))
            a2 = fma(swap(b2), imag_gain, scale(a2, real_gain))
            a3 = fma(swap(b3), imag_gain, scale(a3, real_gain))
            if keep != 0:
                a0, a1 = fma(load(out, u, f), kept, a0), fma(load(out, u, g), kept, a1)
                a2, a3 = fma(load(out, v, f), kept, a2), fma(load(out, v, g), kept, a3)
            store(out, u, f, a0)
            store(out, u, g, a1)
            store(out, v, f, a2)
            store(out, v, g, a3)


@kernel(Matrix, Matrix, Flag, Flag, Matrix, single=True)
def inner_products(left: Array, right: Array, hermitian: bool, keep: bool, out: Array) -> None:
    """out[p, q] = Σ_f conj left[p, f] · right[q, f], added to `out` if `keep`.

    left: (p, n), right: (q, n), contiguous rows, n a multiple of LANES. A result known to be
    `hermitian` has its lower triangle mirrored. Flops: 8 p q n, or 4 p (p + 1) n if hermitian.
    """
    last_p, last_q, length = left.shape[0] - 1, right.shape[0] - 1, left.shape[1]
    zero = splat(0.0)
    if not keep:
        for p in range(last_p + 1):
            for q in range(last_q + 1):
                out[uint64(p), uint64(q)] = 0
    for begin in range(0, length, _CHUNK):
        end = min(begin + _CHUNK, length)
        for p in range(0, last_p + 1, 2):
            p0, p1 = uint64(p), uint64(min(p + 1, last_p))
            for q in range(p if hermitian else 0, last_q + 1, 2):
                q0, q1 = uint64(q), uint64(min(q + 1, last_q))
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
                f = begin
                while f < end:
                    x0, x1 = load(left, p0, f), load(left, p1, f)
                    y0, y1 = load(right, q0, f), load(right, q1, f)
                    z0, z1 = swap(y0), swap(y1)
                    a0, b0 = fma(x0, y0, a0), fma(x0, z0, b0)
                    a1, b1 = fma(x0, y1, a1), fma(x0, z1, b1)
                    a2, b2 = fma(x1, y0, a2), fma(x1, z0, b2)
                    a3, b3 = fma(x1, y1, a3), fma(x1, z1, b3)
                    f += LANES
                # Read all four before writing: with an odd edge some of them are one entry.
                s0 = out[p0, q0] + total(slot_sums(a0, conj(b0)))
                s1 = out[p0, q1] + total(slot_sums(a1, conj(b1)))
                s2 = out[p1, q0] + total(slot_sums(a2, conj(b2)))
                s3 = out[p1, q1] + total(slot_sums(a3, conj(b3)))
                out[p0, q0], out[p0, q1], out[p1, q0], out[p1, q1] = s0, s1, s2, s3
    if hermitian:
        for p in range(last_p + 1):
            for q in range(p):
                above = out[uint64(q), uint64(p)]
                out[uint64(p), uint64(q)] = complex(above.real, -above.imag)


def product_flops(rows: int, inner: int, length: int) -> int:
    return 8 * rows * inner * length


def gram_flops(rows: int, length: int) -> int:
    return 4 * rows * (rows + 1) * length

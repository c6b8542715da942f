"""Lemma 4: the scaled terms L̆ᴴL̆, R̆ᴴR̆ and V̆ᴴV̆, from the core alone.

Each is M_k(weighted) M_k(S)ᴴ, where `weighted` is the core times the Gram matrices of the other
two modes. They are returned transposed, to suit the transposed factors.
"""

from numba import uint64

from ..algebra.dense import inner_products, multiply
from ..compiling.compiler import Array, Int, Matrix, kernel


@kernel(Matrix, Matrix, Int, Matrix, Matrix, single=True)
def scaled_term(core: Array, weighted: Array, mode: int, scratch: Array, out: Array) -> None:
    """out = (M_mode(weighted) M_mode(core)ᴴ)ᵀ, for mode 1, 2 or 3.

    scratch: (r3, padded r3). Flops: 8 r1 r2 r3 · len(out).
    """
    size = out.shape[0]
    if mode == 3:
        multiply(1.0, core[:, :size].T, True, weighted, 0.0, scratch)
        for p in range(uint64(size)):
            for q in range(uint64(size)):
                out[p, q] = scratch[p, q]
        return
    others = core.shape[0] // size
    for index in range(others):
        first, stride = (index, others) if mode == 1 else (index * size, 1)
        rows = slice(first, first + size * stride, stride)
        inner_products(core[rows], weighted[rows], False, index > 0, out)


@kernel(Matrix, Matrix, Matrix, Matrix, single=True)
def hankel_penalty(scaled_v: Array, gram_c: Array, gram_v: Array, off_hankel: Array) -> float:
    """Set off_hankel = (V̆ᴴV̆ − C Cᴴ)ᵀ and return the squared distance from the Hankel tensors.

    That distance is tr(VᴴV (V̆ᴴV̆ − C Cᴴ)). All are (r3, r3). Flops: 6 r3².
    """
    distance = 0.0
    for p in range(uint64(len(gram_v))):
        for q in range(uint64(len(gram_v))):
            entry = scaled_v[p, q] - gram_c[p, q]
            off_hankel[p, q] = entry
            distance += entry.real * gram_v[p, q].real - entry.imag * gram_v[p, q].imag
    return distance

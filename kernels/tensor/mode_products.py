"""Mode products of the core with square matrices.

A core is stored as a matrix: S[a, b, c] is core[a r2 + b, c], with rows zero-padded to a
multiple of BLOCK. Shapes come from the square matrices.
"""

from numba import uint64

from ..algebra.dense import multiply
from ..compiling.compiler import Array, Int, Matrix, kernel


@kernel(Matrix, Matrix, Int, Matrix, Matrix, single=True)
def mode_product(core: Array, matrix: Array, mode: int, scratch: Array, out: Array) -> None:
    """out = core ×_mode matrix, for mode 1, 2 or 3.

    scratch: (r3, padded r3) with zero padding. Flops: 8 r1 r2 r3 · len(matrix).
    """
    size = matrix.shape[0]
    if mode == 3:
        for p in range(uint64(size)):
            for q in range(uint64(size)):
                scratch[p, q] = matrix[q, p]
        multiply(1.0, core[:, :size], False, scratch, 0.0, out)
        return
    others = core.shape[0] // size
    for index in range(others):
        first, stride = (index, others) if mode == 1 else (index * size, 1)
        rows = slice(first, first + size * stride, stride)
        multiply(1.0, matrix, False, core[rows], 0.0, out[rows])


def mode_product_flops(ranks: tuple[int, int, int], mode: int) -> int:
    return 8 * ranks[0] * ranks[1] * ranks[2] * ranks[mode - 1]

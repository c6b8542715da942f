"""Sums over the pairs of samples in one channel, for the starts. Columns ascend in each row."""

from numba import types, uint32, uint64

from .compiler import Array, Columns, Int, Offsets, Values, array, kernel


@kernel(Offsets, Columns, Values, Values)
def add_lag_sums(starts: Array, cols: Array, values: Array, out: Array) -> None:
    """out[d] += Σ_l Σ_a x_l[a + d] conj x_l[a], for d ≥ 0. Flops: 4 Σ m_l (m_l + 1)."""
    for row in range(len(starts) - 1):
        stop = uint64(starts[row + 1])
        for i in range(uint64(starts[row]), stop):
            a, earlier = cols[i], values[i].conjugate()
            for j in range(i, stop):
                out[uint32(cols[j] - a)] += values[j] * earlier


@kernel(Offsets, Columns, Values, Int, array(types.complex128, 2))
def mark_hankel_gram(starts: Array, cols: Array, values: Array, other: int, out: Array) -> None:
    """Begin Σ_l H_l H_lᴴ, for the len(out) × `other` Hankel matrices of the rows.

    A pair of samples adds to one stretch of one diagonal. Only the ends of each stretch are
    marked here; `sum_hankel_gram` fills them in. Flops: about 4 Σ m_l².
    """
    size = len(out)
    for row in range(len(starts) - 1):
        stop, reach = starts[row + 1], starts[row]
        inside = starts[row]  # The first sample whose column is size − 1 or more.
        while inside < stop and cols[inside] < size - 1:
            inside += 1
        for i in range(starts[row], stop):
            a, value = cols[i], values[i]
            while reach < stop and cols[reach] - a < size:
                reach += 1
            enters = max(0, a - other + 1)
            shift = a - enters
            for j in range(uint64(i), uint64(reach)):
                out[uint64(enters), uint32(cols[j] - shift)] += value * values[j].conjugate()
            for j in range(uint64(i), uint64(max(i, inside))):
                out[uint64(a + 1), uint32(cols[j] + 1)] -= value * values[j].conjugate()


@kernel(array(types.complex128, 2))
def sum_hankel_gram(gram: Array) -> None:
    """Run sums down the marked diagonals, and mirror them. Flops: len(gram)²."""
    one = uint64(1)
    for i in range(one, uint64(len(gram))):
        for j in range(i, uint64(len(gram))):
            gram[i, j] += gram[i - one, j - one]
        for j in range(i):
            gram[i, j] = gram[j, i].conjugate()

"""Each channel's prediction filter: its innovations, their adjoint, and the sums that fit it.

With taps a of order p, a[0] = 1, the innovation at t is Σ_k a[k] x[t − k]. The first p samples
have no past, and are predicted backwards: Σ_k conj a[k] x[t + k]. Records hold at least 2p
samples. Gains are constant over blocks of samples. Flops are for real data; complex takes four
times as many.
"""

from numba import uint64

from ..compiling.compiler import (
    Array,
    Columns,
    Int,
    Offsets,
    Real,
    Table,
    Vector,
    array,
    kernel_by_type,
)

Gains = array(Real, 2)
_CHUNK = 1024  # Outputs that stay in cache while all the taps visit them.


@kernel_by_type(Table, Gains, Int, Table, Table)
def innovate(taps: Array, gains: Array, block: int, x: Array, out: Array) -> None:
    """out = gains · innovations of x. taps: (s, p + 1); gains: (s, ⌈n / block⌉); x, out: (s, n).

    Flops: 2 s n p.
    """
    order, length = taps.shape[1] - 1, x.shape[1]
    for row in range(len(x)):
        a, source, target = taps[row], x[row], out[row]
        for t in range(uint64(order)):
            total = source[t]
            for k in range(uint64(1), uint64(order + 1)):
                total += a[k].conjugate() * source[t + k]
            target[t] = total
        for begin in range(order, length, _CHUNK):
            first, count = uint64(begin), uint64(min(_CHUNK, length - begin))
            for t in range(count):
                target[first + t] = source[first + t]
            for k in range(1, order - 2, 4):
                a0, a1, a2, a3 = a[k], a[k + 1], a[k + 2], a[k + 3]
                far = uint64(begin - k - 3)
                for t in range(count):
                    at = far + t
                    near = a0 * source[at + uint64(3)] + a1 * source[at + uint64(2)]
                    target[first + t] += near + a2 * source[at + uint64(1)] + a3 * source[at]
            for k in range(order // 4 * 4 + 1, order + 1):
                a0, far = a[k], uint64(begin - k)
                for t in range(count):
                    target[first + t] += a0 * source[far + t]
        for piece in range(gains.shape[1]):
            gain = gains[row, piece]
            for t in range(uint64(piece * block), uint64(min(piece * block + block, length))):
                target[t] *= gain


@kernel_by_type(Table, Gains, Int, Table, Offsets, Columns, Vector)
def innovate_adjoint(
    taps: Array, gains: Array, block: int, e: Array, starts: Array, cols: Array, out: Array
) -> None:
    """The adjoint of `innovate`, at the row-compressed places `starts`, `cols`. It spoils `e`.

    Flops: 2 p a place.
    """
    order, length = taps.shape[1] - 1, e.shape[1]
    for row in range(len(e)):
        a, source = taps[row], e[row]
        for piece in range(gains.shape[1]):
            gain = gains[row, piece]
            for t in range(uint64(piece * block), uint64(min(piece * block + block, length))):
                source[t] *= gain
        for place in range(uint64(starts[row]), uint64(starts[row + 1])):
            t, total = cols[place], a[0] * 0
            for k in range(uint64(max(order - t, 0)), uint64(min(order + 1, length - t))):
                total += a[k].conjugate() * source[uint64(t) + k]
            for head in range(max(t - order, 0), min(t + 1, order)):
                total += a[uint64(t - head)] * source[uint64(head)]
            out[place] = total


@kernel_by_type(Gains, Int, Table, Vector, Table)
def lag_grams(gains: Array, block: int, x: Array, scratch: Array, out: Array) -> None:
    """G[i, j] = Σ_{t ≥ p} gains[t]² conj x[t − p + i] x[t − p + j], for i ≤ j, in each channel.

    One entry differs from the next along a diagonal only where the gain changes.
    out: (s (p + 1), p + 1), the matrices one above another. scratch: (n,).
    Flops: 2 s n p + s n p² / block.
    """
    size, length = out.shape[1], x.shape[1]
    order = size - 1
    for row in range(len(x)):
        source, gram = x[row], out[row * size : row * size + size]
        for i in range(uint64(size)):
            for j in range(uint64(size)):
                gram[i, j] = 0
        t, before = order, 0.0
        while t <= length:
            stop = min((t // block + 1) * block, length)
            weight = gains[row, t // block] ** 2 if t < length else 0.0
            for at in range(uint64(t - order), uint64(stop - order)):
                scratch[at] = weight * source[at].conjugate()
            if weight != before:
                window = source[t - order : t]
                for i in range(uint64(order)):
                    factor = (before - weight) * window[i].conjugate()
                    for j in range(i, uint64(order)):
                        gram[i + uint64(1), j + uint64(1)] += factor * window[j]
            t, before = stop + (t == length), weight
        for j in range(uint64(size)):
            total = source[0] * 0
            for at in range(uint64(length - order)):
                total += scratch[at] * source[at + j]
            gram[0, j] = total
        for i in range(uint64(order)):
            for j in range(i, uint64(order)):
                gram[i + uint64(1), j + uint64(1)] += gram[i, j]

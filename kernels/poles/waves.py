"""The poles' waveforms at one channel's samples, and their inner products.

The waveforms are A[t, k] = coarse[t >> shift, k] · fine[t mod 2^shift, k]. The two tables hold
O(√n) rows, so they stay in cache and a new set of poles costs few exponentials.

Of two conjugate waveforms only the first is gathered. The four real products of two gathered rows
give both Σ conj a · b and Σ a · b, so real data pays a quarter of the flops.
"""

from numba import uint64

from ..compiling.compiler import Array, Columns, Matrix, Offsets, Values, group, kernel
from ..simd.access import load, pick, store
from ..simd.lanes import LANES, each_twice, fma, scale, splat, subtract, swap, times_complex, total
from .tables import Tables

# The waveform that each gathered row holds; and each waveform's conjugate, or its own index.
Pairing = group(Offsets, Offsets)
_CHUNK = 512  # Entries of each row that stay in cache while all pairs of rows visit them.


@kernel(Columns, Tables, Offsets, Matrix)
def gather_waveforms(cols: Array, tables: Array, chosen: Array, out: Array) -> None:
    """out[i] = A[cols, chosen[i]]. If there are as many rows again, they get the slopes
    (cols − centres[chosen[i]]) out[i].

    The rest of each row is zeroed. Flops: 6 or 9 an entry of A.
    """
    coarse, fine, shift, _, centres = tables
    count, low, last, at = len(chosen), (1 << shift) - 1, len(cols) - 1, 0
    while at <= last:
        a, b = cols[uint64(at)], cols[uint64(min(at + 1, last))]
        c, d = cols[uint64(min(at + 2, last))], cols[uint64(min(at + 3, last))]
        highs = a >> shift, b >> shift, c >> shift, d >> shift
        lows = a & low, b & low, c & low, d & low
        times = each_twice((a, b, c, d))
        for i in range(uint64(count)):
            k = uint64(chosen[i])
            value = times_complex(pick(coarse, highs, k), pick(fine, lows, k))
            store(out, i, at, value)
            if len(out) > count:
                store(out, uint64(count) + i, at, scale(value, subtract(times, splat(centres[k]))))
        at += LANES
    for i in range(uint64(len(out))):
        for place in range(uint64(len(cols)), uint64(out.shape[1])):
            out[i, place] = 0


@kernel(Matrix, Pairing, Matrix)
def waveform_gram(rows: Array, pairing: Array, out: Array) -> None:
    """The upper triangle of out[p, q] = Σ conj A_p · A_q, from the gathered `rows`.

    Flops: 4 len(rows)² an entry of a row.
    """
    (sources, mates), last, length = pairing, len(rows) - 1, rows.shape[1]
    zero, size = splat(0.0), uint64(len(mates))
    for p in range(size):
        for q in range(p, size):
            out[p, q] = 0
    for begin in range(0, length, _CHUNK):
        end = min(begin + _CHUNK, length)
        for i in range(0, last + 1, 2):
            i0, i1 = uint64(i), uint64(min(i + 1, last))
            for j in range(i, last + 1, 2):
                j0, j1 = uint64(j), uint64(min(j + 1, last))
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
                f = begin
                while f < end:
                    x0, x1 = load(rows, i0, f), load(rows, i1, f)
                    y0, y1 = load(rows, j0, f), load(rows, j1, f)
                    z0, z1 = swap(y0), swap(y1)
                    a0, b0 = fma(x0, y0, a0), fma(x0, z0, b0)
                    a1, b1 = fma(x0, y1, a1), fma(x0, z1, b1)
                    a2, b2 = fma(x1, y0, a2), fma(x1, z0, b2)
                    a3, b3 = fma(x1, y1, a3), fma(x1, z1, b3)
                    f += LANES
                straight = total(a0), total(a1), total(a2), total(a3)
                crossed = total(b0), total(b1), total(b2), total(b3)
                for corner in range(4):
                    left, right = i + (corner >> 1), j + (corner & 1)
                    if left > right or right > last:
                        continue
                    a, b = straight[corner], crossed[corner]
                    p, q = uint64(sources[uint64(left)]), uint64(sources[uint64(right)])
                    u, v = uint64(mates[p]), uint64(mates[q])
                    inner = complex(a.real + a.imag, b.real - b.imag)
                    out[p, q] += inner
                    if u != p or v != q:
                        plain = complex(a.real - a.imag, b.real + b.imag)
                        if v != q:
                            out[p, v] += plain.conjugate()
                        if u != p and left != right:
                            out[min(u, q), max(u, q)] += plain if u < q else plain.conjugate()
                        if u != p and v != q:
                            out[min(u, v), max(u, v)] += inner if u > v else inner.conjugate()


@kernel(Matrix, Matrix, Pairing, Values)
def project(rows: Array, signal: Array, pairing: Array, out: Array) -> None:
    """out[p] = Σ conj A_p · signal[0], which must be real if any rows stand for two."""
    (sources, mates), last, zero = pairing, len(rows) - 1, splat(0.0)
    for i in range(0, last + 1, 2):
        i0, i1 = uint64(i), uint64(min(i + 1, last))
        a0 = a1 = b0 = b1 = zero
        for f in range(0, rows.shape[1], LANES):
            x0, x1, y = load(rows, i0, f), load(rows, i1, f), load(signal, 0, f)
            z = swap(y)
            a0, b0, a1, b1 = fma(x0, y, a0), fma(x0, z, b0), fma(x1, y, a1), fma(x1, z, b1)
        for row, a, b in ((i0, total(a0), total(b0)), (i1, total(a1), total(b1))):
            p = uint64(sources[row])
            out[uint64(mates[p])] = complex(a.real + a.imag, b.imag - b.real)
            out[p] = complex(a.real + a.imag, b.real - b.imag)

"""What the sums over Ω need of the poles: their tables, their pairs, and sums over all columns."""

from math import cos, exp, expm1, pi, sin, sqrt

from numba import uint64

from ..compiling.compiler import Array, Int, Matrix, Offsets, Reals, Values, group, kernel
from ..simd.access import load, load_parts, store
from ..simd.lanes import LANES, add, conj, firsts, fma, scale, splat, swap, times_complex

Tables = group(Matrix, Matrix, Int, Reals, Reals)  # coarse, fine, shift, levels, centres


@kernel(Values, Int, Int, Tables)
def fill_tables(poles: Array, length: int, first: int, tables: Array) -> None:
    """fine[t] = exp(poles t), and coarse[i] = exp(poles (first + i len(fine))) / levels.

    `levels` is the RMS of each exp(pole t) for t < length, and `centres` the time at which its
    energy is centred.
    """
    coarse, fine, _, levels, centres = tables
    for k in range(len(poles)):
        rate = 2 * poles[k].real
        if abs(rate) < 1e-7 / length:  # Too flat to divide by. An offset's level must be exactly 1.
            levels[k], centres[k] = 1 + rate * (length - 1) / 4, (length - 1) / 2
        else:
            whole, step = expm1(rate * length), expm1(rate)
            levels[k] = sqrt(whole / (length * step))
            centres[k] = length - 1 + length / whole - 1 / step
    # Each sine doubles the rows that are known, so an entry is a product of only a few.
    for is_fine in (True, False):
        table, stride = (fine, 1) if is_fine else (coarse, len(fine))
        known = 0
        while known < len(table):
            time = known * stride if known or is_fine else first
            for k in range(len(poles)):
                size, angle = exp(poles[k].real * time), poles[k].imag * time
                turn = complex(size * cos(angle), size * sin(angle))
                if not known:
                    table[0, k] = turn * (1.0 if is_fine else 1 / levels[k])
                for at in range(known, min(2 * known, len(table))):
                    table[at, k] = table[at - known, k] * turn
            known = max(2 * known, 1)


@kernel(Values, Offsets)
def pair_poles(poles: Array, partners: Array) -> bool:
    """The index of each pole's conjugate, or its own. Returns whether every pole has one."""
    closed = True
    for p in range(len(poles)):
        partners[p] = p
    for p in range(len(poles)):
        if partners[p] == p and poles[p].imag != 0 and abs(poles[p].imag) != pi:
            for q in range(p + 1, len(poles)):
                if partners[q] == q and poles[q] == poles[p].conjugate():
                    partners[p], partners[q] = q, p
                    break
            closed &= partners[p] != p
    return closed


@kernel(Values, Int, Tables, Matrix, Matrix)
def whole_gram(poles: Array, length: int, tables: Array, scratch: Array, out: Array) -> None:
    """out = AᴴA for the waveforms A on the whole record, by doubling its length.

    If `out` is twice as large, A has as many columns again: each waveform times the time from its
    centre. scratch: (bits of the length + 3, padded r). Flops: 100 r² log₂ n.
    """
    levels, centres, rank, bits = tables[3], tables[4], len(poles), len(scratch) - 3
    for j in range(bits):
        for k in range(rank):
            left, angle = exp(poles[k].real * (1 << j)), poles[k].imag * (1 << j)
            scratch[j, k] = complex(left * cos(angle), left * sin(angle))
    zero = splat(0.0)
    for p in range(uint64(rank)):
        for f in range(0, rank, LANES):
            # Σ w^t, Σ t w^t and Σ t² w^t: over a block of 2^j samples, and over the blocks so far.
            b0, b1, b2, s0, s1, s2 = firsts(splat(1.0), zero), zero, zero, zero, zero, zero
            for j in range(bits):
                (real, imag), row = load_parts(scratch, j, p, zero), load(scratch, j, f)
                turn, span = fma(conj(swap(row)), imag, scale(row, real)), splat(1.0 * (1 << j))
                if length >> j & 1:
                    later = fma(span, s0, s1)
                    s2 = add(b2, times_complex(fma(span, add(s1, later), s2), turn))
                    s0, s1 = add(b0, times_complex(s0, turn)), add(b1, times_complex(later, turn))
                later = fma(span, b0, b1)
                b2 = add(b2, times_complex(fma(span, add(b1, later), b2), turn))
                b0, b1 = add(b0, times_complex(b0, turn)), add(b1, times_complex(later, turn))
            store(scratch, bits, f, s0)
            store(scratch, bits + 1, f, s1)
            store(scratch, bits + 2, f, s2)
        size, sums = uint64(rank), scratch[bits:]
        for q in range(size):
            gain = 1 / (levels[p] * levels[q])
            plain = out[p, q] = sums[0, q] * gain
            if len(out) > rank:
                timed = out[p, size + q] = sums[1, q] * gain - centres[q] * plain
                out[size + q, p] = timed.conjugate()
                squared = (sums[2, q] - centres[q] * sums[1, q]) * gain
                out[size + p, size + q] = squared - centres[p] * timed

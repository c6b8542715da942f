"""Variable projection: each channel's amplitudes for given poles, and the sums over Ω that a
Gauss-Newton step on the poles needs."""

from numba import uint64

from ..algebra.cholesky import factor_wide, solve
from ..algebra.dense import multiply
from ..compiling.compiler import (
    Array,
    Columns,
    Flag,
    Int,
    Matrix,
    Offsets,
    Reals,
    Rows,
    Values,
    group,
    kernel,
)
from ..samples.whitening import whiten
from ..simd.lanes import BLOCK
from .grid_sums import add_slopes
from .tables import Tables, fill_tables, whole_gram
from .waves import Pairing, gather_waveforms, project, waveform_gram

_LEAST_SHARE = 0.01
# Starts, cols, values and the record's length. Then, or else empty: a grid's bit fields; and each
# channel's correlation at lag one, if the noise is not white.
Samples = group(Offsets, Columns, Values, Int, Offsets, Values)
# With k rows of waveforms and slopes: their tables; a `Pairing`; waves (k, padded longest row);
# rest (1, the same); gram (k, padded k + padded r); inverse (r, padded r); reciprocals (r,);
# vector (k,); gaps (longest row,); and whole (k, k) with the scratch of `whole_gram`, or empty.
Scratch = group(
    Tables, Pairing, Matrix, Matrix, Matrix, Matrix, Reals, Values, Columns, Matrix, Matrix
)


@kernel(Offsets, Columns, Int)
def repeats_previous_row(starts: Array, cols: Array, row: int) -> bool:
    """Whether `row` observes the same columns as the row before it."""
    if row == 0:
        return False
    count = starts[row + 1] - starts[row]
    if count != starts[row] - starts[row - 1]:
        return False
    at = starts[row]
    while at < starts[row + 1] and cols[at] == cols[at - count]:
        at += 1
    return at == starts[row + 1]


@kernel(Columns, Int, Columns)
def list_gaps(cols: Array, length: int, out: Array) -> None:
    """The columns below `length` that are not among the ascending `cols`."""
    seen = found = 0
    for column in range(length):
        if seen < len(cols) and cols[seen] == column:
            seen += 1
        else:
            out[found] = column
            found += 1


@kernel(Matrix, Matrix)
def subtract_from(whole: Array, gram: Array) -> bool:
    """gram = whole − gram in the upper triangle. False if that cancels too many digits."""
    size, accurate = uint64(len(whole)), True
    for p in range(size):
        for q in range(p, size):
            gram[p, q] = whole[p, q] - gram[p, q]
        accurate &= gram[p, p].real > _LEAST_SHARE * whole[p, p].real
    return accurate


@kernel(
    Samples,
    group(Values, Matrix, Reals),
    Offsets,
    group(Flag, Flag),
    Scratch,
    group(Rows, Reals, Rows),
)
def fit_channels(
    samples: Array, given: Array, partners: Array, wanted: Array, scratch: Array, results: Array
) -> tuple[float, float]:
    """Minimise ‖x_l − A b‖² + bᴴ ridge b in each channel. Returns the sums of both terms.

    given: the poles, the ridge, and an array that gets the waveforms' centres. On a grid the
    tables must be filled already. `partners` is empty, or pairs the poles of real samples: only
    half are then gathered. With room for the `whole` Gram matrix, a row with few gaps subtracts
    their share from that. wanted: slopes, and the posterior.
    results: amplitudes (s, r), each channel's residual squares, and sums (2r + 3, r). With slopes,
    k = 2r, sums[:r] gets the upper triangle of the Gauss-Newton Hessian and sums[2r] the gradient;
    else k = r. With the posterior, sums[r:2r] gets the sum of all (AᴴA + ridge)⁻¹, sums[2r + 1]
    the rise in the minimum if a pole were dropped, and sums[2r + 2] the largest diagonal of those
    inverses. On a grid of d axes, k = (1 + d) r, and the Hessian and the gradient are d r wide, so
    sums is (d r + r + 3, d r).
    Flops: 4 m k (k + 1) + O(m k + s k³), and a quarter of the first part for real samples. Rows
    that share a mask pay only the O(m k) part.
    """
    (starts, cols, values, length, fields, ratios), (amplitudes, squares, sums) = samples, results
    (poles, ridge, centres), (derivatives, posterior) = given, wanted
    tables, pairing, waves, rest, gram, inverse, reciprocals, vector, gaps, whole, powers = scratch
    sources, mates = pairing
    rank, real, kept = len(reciprocals), len(partners) > 0, 0
    size, width, all_squares, all_held = uint64(rank), uint64(sums.shape[1]), 0.0, 0.0
    if not derivatives:
        waves, mates, vector, whole = waves[:rank], mates[:rank], vector[:rank], whole[:rank]
        gram = gram[:rank, : 2 * inverse.shape[1]]
    if not len(fields):
        fill_tables(poles, length, 0, tables)
    if len(whole):
        whole_gram(poles, length, tables, powers, whole)
    for q in range(width):
        centres[q] = tables[4][q]
    for p in range(uint64(len(sums))):
        for q in range(width):
            sums[p, q] = 0
    for p in range(len(waves)):
        mates[p] = p - p % rank + partners[p % rank] if real else p
        if mates[p] >= p:
            sources[kept], kept = p, kept + 1
    plain_rows = kept // (len(waves) // rank)
    pairing, plain_pairing = (sources[:kept], mates), (sources[:plain_rows], mates)
    square = gram.shape[1] - inverse.shape[1]
    root = gram[:rank, square:]  # The identity, which the elimination turns into U⁻ᴴ.

    for row in range(len(starts) - 1):
        first, stop = starts[row], starts[row + 1]
        padded = (stop - first + BLOCK - 1) // BLOCK * BLOCK
        both, residual = waves[:kept, :padded], rest[:, :padded]
        plain = both[:plain_rows]
        own_starts, ratio = starts[row : row + 2], ratios[row : row + 1]
        if len(ratios) or not repeats_previous_row(starts, cols, row):
            missing = length - (stop - first)
            by_gaps = len(whole) > 0 and 3 * missing < 2 * (stop - first)
            if by_gaps:
                list_gaps(cols[first:stop], length, gaps)
                unseen = waves[:kept, : (missing + BLOCK - 1) // BLOCK * BLOCK]
                gather_waveforms(gaps[:missing], tables, sources[:plain_rows], unseen)
                waveform_gram(unseen, pairing, gram)
                by_gaps = subtract_from(whole, gram)
            seen, chosen = cols[first:stop], sources[:plain_rows]
            gather_waveforms(seen, tables, chosen, plain if len(fields) else both)
            if derivatives and len(fields):
                add_slopes(seen, fields, tables[4], chosen, both)
            whiten(own_starts, cols, ratio, both, reciprocals[:0])
            if not by_gaps:
                waveform_gram(both, pairing, gram)
            for p in range(size):
                for q in range(p, size):
                    gram[p, q] += ridge[p, q]
            if posterior:
                for p in range(size):
                    for q in range(size):
                        root[p, q] = 1.0 if p == q else 0.0
            factor_wide(gram if posterior else gram[:, :square], reciprocals)
            if posterior:
                multiply(1.0, root[:, :rank].T, True, root, 0.0, inverse)

        for at in range(uint64(stop - first)):
            residual[0, at] = values[uint64(first) + at]
        for at in range(uint64(stop - first), uint64(padded)):
            residual[0, at] = 0
        whiten(own_starts, cols, ratio, residual, reciprocals[:0])
        project(plain, residual, plain_pairing, vector)
        solve(gram, reciprocals, 0, vector[:rank])
        mine = amplitudes[row : row + 1]
        for i in range(plain_rows):  # A pair is twice the real part of its first pole.
            p = sources[i]
            mine[0, i] = vector[p] + vector[mates[p]].conjugate() if mates[p] > p else vector[p]
        multiply(-1.0, mine[:, :plain_rows], False, plain, 1.0, residual)
        for p in range(rank):
            mine[0, p] = (vector[p] + vector[mates[p]].conjugate()) * 0.5 if real else vector[p]
        total = 0.0
        for at in range(uint64(stop - first)):
            if real:
                residual[0, at] = residual[0, at].real
            total += residual[0, at].real ** 2 + residual[0, at].imag ** 2
        squares[row], all_squares = total, all_squares + total

        # A channel that any poles would fit says nothing about them.
        telling = derivatives and (stop - first > rank or ridge[0, 0].real > 0)
        if telling:
            project(both, residual, pairing, vector)
        for p in range(rank if ridge[0, 0].real > 0 else 0):
            pull = 0j
            for q in range(size):
                pull += ridge[p, q] * mine[0, q]
            vector[p] -= pull
            all_held += (mine[0, p].conjugate() * pull).real
        if telling:
            # Solving once more removes what rounding left of A in the residual. With close
            # poles that remainder would swamp the gradient.
            solve(gram, reciprocals, 0, vector)
            for top in range(uint64(0), width, size):
                for own in range(size):
                    p, weight = top + own, mine[0, own].conjugate()
                    sums[width + size, p] += weight * vector[size + p]
                    for left in range(top, width, size):
                        for q in range(max(left, p), left + size):
                            sums[p, q] += weight * gram[size + p, size + q] * mine[0, q - left]
        if posterior:
            worth, loosest = sums[len(sums) - 2], sums[len(sums) - 1]
            for p in range(size):
                variance = inverse[p, p].real
                if variance > 0:
                    worth[p] += (mine[0, p].real ** 2 + mine[0, p].imag ** 2) / variance
                loosest[p] = max(loosest[p].real, variance if variance > 0 else 1e300)
                for q in range(size):
                    sums[width + p, q] += inverse[p, q]
    return all_squares, all_held

"""Variable projection: each channel's amplitudes for given poles, and the sums over Ω that a
Gauss-Newton step on the poles needs.

The waveforms are A[t, k] = coarse[t >> shift, k] · fine[t mod 2^shift, k]. The two tables hold
O(√n) rows, so they stay in cache and a new set of poles costs few exponentials.
"""

from numba import uint64

from .access import pick, store
from .cholesky import factor_wide, solve
from .compiler import Array, Columns, Flag, Int, Matrix, Offsets, Reals, Values, kernel
from .dense import inner_products, multiply
from .lanes import BLOCK, LANES, each_twice, scale, splat, subtract, times_complex

_LEAST_SHARE = 0.01


@kernel(Columns, Matrix, Matrix, Int, Reals, Matrix)
def gather_waveforms(
    cols: Array, coarse: Array, fine: Array, shift: int, centres: Array, out: Array
) -> None:
    """out[k] = A[cols, k] and, if out has 2r rows, out[r + k] = (cols − centres[k]) A[cols, k].

    The rest of each row is zeroed. Flops: 6 or 9 an entry of A.
    """
    rank, low, last, at = len(centres), (1 << shift) - 1, len(cols) - 1, 0
    while at <= last:
        a, b = cols[uint64(at)], cols[uint64(min(at + 1, last))]
        c, d = cols[uint64(min(at + 2, last))], cols[uint64(min(at + 3, last))]
        highs = a >> shift, b >> shift, c >> shift, d >> shift
        lows = a & low, b & low, c & low, d & low
        times = each_twice((a, b, c, d))
        for k in range(uint64(rank)):
            value = times_complex(pick(coarse, highs, k), pick(fine, lows, k))
            store(out, k, at, value)
            if len(out) > rank:
                store(out, uint64(rank) + k, at, scale(value, subtract(times, splat(centres[k]))))
        at += LANES
    for k in range(uint64(len(out))):
        for place in range(uint64(len(cols)), uint64(out.shape[1])):
            out[k, place] = 0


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
    *(Offsets, Columns, Values, Matrix, Matrix, Int, Reals, Matrix, Flag, Int, Matrix),
    *(Matrix, Matrix, Matrix, Matrix, Reals, Values, Matrix, Columns),
    *(Matrix, Reals, Matrix, Values, Matrix, Values),
)
def fit_channels(
    starts: Array,
    cols: Array,
    values: Array,
    coarse: Array,
    fine: Array,
    shift: int,
    centres: Array,
    ridge: Array,
    posterior: bool,
    length: int,
    whole: Array,
    waves: Array,
    rest: Array,
    gram: Array,
    inverse: Array,
    reciprocals: Array,
    vector: Array,
    as_column: Array,
    gaps: Array,
    amplitudes: Array,
    squares: Array,
    hessian: Array,
    gradient: Array,
    covariance: Array,
    worth: Array,
) -> None:
    """Minimise ‖x_l − A b‖² + bᴴ ridge b in each channel.

    Sets amplitudes (s, r) and each channel's residual `squares`.
    With k = 2r, adds the Gauss-Newton `gradient` and the upper triangle of `hessian`; k = r skips
    them. With `posterior`, adds each (AᴴA + ridge)⁻¹ to `covariance`, and to worth[k] the rise in
    the minimum if pole k were dropped.
    `whole` is empty, or the (k, k) Gram matrix of all `length` columns: a row with few gaps then
    subtracts their share from it.
    Scratch: waves (k, padded longest row), rest (1, the same), gram (k, padded k + padded r),
    inverse (r, padded r), reciprocals (r,), vector (k,) and its (k, 1) view `as_column`, gaps
    (longest row,).
    Flops: 4 m k (k + 1) + O(m k + s k³); rows that share a mask pay only the O(m k) part.
    """
    rank = len(centres)
    size = uint64(rank)
    derivatives = len(waves) > rank
    square = gram.shape[1] - inverse.shape[1]
    root = gram[:rank, square:]  # The identity, which the elimination turns into U⁻ᴴ.
    for row in range(len(starts) - 1):
        first, stop = starts[row], starts[row + 1]
        padded = (stop - first + BLOCK - 1) // BLOCK * BLOCK
        both, residual = waves[:, :padded], rest[:, :padded]
        plain = both[:rank]
        if not repeats_previous_row(starts, cols, row):
            missing = length - (stop - first)
            by_gaps = len(whole) > 0 and 3 * missing < 2 * (stop - first)
            if by_gaps:
                list_gaps(cols[first:stop], length, gaps)
                unseen = waves[:, : (missing + BLOCK - 1) // BLOCK * BLOCK]
                gather_waveforms(gaps[:missing], coarse, fine, shift, centres, unseen)
                inner_products(unseen, unseen, True, False, gram)
                by_gaps = subtract_from(whole, gram)
            gather_waveforms(cols[first:stop], coarse, fine, shift, centres, both)
            if not by_gaps:
                inner_products(both, both, True, False, gram)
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
        inner_products(plain, residual, False, False, as_column)
        solve(gram, reciprocals, 0, vector[:rank])
        mine = amplitudes[row : row + 1]
        for p in range(size):
            mine[0, p] = vector[p]
        multiply(-1.0, mine, False, plain, 1.0, residual)
        inner_products(residual, residual, False, False, as_column)
        squares[row] = vector[0].real

        # A channel that any poles would fit says nothing about them.
        if derivatives and (stop - first > rank or ridge[0, 0].real > 0):
            # Solving once more removes what rounding left of A in the residual. With close
            # poles that remainder would swamp the gradient.
            inner_products(both, residual, False, False, as_column)
            for p in range(size):
                for q in range(size):
                    vector[p] -= ridge[p, q] * mine[0, q]
            solve(gram, reciprocals, 0, vector)
            for p in range(size):
                weight = mine[0, p].conjugate()
                gradient[p] += weight * vector[size + p]
                for q in range(p, size):
                    hessian[p, q] += weight * gram[size + p, size + q] * mine[0, q]
        if posterior:
            for p in range(size):
                if inverse[p, p].real > 0:
                    worth[p] += (mine[0, p] * mine[0, p].conjugate()).real / inverse[p, p].real
                for q in range(size):
                    covariance[p, q] += inverse[p, q]

"""The dense, Cholesky, weighting, mode-product and convolution kernels, one at a time."""

import numpy as np
import pytest

from scalht_fast._runtime.fft import Plan, smooth_size
from scalht_fast._runtime.memory import padded, wide_zeros
from scalht_fast._runtime.threads import ThreadPool
from scalht_fast._tensor.contraction import Contraction
from scalht_fast._tensor.layout import Layout
from scalht_fast._tensor.program import Program
from scalht_kernels.algebra import cholesky
from scalht_kernels.algebra.dense import inner_products, multiply
from scalht_kernels.tensor.mode_products import mode_product
from scalht_kernels.tensor.scaled_terms import scaled_term
from scalht_kernels.tensor.updates import add_scaled, step_from
from scalht_kernels.tensor.weighting import skew_diagonal_lengths, weigh
from tests import naive
from tests.cases import assert_close, gaussian, wide

SHAPES = [(1, 1, 1), (2, 2, 8), (3, 5, 13), (6, 1, 64), (7, 4, 1030)]
RANKS = [(1, 1, 1), (3, 3, 3), (2, 5, 3), (4, 3, 9), (5, 5, 1)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("p", "q", "n"), SHAPES)
@pytest.mark.parametrize("conjugate", [False, True])
@pytest.mark.parametrize("keep", [0.0, -0.5])
def test_multiply(rng, p, q, n, conjugate, keep):
    small, long, before = gaussian(rng, q, p).T, gaussian(rng, q, n), gaussian(rng, p, n)
    out = wide(before if keep else before * np.nan)
    multiply(1.5, small, conjugate, wide(long), keep, out)
    assert_close(out, wide(1.5 * (small.conj() if conjugate else small) @ long + keep * before))


@pytest.mark.parametrize(("p", "q", "n"), SHAPES)
@pytest.mark.parametrize("keep", [False, True])
def test_inner_products(rng, p, q, n, keep):
    left, right, before = gaussian(rng, p, n), gaussian(rng, q, n), gaussian(rng, p, q)
    out = before.copy()
    inner_products(wide(left), wide(right), False, keep, out)
    assert_close(out, left.conj() @ right.T + keep * before)


@pytest.mark.parametrize(("p", "n"), [shape[::2] for shape in SHAPES])
def test_a_gram_matrix_is_mirrored(rng, p, n):
    rows, out = wide(gaussian(rng, p, n)), np.full((p, p), np.nan, complex)
    inner_products(rows, rows, True, False, out)
    assert_close(out, rows.conj() @ rows.T)


def gram_matrix(rng, size, rank):
    root = gaussian(rng, rank, size)
    return naive.herm(root) @ root


@pytest.mark.parametrize(("size", "count"), [(1, 1), (5, 5), (6, 3), (9, 1), (16, 8), (22, 11)])
def test_the_wide_factorisation_carries_columns_along(rng, size, count):
    matrix, extra = gram_matrix(rng, size, 2 * size), gaussian(rng, size, 3)
    both, reciprocals = wide_zeros(size, padded(size) + 3), np.zeros(count)
    both[:, :size], both[:, padded(size) :][:, :3] = matrix, extra
    cholesky.factor_wide(both, reciprocals)
    lower = np.linalg.cholesky(matrix[:count, :count])
    above = np.linalg.solve(lower, matrix[:count, count:])
    schur = matrix[count:, count:] - naive.herm(above) @ above
    assert_close(1 / reciprocals, lower.diagonal().real)
    assert_close(np.triu(both[:count, :size], 1), np.triu(np.hstack([naive.herm(lower), above]), 1))
    assert_close(np.triu(both[count:, count:size]), np.triu(schur))
    assert_close(both[:count, padded(size) :][:, :3], np.linalg.solve(lower, extra[:count]))


@pytest.mark.parametrize(("size", "count"), [(1, 1), (5, 5), (6, 3), (9, 1)])
def test_elimination_leaves_the_schur_complement(rng, size, count):
    matrix, rhs = gram_matrix(rng, size, 2 * size), gaussian(rng, size)
    head, tail = slice(count), slice(count, None)
    inverse = np.linalg.inv(matrix[head, head])
    carried = matrix[tail, head] @ inverse

    factored, reciprocals, vector = matrix.copy(), np.zeros(count), rhs.copy()
    assert cholesky.factor(factored, reciprocals) == 0
    schur = matrix[tail, tail] - carried @ matrix[head, tail]
    assert_close(np.triu(factored[tail, tail]), np.triu(schur))

    cholesky.solve(factored, reciprocals, 0, vector)
    assert_close(vector, np.r_[inverse @ rhs[head], rhs[tail] - carried @ rhs[head]])

    out = np.zeros_like(inverse)
    cholesky.invert_factored(factored, reciprocals, vector[head], out)
    assert_close(out, inverse)


def test_a_consistent_singular_system_is_solved(rng):
    root = gaussian(rng, 8, 5)
    root[:, 1], root[:, 3] = 0, root[:, 0]
    matrix = naive.herm(root) @ root
    rhs = matrix @ gaussian(rng, 5)
    factored, reciprocals, vector = matrix.copy(), np.zeros(5), rhs.copy()
    assert cholesky.factor(factored, reciprocals) == 2
    cholesky.solve(factored, reciprocals, 0, vector)
    assert_close(matrix @ vector, rhs)


@pytest.mark.parametrize("damping", [0.0, 0.3])
def test_damped_inverse(rng, damping):
    matrix = gram_matrix(rng, 4, 9)
    scratch = np.zeros_like(matrix), np.zeros(4), np.zeros(4, complex)
    out = np.zeros_like(matrix)
    cholesky.invert(matrix, np.array([damping]), *scratch, out)
    shift = damping * np.linalg.eigvalsh(matrix).mean()
    assert_close(out, np.linalg.inv(matrix + shift * np.eye(4)))


@pytest.mark.parametrize(("n1", "n2"), [(1, 1), (1, 6), (4, 4), (5, 4), (3, 11), (11, 3)])
def test_skew_diagonal_lengths(n1, n2):
    assert np.array_equal(skew_diagonal_lengths(n1, n2), naive.weights(n1, n2))


@pytest.mark.parametrize("length", [1, 13, 300])
def test_weigh_transposes_and_leaves_later_columns_alone(rng, length):
    source, weights = gaussian(rng, length + 2, 3).T, rng.random(length)
    out = gaussian(rng, 3, length + 2)
    expected = out.copy()
    expected[:, :length] = source[:, :length] * weights
    weigh(source, weights, out)
    assert_close(out, expected)


def test_updates(rng):
    direction, start = rng.standard_normal((2, 37))
    point, before = start.copy(), np.empty(37)
    step_from(0.3, direction, point, before)
    assert np.array_equal(before, start)
    assert_close(point, start - 0.3 * direction)
    add_scaled(0.3, direction, point)
    assert_close(point, start)


def stored(core):
    return wide(core.reshape(-1, core.shape[2]))


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("mode", [0, 1, 2])
def test_mode_product(rng, ranks, mode):
    core, matrix = gaussian(rng, *ranks), gaussian(rng, ranks[mode], ranks[mode])
    out = stored(core * np.nan)
    mode_product(stored(core), matrix, mode + 1, wide_zeros(ranks[2], ranks[2]), out)
    assert_close(out, stored(naive.mode_product(core, matrix, mode)))


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("mode", [0, 1, 2])
def test_scaled_term_is_lemma_4(rng, ranks, mode):
    matrices = [gaussian(rng, rank + 2, rank) for rank in ranks]
    grams = [naive.herm(matrix) @ matrix for matrix in matrices]
    grams[mode], core = np.eye(ranks[mode]), gaussian(rng, *ranks)
    weighted, out = naive.tucker(*grams, core), np.full(grams[mode].shape, np.nan, complex)
    scaled_term(stored(core), stored(weighted), mode + 1, wide_zeros(ranks[2], ranks[2]), out)
    assert_close(out.T, naive.scaled_terms((*matrices, core))[mode])


def contracted(left, right, core):
    return np.einsum("af,bf,abc->cf", left, right, core)


@pytest.mark.parametrize("ranks", [*RANKS, (8, 7, 8)])
@pytest.mark.parametrize("size", [8, 40, 200])
def test_the_contraction_and_its_adjoints(rng, ranks, size):
    r1, r2, r3 = ranks
    spectra, core = wide(gaussian(rng, r1 + r2, size)), gaussian(rng, *ranks)
    left, right = spectra[:r1], spectra[r1:]
    out, pulled = wide_zeros(r3, size), wide(gaussian(rng, r3, size))
    to_spectra, to_core = wide(spectra * np.nan), stored(core * 0)
    contraction = Contraction(Layout((9, 9, 9), ranks, symmetric=False), spectra, ThreadPool())
    program = Program(ThreadPool())
    contraction.add_forward(program, stored(core), out)
    contraction.add_adjoint(program, pulled, to_spectra, to_core)
    program()
    to_core[:] = 0
    program()  # The scratch is no longer clean.
    to_core *= size
    assert_close(out, contracted(left, right, core))
    a, b, c = (gaussian(rng, *array.shape) for array in (left, right, core))
    assert_close(np.vdot(to_spectra[:r1], a), np.vdot(pulled, contracted(a, right, core)))
    assert_close(np.vdot(to_spectra[r1:], b), np.vdot(pulled, contracted(left, b, core)))
    assert_close(np.vdot(to_core, stored(c)), np.vdot(pulled, contracted(left, right, c)))


@pytest.mark.parametrize("length", [1, 8, 9, 63, 511, 1025, 6001])
def test_transforms_have_a_smooth_size_and_are_unscaled(rng, length):
    size = smooth_size(length)
    assert length <= size <= max(8, 2 * length)
    assert 30**20 % size == 0
    values = gaussian(rng, 3, size)
    source, middle, back = wide(values), wide_zeros(3, size), wide_zeros(3, size)
    Plan(source, middle)()
    Plan(middle, back, inverse=True)()
    assert np.array_equal(source, values)
    assert_close(middle, np.fft.fft(values))
    assert_close(back, size * values)

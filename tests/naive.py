"""The paper's definitions on the explicit n1 × n2 × s tensor: slow, and easy to check by eye.

`data` is channels × samples with NaN in the gaps, and `factors` is (L, R, V, S).
Nothing here comes from the package.
"""

import numpy as np


def herm(matrix):
    return matrix.conj().T


def unfold(tensor, mode):
    """M_k, with modes counted from 0. The earlier of the other two indices runs fastest."""
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1, order="F")


def mode_product(tensor, matrix, mode):
    return np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)


def tucker(*factors):
    *matrices, tensor = factors
    for mode, matrix in enumerate(matrices):
        tensor = mode_product(tensor, matrix, mode)
    return tensor


def hankel(signal, n1):
    """H(X)[i, j, l] = X[l, i + j]."""
    n2 = signal.shape[1] + 1 - n1
    return signal.T[np.add.outer(np.arange(n1), np.arange(n2))]


def hankel_adjoint(tensor):
    n1, n2, channels = tensor.shape
    signal = np.zeros((channels, n1 + n2 - 1), tensor.dtype)
    for i in range(n1):
        signal[:, i : i + n2] += tensor[i].T
    return signal


def weights(n1, n2):
    """w: how often each sample appears in the Hankel matrix."""
    return hankel_adjoint(np.ones((n1, n2, 1)))[0]


def lift(weighted, n1):
    """G = H D⁻¹."""
    return hankel(weighted / np.sqrt(weights(n1, weighted.shape[1] + 1 - n1)), n1)


def lift_adjoint(tensor):
    return hankel_adjoint(tensor) / np.sqrt(weights(*tensor.shape[:2]))


def signal(factors):
    """D⁻¹ G*((L, R, V)·S): the mean along each skew diagonal."""
    tensor = tucker(*factors)
    return hankel_adjoint(tensor) / weights(*tensor.shape[:2])


def rate(data):
    return np.mean(~np.isnan(data))


def zero_filled(data):
    return np.where(np.isnan(data), 0, data).astype(complex)


def misfit(factors, data):
    """P_Ω(G*(Z) − Y)."""
    root_weights = np.sqrt(weights(len(factors[0]), len(factors[1])))
    return zero_filled((signal(factors) - data) * root_weights)


def off_hankel(factors):
    """(I − G G*)(Z)."""
    tensor = tucker(*factors)
    return tensor - lift(lift_adjoint(tensor), len(tensor))


def loss(factors, data):
    fit = np.linalg.norm(misfit(factors, data)) ** 2 / rate(data)
    return (fit + np.linalg.norm(off_hankel(factors)) ** 2) / 2


def breves(factors):
    """L̆, R̆ and V̆."""
    L, R, V, S = factors
    others = np.kron(V, R), np.kron(V, L), np.kron(R, L)
    return [pair.conj() @ herm(unfold(S, mode)) for mode, pair in enumerate(others)]


def scaled_terms(factors):
    return [herm(breve) @ breve for breve in breves(factors)]


def gradient(factors, data):
    L, R, V, _ = factors
    pull = lift(misfit(factors, data), len(L)) / rate(data) + off_hankel(factors)
    matrices = [unfold(pull, mode) @ breve for mode, breve in enumerate(breves(factors))]
    return (*matrices, tucker(herm(L), herm(R), herm(V), pull))


def scaled_gradient(factors, data):
    *matrices, core = gradient(factors, data)
    terms = zip(matrices, scaled_terms(factors), strict=True)
    inverse_grams = [np.linalg.inv(herm(factor) @ factor) for factor in factors[:3]]
    return (*(matrix @ np.linalg.inv(term) for matrix, term in terms), tucker(*inverse_grams, core))


def step(factors, data, eta):
    moves = zip(factors, scaled_gradient(factors, data), strict=True)
    return tuple(factor - eta * move for factor, move in moves)


def row_norms(factors, mode):
    """‖L(i, :) L̆ᴴ‖ for mode 0, and the same of R for mode 1."""
    return np.linalg.norm(factors[mode] @ herm(breves(factors)[mode]), axis=1)


def project(factors, radius):
    """P_B."""
    limit = radius / np.sqrt(len(factors[0]) + len(factors[1]) - 1)
    shrunk = (
        factors[mode] * np.minimum(1, limit / row_norms(factors, mode))[:, None] for mode in (0, 1)
    )
    return (*shrunk, *factors[2:])


def leading(matrix, count):
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :count]


def spectral_start(data, ranks, n1):
    """Algorithm 2, before its projection."""
    tensor = hankel(zero_filled(data), n1) / rate(data)
    L, R = leading(unfold(tensor, 0), ranks[0]), leading(unfold(tensor, 1), ranks[1])
    V = leading(unfold(mode_product(tensor, herm(L), 0), 2), ranks[2])
    return L, R, V, tucker(herm(L), herm(R), herm(V), tensor)


def singular_values(tensor, ranks):
    """The nonzero singular values of the three unfoldings."""
    unfoldings = (unfold(tensor, mode) for mode in range(3))
    pairs = zip(unfoldings, ranks, strict=True)
    return np.concatenate([np.linalg.svd(matrix, compute_uv=False)[:r] for matrix, r in pairs])


def condition_number(tensor, ranks):
    values = singular_values(tensor, ranks)
    return values.max() / values.min()


def incoherence(tensor, rank):
    """The least μ with ‖L‖²₂,∞ and ‖R‖²₂,∞ at most μ c_s r / n."""
    n1, n2, _ = tensor.shape
    n = n1 + n2 - 1
    bases = (leading(unfold(tensor, mode), rank) for mode in (0, 1))
    peak = max(np.linalg.norm(basis, axis=1).max() for basis in bases)
    return peak**2 * n / (max(n / n1, n / n2) * rank)


def lag_sums(data):
    """Σ_l Σ_a x_l[a + d] conj x_l[a], for each lag d ≥ 0."""
    filled, length = zero_filled(data), data.shape[1]
    return np.array([np.vdot(filled[:, : length - d], filled[:, d:]) for d in range(length)])


def row_blocks(factors, data, floor):
    """The accelerated method's A_l: the Hessian of the loss in row l of V, plus floor · V̆ᴴV̆."""
    L, R, V, S = factors
    C = lift_adjoint(tucker(L, R, np.eye(V.shape[1]), S))
    shared = (1 + floor) * scaled_terms(factors)[2] - C @ herm(C)
    return np.array([C[:, at] @ herm(C[:, at]) / rate(data) + shared for at in ~np.isnan(data)])


def waveforms(poles, length):
    """exp(z t), scaled to unit RMS, as length × poles."""
    waves = np.exp(np.outer(np.arange(length), poles))
    return waves / np.sqrt(np.mean(abs(waves) ** 2, axis=0))


def fit_channel(waves, channel, ridge):
    """The b that minimises ‖x − A b‖² + bᴴ ridge b on the channel's samples, and that minimum."""
    A, x = waves[~np.isnan(channel)], channel[~np.isnan(channel)]
    b = np.linalg.solve(herm(A) @ A + ridge, herm(A) @ x)
    return b, np.linalg.norm(x - A @ b) ** 2 + (b.conj() @ ridge @ b).real


def pole_sums(waves, centres, data, ridge):
    """The Gauss-Newton gradient and Hessian in the poles, and Σ_l (AᴴA + ridge)⁻¹.

    A pole moves its waveform as exp(dz (t − centre)).
    """
    slopes = (np.arange(len(waves))[:, None] - centres) * waves
    gradient = hessian = covariance = 0
    for channel in data:
        seen, b = ~np.isnan(channel), fit_channel(waves, channel, ridge)[0]
        A, J = waves[seen], slopes[seen] * b
        inverse = np.linalg.inv(herm(A) @ A + ridge)
        gradient += herm(J) @ (channel[seen] - A @ b)
        hessian += herm(J) @ (J - A @ inverse @ herm(A) @ J)
        covariance += inverse
    return gradient, hessian, covariance


def grid_index(shape, rows):
    """The flat point of the grid at each entry of the multilevel Hankel matrix."""
    columns = [n + 1 - side for n, side in zip(shape, rows, strict=True)]
    left, right = (np.array(list(np.ndindex(*box))).T for box in (rows, columns))
    return np.ravel_multi_index(tuple(left[:, :, None] + right[:, None]), shape)


def grid_signal(factors, index):
    """The mean of the tensor's entries at each point of the grid."""
    tensor = tucker(*factors)
    return np.array([tensor[index == point].mean(axis=0) for point in range(index.max() + 1)]).T


def grid_loss_and_gradient(factors, data, index):
    """`loss` and `gradient` on the multilevel tensor. `data` is channels × flat points."""
    L, R, V, _ = factors
    fitted = grid_signal(factors, index)
    miss, off = zero_filled(fitted - data).T[index], tucker(*factors) - fitted.T[index]
    pull = miss / rate(data) + off
    matrices = [unfold(pull, mode) @ breve for mode, breve in enumerate(breves(factors))]
    value = (np.linalg.norm(miss) ** 2 / rate(data) + np.linalg.norm(off) ** 2) / 2
    return value, (*matrices, tucker(herm(L), herm(R), herm(V), pull))

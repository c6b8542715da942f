"""The r² convolutions of columns of L and R, contracted with the core between the transforms.

`spectra` stacks the transformed columns of L and R. Row i of `pairs` is (a, b, j, k): the
product of spectra a and b meets row j of the core and, if k differs, row k as well. When R = L
the core is symmetric, and listing only a ≤ b halves the work.
The products are formed one block of frequencies at a time, in `products` (pairs, block).
"""

from numba import types, uint64

from .access import load, store
from .compiler import Array, Matrix, Real, Tensor, array, kernel
from .dense import inner_products, multiply
from .lanes import LANES, add, conj, fma, imags, reals, scale, swap, times_complex

Pairs = array(types.int64, 2)


@kernel(Matrix, Pairs, Real, Matrix)
def pack_core(core: Array, pairs: Array, mirrored_gain: float, packed: Array) -> None:
    """packed[i] = the core's row for pair i, times `mirrored_gain` where it stands for two."""
    for i in range(len(pairs)):
        gain = 1.0 if pairs[i, 2] == pairs[i, 3] else mirrored_gain
        for c in range(uint64(packed.shape[1])):
            packed[i, c] = core[uint64(pairs[i, 2]), c] * gain


@kernel(Tensor, Pairs, Real, Matrix)
def add_to_core(parts: Array, pairs: Array, gain: float, core: Array) -> None:
    """Add gain · parts[:, i], summed in order, to the core's one or two rows for pair i."""
    for part in range(parts.shape[0]):
        for i in range(len(pairs)):
            row, mirror = uint64(pairs[i, 2]), uint64(pairs[i, 3])
            for c in range(uint64(parts.shape[2])):
                value = parts[part, i, c] * gain
                core[row, c] += value
                if mirror != row:
                    core[mirror, c] += value


@kernel(Matrix, Pairs, Matrix)
def pair_products(spectra: Array, pairs: Array, products: Array) -> None:
    """products[i] = spectra[a] · spectra[b]. Flops: 6 an entry."""
    for i in range(len(pairs)):
        a, b, f = pairs[i, 0], pairs[i, 1], 0
        while f < spectra.shape[1]:
            store(products, i, f, times_complex(load(spectra, a, f), load(spectra, b, f)))
            f += LANES


@kernel(Matrix, Pairs, Matrix, Matrix, Matrix)
def contract(spectra: Array, pairs: Array, packed: Array, products: Array, out: Array) -> None:
    """out[c, f] = Σ_ab L^[a, f] R^[b, f] S[a, b, c]. packed: (pairs, r3), mirrored rows doubled."""
    length, block = spectra.shape[1], products.shape[1]
    for begin in range(0, length, block):
        end = min(begin + block, length)
        current = products[:, : end - begin]
        pair_products(spectra[:, begin:end], pairs, current)
        multiply(1.0, packed.T, False, current, 0.0, out[:, begin:end])


def contract_flops(pairs: Array, r3: int, length: int) -> int:
    return len(pairs) * length * (6 + 8 * r3)


@kernel(Matrix, Pairs, Matrix, Matrix, Matrix, Matrix, Matrix)
def contract_adjoint(
    spectra: Array,
    pairs: Array,
    packed: Array,
    pulled: Array,
    products: Array,
    spectra_out: Array,
    packed_out: Array,
) -> None:
    """Pull E^ (`pulled`, (r3, N)) back through `contract`, to the spectra and to the core.

    spectra_out[a] = Σ_bc E^[c] conj S[a, b, c] conj R^[b], and alike for R.
    packed_out[i, c] = Σ_f conj(L^[a, f] R^[b, f]) E^[c, f]. packed: mirrored rows not doubled.
    """
    length, block = spectra.shape[1], products.shape[1]
    for begin in range(0, length, block):
        end = min(begin + block, length)
        current, source = products[:, : end - begin], pulled[:, begin:end]
        pair_products(spectra[:, begin:end], pairs, current)
        inner_products(current, source, False, begin > 0, packed_out)

        multiply(1.0, packed, True, source, 0.0, current)
        for row in range(spectra_out.shape[0]):
            for f in range(uint64(begin), uint64(end)):
                spectra_out[uint64(row), f] = 0
        for i in range(len(pairs)):
            a, b, f = pairs[i, 0], pairs[i, 1], begin
            while f < end:
                value = load(current, i, f - begin)
                turned = conj(swap(value))
                other = load(spectra, b, f)
                term = fma(value, reals(other), scale(turned, imags(other)))
                store(spectra_out, a, f, add(load(spectra_out, a, f), term))
                if a != b:
                    other = load(spectra, a, f)
                    term = fma(value, reals(other), scale(turned, imags(other)))
                    store(spectra_out, b, f, add(load(spectra_out, b, f), term))
                f += LANES


def contract_adjoint_flops(pairs: Array, r3: int, length: int) -> int:
    updates = len(pairs) + int((pairs[:, 0] != pairs[:, 1]).sum())
    return length * (len(pairs) * (6 + 16 * r3) + 8 * updates)

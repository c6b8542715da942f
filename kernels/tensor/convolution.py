"""The r² convolutions of columns of L and R, contracted with the core between the transforms.

`spectra` stacks the transformed columns of L and R. Row i of `pairs` is (a, b, j, k): the
product of spectra a and b meets row j of the core and, if k differs, row k as well. When R = L
the core is symmetric, and listing only a ≤ b halves the work.

The work is done in `planes`, on as many frequencies and pairs at a time as the scratch holds:
`factors` for the spectra, `products` for the pairs, and `signals` for the r3 results.
`packed` holds the core's planes, (3, pairs, r3), with both sides zero-padded to TILE.
Flops are counted as for ordinary complex products.
"""

from numba import types, uint64

from ..compiling.compiler import Array, Matrix, Real, Tensor, array, kernel
from ..simd.access import load, store
from ..simd.lanes import LANES, add, fma, fms, scale, splat, subtract
from .planes import Small, add_plane_products, join, multiply_planes, split

Pairs = array(types.int64, 2)


@kernel(Matrix, Pairs, Small, single=True)
def pack_core(core: Array, pairs: Array, packed: Array) -> None:
    """packed[:, i] = the core's row for pair i, doubled where it stands for two."""
    for i in range(uint64(len(pairs))):
        row, gain = uint64(pairs[i, 2]), 1.0 if pairs[i, 2] == pairs[i, 3] else 2.0
        for c in range(uint64(min(core.shape[1], packed.shape[2]))):
            real, imag = core[row, c].real * gain, core[row, c].imag * gain
            packed[0, i, c], packed[1, i, c], packed[2, i, c] = real, imag, real + imag


@kernel(Small, Pairs, Real, Matrix, single=True)
def move_to_core(sums: Array, pairs: Array, gain: float, core: Array) -> None:
    """Add gain · the `sums` of `contract_adjoint` to the core's rows, and zero them."""
    for i in range(uint64(len(pairs))):
        row, mirror = uint64(pairs[i, 2]), uint64(pairs[i, 3])
        for c in range(uint64(core.shape[1])):
            first, second, third = sums[0, i, c], sums[1, i, c], sums[2, i, c]
            sums[0, i, c] = sums[1, i, c] = sums[2, i, c] = 0.0
            value = complex(gain * (first + second), gain * (third + first - second))
            core[row, c] += value
            if mirror != row:
                core[mirror, c] += value


@kernel(Matrix, Pairs, Small, Tensor, Tensor, Tensor, Matrix, single=True)
def contract(
    spectra: Array,
    pairs: Array,
    packed: Array,
    factors: Array,
    products: Array,
    signals: Array,
    out: Array,
) -> None:
    """out[c, f] = Σ_ab L^[a, f] R^[b, f] S[a, b, c]. `packed` is transposed: (3, r3, pairs)."""
    real, imag = factors[0], factors[1]
    first, second, third = products[0], products[1], products[2]
    for begin in range(0, spectra.shape[1], 2 * factors.shape[2]):
        split(spectra, begin, 1.0, factors)
        for top in range(0, len(pairs), len(first)):
            count = min(len(first), len(pairs) - top)
            for i in range(count):
                a, b, at = pairs[top + i, 0], pairs[top + i, 1], 0
                while at < factors.shape[2]:
                    ar, ai = load(real, a, at), load(imag, a, at)
                    br, bi = load(real, b, at), load(imag, b, at)
                    x, y = fms(ai, bi, scale(ar, br)), fma(ai, br, scale(ar, bi))
                    store(first, i, at, x)
                    store(second, i, at, y)
                    store(third, i, at, add(x, y))
                    at += LANES
            multiply_planes(packed[:, :, top : top + count], products, top > 0, signals)
        join(signals, True, begin, out)


def contract_flops(pairs: Array, r3: int, length: int) -> int:
    return len(pairs) * length * (6 + 8 * r3)


@kernel(Matrix, Pairs, Small, Matrix, Tensor, Tensor, Tensor, Tensor, Matrix, Small, single=True)
def contract_adjoint(
    spectra: Array,
    pairs: Array,
    packed: Array,
    pulled: Array,
    factors: Array,
    products: Array,
    signals: Array,
    totals: Array,
    spectra_out: Array,
    sums: Array,
) -> None:
    """Pull E^ (`pulled`, (r3, N)) back through `contract`, to the spectra and to the core.

    spectra_out[a] = Σ_bc E^[c] conj S[a, b, c] conj R^[b], and alike for R; with R = L, their sum.
    `sums`, like `packed`, gains the planes of Σ_f conj(L^[a, f] R^[b, f]) E^[c, f].
    `totals` is scratch like `factors`.
    """
    real, imag, real_out, imag_out = factors[0], factors[1], totals[0], totals[1]
    first, second, third = products[0], products[1], products[2]
    for begin in range(0, spectra.shape[1], 2 * factors.shape[2]):
        split(spectra, begin, 1.0, factors)
        split(pulled, begin, -1.0, signals)
        for a in range(len(spectra)):
            at = 0
            while at < factors.shape[2]:
                store(real_out, a, at, splat(0.0))
                store(imag_out, a, at, splat(0.0))
                at += LANES
        for top in range(0, len(pairs), len(first)):
            some = slice(top, top + len(first))
            multiply_planes(packed[:, some, : len(pulled)], signals, False, products)
            for i in range(min(len(first), len(pairs) - top)):
                a, b, at = pairs[top + i, 0], pairs[top + i, 1], 0
                while at < factors.shape[2]:
                    ar, ai = load(real, a, at), load(imag, a, at)
                    br, bi = load(real, b, at), load(imag, b, at)
                    x, y = load(first, i, at), load(second, i, at)
                    x, y = add(x, y), add(load(third, i, at), subtract(x, y))
                    store(real_out, a, at, fma(y, bi, fma(x, br, load(real_out, a, at))))
                    store(imag_out, a, at, fms(x, bi, fma(y, br, load(imag_out, a, at))))
                    store(real_out, b, at, fma(y, ai, fma(x, ar, load(real_out, b, at))))
                    store(imag_out, b, at, fms(x, ai, fma(y, ar, load(imag_out, b, at))))
                    # The pair's own product takes the place of what was pulled back to it.
                    x, y = fms(ai, bi, scale(ar, br)), fma(ai, br, scale(ar, bi))
                    store(first, i, at, x)
                    store(second, i, at, y)
                    store(third, i, at, add(x, y))
                    at += LANES
            add_plane_products(products, signals, sums[:, some])
        join(totals, False, begin, spectra_out)


def contract_adjoint_flops(pairs: Array, r3: int, length: int) -> int:
    updates = len(pairs) + int((pairs[:, 0] != pairs[:, 1]).sum())
    return length * (len(pairs) * (6 + 16 * r3) + 8 * updates)

"""Algorithm 3: the loss and its gradient, in 6r FFTs and one pass over Ω."""

import math

import numpy as np

from scalht_kernels.tensor.mode_products import mode_product, mode_product_flops
from scalht_kernels.tensor.scaled_terms import hankel_penalty, scaled_term

from .._models.tucker import Factors, TuckerModel
from .._runtime.fft import smooth_size
from .._runtime.memory import wide_zeros
from .contraction import Contraction
from .layout import Layout
from .program import Program
from .sampler import Sampler


class Objective:
    """The penalised loss at `point`. `evaluate` fills `gradient`, `grams` and `scaled`.

    With C = Bᴴ the weighted estimate is V C. When R = L, the gradient of the shared factor is
    the sum of both. Every buffer is made here; evaluating allocates nothing.
    """

    def __init__(self, sampler: Sampler, factors: Factors) -> None:
        self.sampler, self.team = sampler, sampler.team
        self.precision, dtype = sampler.precision, sampler.precision.complex
        self.layout = layout = Layout.of(factors, dtype)
        self.point, self.gradient = layout.pack(factors), layout.zeros()
        self.loss = self.residual = math.inf
        self.evaluations = 0

        r3, self._length = layout.ranks[2], sampler.observations.length
        self.grams = [np.zeros((rank, rank), dtype) for rank in layout.ranks]
        self.scaled = [np.zeros((rank, rank), dtype) for rank in layout.ranks]  # Transposed.
        if layout.symmetric:
            self.grams[1], self.scaled[1] = self.grams[0], self.scaled[0]
        self.off_hankel = np.zeros((r3, r3), dtype)  # (V̆ᴴV̆ − C Cᴴ)ᵀ
        self.weighted = self.wide_zeros(r3, self._length)  # C
        self.core_scratch = self.wide_zeros(r3, r3)
        self._distance = np.zeros(1)

        self._size = size = smooth_size(self._length, self.precision.block)
        self._spectra = self.wide_zeros(len(self.point.hankel), size)
        self._contraction = Contraction(layout, self._spectra, self.team)
        # Both directions pass their transforms through these, to keep the cache warm.
        self._before, self._after = (
            self.wide_zeros(max(r3, len(self._spectra)), size) for _ in "ab"
        )

        self.scaling, self.program = Program(self.team), Program(self.team)
        self._add_scaled_terms(self.scaling)
        self._add_signal(self.program)
        self._add_sampling(self.program)
        self._add_gradient(self.program)

    def wide_zeros(self, rows: int, length: int) -> np.ndarray:
        """Return a padded matrix of zeros in this objective's precision."""
        return wide_zeros(rows, length, self.layout.dtype)

    def evaluate(self) -> None:
        self.scaling()
        self.program()
        self.evaluations += 1
        sampler = self.sampler
        self.loss = (sampler.squares / sampler.observations.rate + self._distance.item()) / 2
        self.residual = math.sqrt(sampler.squares / sampler.energy)

    def model(self) -> TuckerModel:
        """A copy of the model, as last evaluated."""
        table = self.weighted[:, : self._length].T.astype(complex, order="C")
        parts = table.view(float)
        parts /= self.sampler.root_weights[:, None]
        factors, sampler = self.layout.unpack(self.point), self.sampler
        grid = (sampler.hankel.shape, sampler.hankel.rows) if sampler.observations.axes else ()
        return TuckerModel(factors, table, *grid)

    def _add_scaled_terms(self, program: Program) -> None:
        """Lemma 4. It leaves (LᴴL, RᴴR, VᴴV)·S in the core's gradient."""
        point, layout, scratch = self.point, self.layout, self.core_scratch
        for mode, factor in enumerate((point.left, point.right, point.mixing)):
            if mode != 1 or not layout.symmetric:
                program.gram("Gram matrices", factor, self.grams[mode], layout.sizes[mode])

        def times_gram(core: np.ndarray, mode: int, out: np.ndarray) -> np.ndarray:
            call = mode_product.of(layout.dtype).bind(
                core, self.grams[mode - 1], mode, scratch, out
            )
            program.add("scaled terms", mode_product_flops(layout.ranks, mode), call)
            return out

        def term(weighted: np.ndarray, mode: int) -> None:
            call = scaled_term.of(layout.dtype).bind(
                point.core, weighted, mode, scratch, self.scaled[mode - 1]
            )
            program.add("scaled terms", mode_product_flops(layout.ranks, mode), call)

        one, two = (self.wide_zeros(*point.core.shape) for _ in "ab")
        times_gram(point.core, 2, one)
        term(times_gram(one, 1, two), 3)
        term(times_gram(one, 3, two), 1)
        times_gram(two, 1, self.gradient.core)
        if not layout.symmetric:
            term(times_gram(times_gram(point.core, 1, one), 3, two), 2)

    def _add_signal(self, program: Program) -> None:
        """C = G*((L, R, I)·S)."""
        (r1, _, r3), hankel = self.layout.ranks, self.sampler.hankel
        zero_padded = self.wide_zeros(*self._spectra.shape)
        program.scatter(self.point.left, hankel.left, zero_padded[:r1])
        if not self.layout.symmetric:
            program.scatter(self.point.right, hankel.right, zero_padded[r1:])
        program.fft(zero_padded, self._spectra)
        self._contraction.add_forward(program, self.point.core, self._before[:r3])
        program.fft(self._before[:r3], self._after[:r3], inverse=True)
        weights = 1 / (self._size * self.sampler.root_weights)
        program.weigh("weighting", self._after[:r3], weights, self.weighted)

    def _add_sampling(self, program: Program) -> None:
        """M Cᴴ and Vᴴ M, both still lacking the factor 1 / p."""
        call = self.sampler.bind(self.point.mixing, self.weighted)
        program.add("sampling", self.sampler.flops, call)

    def _add_gradient(self, program: Program) -> None:
        sampler, point, gradient, layout = self.sampler, self.point, self.gradient, self.layout
        channels, (r1, _, r3), hankel = layout.sizes[2], layout.ranks, sampler.hankel
        length, size = self._length, self._size
        gain = 1 / sampler.observations.rate

        # ∇V = M Cᴴ + V (V̆ᴴV̆ − C Cᴴ)
        gram_c = np.zeros((r3, r3), layout.dtype)
        program.gram("Gram matrices", self.weighted, gram_c, length)
        penalty = hankel_penalty.of(layout.dtype).bind(
            self.scaled[2], gram_c, self.grams[2], self.off_hankel
        )
        distance = self._distance
        program.add("scaled terms", 6 * r3 * r3, lambda: distance.fill(penalty()))
        program.weigh("weighting", sampler.mixing_out.T, np.full(channels, gain), gradient.mixing)
        program.multiply(
            "gradient", 1.0, self.off_hankel, point.mixing, gradient.mixing, channels, 1.0
        )

        # E = Vᴴ M − (VᴴV) C, divided by √w and transformed
        pull = self.wide_zeros(r3, size)
        near = pull[:, : self.weighted.shape[1]]
        program.weigh("weighting", sampler.table_out.T, np.full(length, gain), near)
        program.multiply("gradient", -1.0, self.grams[2], self.weighted, near, length, 1.0)
        program.weigh("weighting", near, 1 / sampler.root_weights, near)
        program.fft(pull, self._after[:r3])

        # E pulled back through the convolutions, to L, R and S
        rows = len(self._spectra)
        self._contraction.add_adjoint(program, self._after[:r3], self._before[:rows], gradient.core)
        program.fft(self._before[:rows], self._after[:rows], inverse=True)

        # ∇L = that + L L̆ᴴL̆, and ∇R alike
        copies = 2.0 if layout.symmetric else 1.0
        sides = [
            (self._after[:r1], point.left, gradient.left, self.scaled[0], hankel.left),
            (self._after[r1:rows], point.right, gradient.right, self.scaled[1], hankel.right),
        ]
        for pulled, factor, out, scaled, places in sides[: 1 if layout.symmetric else 2]:
            program.gather(pulled, places, 1 / size, out)
            program.multiply("gradient", copies, scaled, factor, out, len(places), 1.0)

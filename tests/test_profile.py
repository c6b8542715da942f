import json
import math
from collections import Counter

import numpy as np
import pytest
from scipy import fft

from scalht_fast import profile
from scalht_fast._cli import main
from scalht_fast.profile import profile_step
from tests import naive
from tests.cases import Case, assert_close

# Even n, so that R differs from L. The transforms need no padding at this length.
S, N, R = 40, 96, 5
FACTORS, DATA = Case(S, N, N // 2 + 1, (R, R, R)).draw()
ROWS, COLS = np.nonzero(~np.isnan(DATA))
ROOT_W = np.sqrt(naive.weights(N // 2 + 1, N // 2))


class Tally(Counter):
    """Array operations that count their own flops, by stage, from the operands' shapes."""

    def product(self, stage, subscripts, a, b, share=1.0):
        inputs, output = subscripts.split("->")
        sizes = dict(zip(inputs.replace(",", ""), a.shape + b.shape, strict=True))
        summed = len(output) < len(sizes)
        self[stage] += share * (8 if summed else 6) * math.prod(sizes.values())
        return np.einsum(subscripts, a, b)

    def gram(self, a):
        """aᴴa. It is Hermitian, so one triangle is enough."""
        return self.product("Gram matrices", "ip,iq->pq", a.conj(), a, 0.5 + 0.5 / a.shape[1])

    def fft(self, a, transform=fft.fft):
        self["FFTs"] += 5 * N * math.log2(N) * a[0].size
        return transform(a, N, axis=0)

    def modes(self, stage, core, *matrices):
        for subscripts, matrix in zip(("ibc,ai", "aic,bi", "abi,ci"), matrices, strict=True):
            if matrix is not None:
                core = self.product(stage, subscripts + "->abc", core, matrix)
        return core

    def sample(self, V, C):
        """M Cᴴ and (Vᴴ M)ᵀ, with C held as n × r."""
        fitted = self.product("sampling", "mc,mc->m", V[ROWS], C[COLS])
        misfit = np.zeros((S, N), complex)
        misfit[ROWS, COLS] = (fitted - (DATA * ROOT_W)[ROWS, COLS]) / naive.rate(DATA)
        self["sampling"] += 2 * 8 * len(ROWS) * R  # Two sparse products.
        return misfit @ C.conj(), misfit.T @ V.conj()

    def scaled_terms(self):
        core, stage = FACTORS.S, "scaled terms"
        grams = GL, GR, GV = [self.gram(factor) for factor in FACTORS[:3]]
        by_r = self.modes(stage, core, None, GR, None)
        by_rv = self.modes(stage, by_r, None, None, GV)
        terms = [
            self.product(stage, "pbc,qbc->pq", by_rv, core.conj()),
            self.product(stage, "apc,aqc->pq", self.modes(stage, core, GL, None, GV), core.conj()),
            self.product(
                stage, "abp,abq->pq", self.modes(stage, by_r, GL, None, None), core.conj()
            ),
        ]
        return grams, terms, self.modes(stage, by_rv, GL, None, None)

    def finish(self, gradient, grams, terms):
        """Scale the gradient, and check that what was counted really is the step."""
        self["scaling"] += 6 * 20 * R**3 / 3  # Six Cholesky inverses.
        pairs = zip(gradient, map(np.linalg.inv, terms), strict=False)
        scaled = [self.product("scaling", "ip,pq->iq", *pair) for pair in pairs]
        scaled.append(self.modes("scaling", gradient[3], *map(np.linalg.inv, grams)))
        for found, expected in zip(scaled, naive.scaled_gradient(FACTORS, DATA), strict=True):
            assert_close(found, expected, 1e-9)
        return self


def count_our_step():
    tally, (L, Rf, V, core) = Tally(), FACTORS
    grams, terms, core_pull = tally.scaled_terms()
    left, right = tally.fft(L), tally.fft(Rf)

    def contract(*operands):
        return tally.product("contractions", *operands)

    spectrum = contract("fab,abc->fc", contract("fa,fb->fab", left, right), core)
    C = tally.fft(spectrum, fft.ifft) / ROOT_W[:, None]
    to_v, to_c = tally.sample(V, C)
    to_v += tally.product("gradient", "lp,pq->lq", V, terms[2] - tally.gram(C).T)
    E = tally.fft((to_c - tally.product("gradient", "pq,tq->tp", grams[2], C)) / ROOT_W[:, None])
    T = contract("fc,abc->fab", E, core.conj())
    to_l = tally.fft(contract("fab,fb->fa", T, right.conj()), fft.ifft)[: len(L)]
    to_r = tally.fft(contract("fab,fa->fb", T, left.conj()), fft.ifft)[: len(Rf)]
    to_l += tally.product("gradient", "ip,pq->iq", L, terms[0])
    to_r += tally.product("gradient", "ip,pq->iq", Rf, terms[1])
    # The pair products are formed again rather than kept.
    to_s = contract("fab,fc->abc", contract("fa,fb->fab", left, right).conj(), E) / N + core_pull
    return tally.finish((to_l, to_r, to_v, to_s), grams, terms)


def count_algorithm_3():
    tally, (L, Rf, V, core) = Tally(), FACTORS
    grams, terms, core_pull = tally.scaled_terms()
    left, right = tally.fft(L), tally.fft(Rf)

    def product(*operands):
        return tally.product("other", *operands)

    W = tally.fft(product("fa,fb->fab", left, right), fft.ifft) / ROOT_W[:, None, None]
    C = product("tab,abc->tc", W, core)
    to_v, to_c = tally.sample(V, C)
    E = to_c - product("pq,tq->tp", grams[2], C)
    spectra = tally.fft(E / ROOT_W[:, None])
    by_r = tally.fft(product("fb,fc->fbc", right.conj(), spectra), fft.ifft)[: len(L)]
    by_l = tally.fft(product("fa,fc->fac", left.conj(), spectra), fft.ifft)[: len(Rf)]
    # A factor times its scaled term is scaled back to the factor, and so costs nothing.
    gradient = (
        product("ibc,abc->ia", by_r, core.conj()) + L @ terms[0],
        product("jac,abc->jb", by_l, core.conj()) + Rf @ terms[1],
        to_v - product("lp,pq->lq", V, tally.gram(C).T) + V @ terms[2],
        product("tab,tc->abc", W.conj(), E) + core_pull,
    )
    return tally.finish(gradient, grams, terms)


def count_explicit_step():
    tally, (L, Rf, V, core) = Tally(), FACTORS
    grams, terms, _ = tally.scaled_terms()

    def product(*operands):
        return tally.product("other", *operands)

    slab = product("ibc,jb->ijc", product("abc,ia->ibc", core, L), Rf)
    tensor = product("ijc,lc->ijl", slab, V)
    weighted = naive.lift_adjoint(tensor)
    misfit = naive.zero_filled(weighted - DATA * ROOT_W) / naive.rate(DATA)
    pull = tensor + naive.lift(misfit - weighted, len(L))
    tally["other"] += 2 * 2 * tensor.size  # G* and that sum: one complex addition an entry each.
    by_v = product("ijl,lc->ijc", pull, V.conj())
    by_rv, by_lv = product("ijc,jb->ibc", by_v, Rf.conj()), product("ijc,ia->ajc", by_v, L.conj())
    gradient = (
        product("ibc,abc->ia", by_rv, core.conj()),
        product("ajc,abc->jb", by_lv, core.conj()),
        product("ijl,ijc->lc", pull, slab.conj()),
        product("ibc,ia->abc", by_rv, L.conj()),
    )
    return tally.finish(gradient, grams, terms)


@pytest.fixture(scope="module")
def measured():
    return profile_step(S, N, R, len(ROWS), seconds=0)


def by_stage(measured):
    return {stage.name: stage.flops for stage in measured.stages}


def test_each_stage_agrees_with_an_independent_count(measured):
    counted, flops = count_our_step(), by_stage(measured)
    for stage, expected in counted.items():
        assert flops[stage] == pytest.approx(expected, rel=0.06), stage
    # The count leaves out the work that is one or two flops an entry.
    assert measured.flops == pytest.approx(counted.total(), rel=0.05)


def test_the_rivals_agree_with_independent_counts(measured):
    assert measured.paper_flops == pytest.approx(count_algorithm_3().total(), rel=0.02)
    assert measured.explicit_flops == pytest.approx(count_explicit_step().total(), rel=0.005)


def test_an_odd_length_shares_the_transforms_and_pairs_of_l_and_r(measured):
    even, odd = by_stage(measured), by_stage(profile_step(S, N - 1, R, len(ROWS), seconds=0))
    assert odd["FFTs"] == pytest.approx(even["FFTs"] * 4 / 6, rel=1e-4)
    assert odd["contractions"] == pytest.approx(even["contractions"] * (R + 1) / (2 * R), rel=0.03)


def test_the_figures_add_up(measured):
    assert sum(stage.share for stage in measured.stages) == pytest.approx(1)
    assert all(stage.seconds > 0 and stage.flops > 0 for stage in measured.stages)
    assert measured.gflops * measured.seconds == pytest.approx(measured.flops / 1e9)


def test_the_stages_cover_the_whole_step(monkeypatch):
    """On a clock that only kernel calls advance, the stages equal the unprofiled step."""
    ticks, add = [0], profile.Program.add

    def add_with_tick(self, stage, flops, *calls):
        add(self, stage, flops, *calls, lambda: ticks.append(ticks.pop() + flops))

    monkeypatch.setattr(profile.Program, "add", add_with_tick)
    monkeypatch.setattr(profile, "perf_counter", lambda: ticks[0])
    measured = profile_step(8, 31, 3, 100, seconds=0)
    assert measured.seconds == measured.unprofiled_seconds
    for stage in measured.stages:
        assert stage.seconds == (0 if stage.name == "update" else stage.flops)


@pytest.mark.parametrize("sizes", [(1, 2, 1, 1), (1, 41, 4, 41), (50, 12, 3, 7)])
def test_extreme_shapes(sizes):
    measured = profile_step(*sizes, seconds=0)
    assert 0 < by_stage(measured)["sampling"] < measured.flops


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"channels": 0}, ValueError, "channels must be 1 or more"),
        ({"length": 31.0}, TypeError, "length must be an integer"),
        ({"rank": True}, TypeError, "rank must be an integer"),
        ({"rank": 16}, ValueError, "length of at least 32"),
        ({"samples": 249}, ValueError, "at most channels × length, 248"),
        ({"length": 2**31}, ValueError, "under 2"),
        ({"channels": 10**9, "length": 10**9, "samples": 10**14}, ValueError, "memory"),
        ({"seconds": math.inf}, ValueError, "seconds"),
    ],
)
def test_bad_sizes(change, error, words):
    with pytest.raises(error, match=words):
        profile_step(**{"channels": 8, "length": 31, "rank": 3, "samples": 100} | change)


COMMAND = f"profile --channels {S} --length {N} --rank {R} --samples {len(ROWS)}".split()


def test_the_command_prints_a_table(capsys, measured):
    assert main(COMMAND) == 0
    lines = capsys.readouterr().out.splitlines()
    rows = by_stage(measured) | {"total": measured.flops, "explicit": measured.explicit_flops}
    for name, flops in rows.items():
        assert any(line.startswith(name) and f" {flops:,} " in line for line in lines)


def test_the_command_prints_json(capsys, measured):
    assert main([*COMMAND, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert {stage["name"]: stage["flops"] for stage in report["stages"]} == by_stage(measured)
    assert set(report["stages"][0]) == {"name", "flops", "seconds", "gflops", "share"}
    assert (report["flops"], report["paper_flops"]) == (measured.flops, measured.paper_flops)
    assert report["zgemm_gflops"] > 0


def test_the_command_refuses_bad_sizes_in_one_line(capsys):
    assert main([*COMMAND, "--rank", "0"]) == 2
    assert capsys.readouterr().err == "scalht: error: rank must be 1 or more, not 0\n"


def test_a_solve_is_profiled_by_stage(capsys, tmp_path):
    rng = np.random.default_rng(0)
    walks = np.where(rng.random((300, 3)) < 0.1, np.nan, rng.normal(size=(300, 3)).cumsum(axis=0))
    measured = profile.profile_solve(walks, axis=0)
    assert {"first search", "Background", "weighing", "filled and std"} <= measured.stages.keys()
    assert [*measured.stages.values()] == sorted(measured.stages.values(), reverse=True)
    np.savetxt(tmp_path / "walks.csv", walks, delimiter=",")
    assert main(["profile", str(tmp_path / "walks.csv"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["stages"].keys() == measured.stages.keys()


@pytest.mark.parametrize("words", [[], ["--rank", "2"], ["a.csv", "--rank", "2"]], ids=str)
def test_the_command_takes_a_file_or_all_sizes(capsys, words):
    assert main(["profile", *words]) == 2
    assert "a file" in capsys.readouterr().err

"""The experiments run and write their page, and the meters refuse a wrong answer."""

import re

import numpy as np
import pytest

from asv_benchmarks import measure
from asv_benchmarks.experiments import __main__ as experiments
from asv_benchmarks.experiments import methods, phase_transitions, race
from asv_benchmarks.experiments.report import Report, publish
from asv_benchmarks.problems import SMALL, SparseProblem, WrongAnswer, require
from asv_benchmarks.targets import __main__ as targets
from asv_benchmarks.targets.row import Row, ratio
from tests.recordings import two_cosines


def quick_page(folder, name, *options):
    experiments.main(["--quick", "--only", name, "--out", str(folder), *options])
    return (folder / "experiments.md").read_text(encoding="utf-8")


def cells(page, label):
    """The cells of the first table row that starts with `label`."""
    row = next(line for line in page.splitlines() if line.startswith(f"| {label}"))
    return row.strip("| ").split(" | ")[1:]


def leading_number(cell):
    return float(cell.partition(",")[0])


@pytest.mark.parametrize("name", ["figure2", "figure3", "figure4", "figure5"])
def test_a_figure_is_drawn_and_linked(tmp_path, name):
    page = quick_page(tmp_path, name)
    assert f"(experiments/{name}.png)" in page
    assert (tmp_path / "experiments" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert cells(page, methods.PAPER)
    assert "nan" not in page


def test_the_phase_diagrams_show_their_whole_grid():
    panels = phase_transitions.PANELS
    maps = [np.zeros((len(panel.up[1]), len(panel.across[1]))) for panel in panels]
    figure = phase_transitions.plot(panels, {"first": maps, "second": maps})
    for axes, panel in zip(figure.axes[: len(panels)], panels, strict=True):
        low, high = axes.get_ylim()
        assert low < min(panel.up[1]) < max(panel.up[1]) < high < 1.2 * max(panel.up[1])


def test_table_iii_counts_more_steps_for_smaller_errors(tmp_path):
    page = quick_page(tmp_path, "table3")
    for method in (methods.PAPER, methods.ACCELERATED, methods.AM_FIHT_TUNED):
        steps = list(map(leading_number, cells(page, method)))
        assert len(steps) == 4
        assert (np.diff(steps) > 0).all()


def test_recordings_are_scored_on_their_hidden_entries(tmp_path):
    truth, data = two_cosines()
    np.savez(tmp_path / "cosines.npz", truth=truth, observed=~np.isnan(data))
    page = quick_page(tmp_path, "recordings", "--recordings", str(tmp_path))
    default, _, interpolation, _ = map(leading_number, cells(page, "`cosines`"))
    assert default < 1e-6 < 0.1 < interpolation


def test_the_docs_have_a_place_for_every_experiment_and_its_figures():
    page = (experiments.DOCS / "experiments.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"<!-- begin (\w+) -->", page)) == sorted(experiments.EXPERIMENTS)
    figures = re.findall(r"\((experiments/\w+\.png)\)", page)
    assert len(figures) == 4
    assert all((experiments.DOCS / figure).is_file() for figure in figures)


def test_publishing_replaces_only_its_own_block(tmp_path):
    page = publish("first", Report(["old"]), tmp_path)
    publish("second", Report(["other"]), tmp_path)
    page.write_text(page.read_text() + "prose\n")
    expected = page.read_text().replace("old", "new")
    publish("first", Report(["new"]), tmp_path)
    assert page.read_text() == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--only", "table6"], "needs --traffic"),
        (["--traffic", "absent.npy"], "is not a file"),
        (["--quick", "--out", str(experiments.DOCS)], "does not write to the docs"),
    ],
)
def test_bad_options_are_named(capsys, arguments, message):
    with pytest.raises(SystemExit):
        experiments.parse(arguments)
    assert message in capsys.readouterr().err


def test_a_mean_says_how_many_trials_reached_the_goal():
    assert race.cell(np.array([[10, 1.0], [np.nan, np.nan], [20, 3.0]])) == "15, 2 s (2 of 3)"
    assert race.cell(np.full((2, 2), np.nan)) == "not reached"


def test_a_sparse_problem_tells_a_solution_from_a_start():
    problem = SparseProblem(40, 101, 3, 2000)
    assert problem.error(measure.solve(problem.samples, 3)) < 1e-8
    assert problem.error(measure.solve(problem.samples, 3, method="paper", max_iter=0)) > 1e-2


def test_an_unfinished_solve_gets_no_time():
    with pytest.raises(WrongAnswer):
        measure.call_seconds(*SMALL.draw(), SMALL.rank, 1e-8, method="paper", max_iter=3)


def test_the_exponent_of_a_power_law():
    sizes = np.array([10, 100, 1000])
    assert measure.exponent(sizes, 3 * sizes**1.5) == pytest.approx(1.5)


def test_targets_mark_a_miss_and_fail_on_a_wrong_answer(monkeypatch, capsys):
    def group():
        yield ratio("fast", 3.0, 1.0, at_least=2)
        yield Row("large", 5.0, " GB", at_most=2)
        require(np.nan, 1e-6, "a solve")

    monkeypatch.setattr(targets, "GROUPS", {"group": group})
    assert targets.main([]) == 1
    printed = capsys.readouterr()
    assert cells(printed.out, "fast") == ["3×", "≥ 2×", "yes", "3 s / 1 s"]
    assert cells(printed.out, "large") == ["5 GB", "≤ 2 GB", "**no**"]
    assert "WRONG ANSWER in group: a solve" in printed.err

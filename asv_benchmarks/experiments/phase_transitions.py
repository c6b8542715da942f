"""Figure 2: where recovery succeeds, as two of s, r and m vary."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..problems import relative_error
from ..tables import table
from ..yardstick import draw
from . import methods
from .report import Report
from .settings import Settings

LENGTH = 63
SOLVERS: dict[str, Callable[..., Any]] = {
    methods.PAPER: methods.paper,
    methods.DEFAULT: methods.ours,
}
GRID_S, GRID_R = range(16, 49, 8), range(2, 11, 2)


class Panel(NamedTuple):
    """Each of `fixed`, `across` and `up` is one of s, r and m, with its value or values."""

    fixed: tuple[str, int]
    across: tuple[str, Sequence[int]]
    up: tuple[str, Sequence[int]]
    boundary_name: str
    boundary: Callable[[np.ndarray], np.ndarray]


PANELS = (
    Panel(("r", 2), ("s", GRID_S), ("m", range(100, 501, 50)), "m = 8s", lambda s: 8 * s),
    Panel(("s", 32), ("r", GRID_R), ("m", range(250, 1001, 125)), "m = 80r", lambda r: 80 * r),
    Panel(("m", 500), ("s", GRID_S), ("r", GRID_R), "sr = 160", lambda s: 160 / s),
)


def success_rates(panel: Panel, solver: Callable[..., Any], trials: int) -> np.ndarray:
    rates = np.zeros((len(panel.up[1]), len(panel.across[1])))
    for row, column in np.ndindex(rates.shape):
        size = {
            panel.fixed[0]: panel.fixed[1],
            panel.up[0]: panel.up[1][row],
            panel.across[0]: panel.across[1][column],
        }
        for seed in range(trials):
            truth, data = draw(size["s"], LENGTH, size["r"], size["m"], seed)
            error = relative_error(solver(data, size["r"]).signal, truth)
            rates[row, column] += error <= methods.SUCCESS
    return rates / trials


def plot(panels: Sequence[Panel], rates: dict[str, list[np.ndarray]]) -> Figure:
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    figure.set_label("Success rate against s, r and m")
    grid = figure.subplots(len(rates), len(panels))
    for row, (name, maps) in zip(grid, rates.items(), strict=True):
        for axes, panel, values in zip(row, panels, maps, strict=True):
            (x_name, x), (y_name, y) = panel.across, panel.up
            mesh = axes.pcolormesh(x, y, values, cmap="gray", vmin=0, vmax=1)
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # The line may leave the grid.
            fine = np.linspace(*axes.get_xlim())[1:]
            axes.plot(fine, panel.boundary(fine), color="red", label=panel.boundary_name)
            title = "{}: {} = {}".format(name.replace("`", ""), *panel.fixed)
            axes.set(title=title, xlabel=x_name, ylabel=y_name, xticks=x)
            axes.legend(fontsize="small")
    figure.colorbar(mesh, ax=grid, label="success rate", shrink=0.7)
    return figure


def run(settings: Settings) -> Report:
    stride, trials = (4, 1) if settings.quick else (1, 10)
    panels = [
        p._replace(across=(p.across[0], p.across[1][::stride]), up=(p.up[0], p.up[1][::stride]))
        for p in PANELS
    ]
    rates = {
        name: [success_rates(panel, solver, trials) for panel in panels]
        for name, solver in SOLVERS.items()
    }
    note = (
        f"Share of all trials in each panel that succeed, at n = {LENGTH}. Trials a cell: {trials} "
        "(the paper: 30, on a finer grid). The red lines are the paper's boundaries."
    )
    header = ["panel", *("{} = {}".format(*panel.fixed) for panel in panels)]
    rows = [[name, *(f"{values.mean():.2f}" for values in maps)] for name, maps in rates.items()]
    return Report([note, table(header, rows)], plot(panels, rates))

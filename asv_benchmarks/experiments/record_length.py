"""Figure 4: time to an error of 1e-3 as the record grows."""

from ..problems import sample_count
from ..tables import machine, table
from . import methods, race
from .plots import line_chart
from .report import Report
from .settings import Settings

AM_FIHT_STEPS = {methods.AM_FIHT_TUNED: methods.AM_FIHT_STEP}


def run(settings: Settings) -> Report:
    s, powers, trials = (32, range(8, 10), 1) if settings.quick else (256, range(8, 13), 2)
    lengths = [2**power - 1 for power in powers]
    columns = []
    for n in lengths:
        m = sample_count(2.1, s, n, race.RANK)
        costs = race.race((s, n), m, trials, [methods.SUCCESS], AM_FIHT_STEPS)
        columns.append(race.at_accuracy(costs))
    figure = line_chart(
        "Time to an error of 1e-3",
        lengths,
        {name: [race.mean_cost(column[name])[1] for column in columns] for name in columns[0]},
        xlabel="record length n",
        ylabel="seconds",
        xscale="log",
        yscale="log",
    )
    figure.axes[0].set_xticks(lengths, map(str, lengths))
    figure.axes[0].set_xticks([], minor=True)
    note = (
        f"Mean iterations and time at s = {s}, r = {race.RANK}. Trials: {trials} "
        f"(the paper: 10, at s = 256). {machine()}"
    )
    return Report([note, table(["n", *map(str, lengths)], race.rows(columns))], figure)

"""Line charts in which a method keeps its colour and marker from one figure to the next."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from . import methods

STYLES = {
    methods.DEFAULT: ("#0072B2", "o-"),
    methods.ACCELERATED: ("#56B4E9", "D-"),
    methods.PAPER: ("#009E73", "s-"),
    methods.SCALED_GD: ("#000000", "x:"),
    methods.SCALED_GD_ESTIMATED: ("#000000", "x:"),
    methods.AM_FIHT: ("#E69F00", "v--"),
    methods.AM_FIHT_TUNED: ("#D55E00", "^--"),
    methods.ANM_ADMM: ("#CC79A7", "P--"),
}


def line_chart(
    title: str,
    x: Sequence[float],
    curves: Mapping[str, Sequence[float]],
    styles: Mapping[str, tuple[str, str]] = STYLES,
    **axis_settings: str,
) -> Figure:
    figure = Figure(figsize=(8.5, 4), layout="constrained")
    figure.set_label(title)
    axes = figure.subplots()
    for name, values in curves.items():
        colour, line = styles[name]
        axes.plot(x, values, line, color=colour, label=name.replace("`", ""), markersize=5)
    axes.set(title=title, **axis_settings)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    return figure

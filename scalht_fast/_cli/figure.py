"""The figure that --plot saves."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._extras import require
from ..io._atomic import check_target, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._modes.modes import Modes
    from .fit import Fit

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
_LEAST_MARGIN = 50  # Samples.


def check_figure(path: Path, source: Path | str) -> None:
    """Raise now what would otherwise go wrong after the fit."""
    check_target(path, source)
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(
            f"cannot tell an image format from {path}; end it in {', '.join(_SUFFIXES)}"
        )
    require("matplotlib", "plot")


def save_figure(path: Path, fit: "Fit", modes: "Modes | None" = None) -> None:
    """Draw the channel with the most gaps, above the spectrum of `modes` or its longest gap.

    The fill of a field is drawn as maps instead, and a grid as the contours of its spectrum.
    """
    from matplotlib.figure import Figure

    from .. import plot

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    if fit.recording._form.grid is not None:
        plot.contour(fit.result, sample_rate=fit.sample_rate, ax=figure.subplots())
    elif modes is None and fit.result._container.field:
        plot.field(fit.result, axes=figure.subplots(3))
    else:
        _draw_channel(figure, fit, modes)
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def _draw_channel(figure: "Figure", fit: "Fit", modes: "Modes | None") -> None:
    from .. import plot

    gaps = np.isnan(fit.recording.data)
    channel = int(np.argmax(np.where(gaps.all(axis=1), -1, gaps.sum(axis=1))))
    upper, lower = figure.subplots(2)
    close_up = None if modes is not None else _around_longest(gaps[channel])
    for ax in (upper,) if close_up is None else (upper, lower):
        plot.fill(fit.result, channel, sample_rate=fit.sample_rate, ax=ax)
        if fit.recording.channels is not None:
            part = ", real part" * np.iscomplexobj(fit.recording.data)
            ax.set_ylabel(fit.recording.channels[channel] + part, parse_math=False)
        if fit.time_unit is not None:
            ax.set_xlabel(f"time ({fit.time_unit})")
    if modes is not None:
        plot._spectrum(fit.result, modes, fit.sample_rate, lower)
    elif close_up is not None:
        lower.set_xlim(*(edge / fit.sample_rate for edge in close_up))
        lower.set_title("the longest gap", loc="left", fontsize="medium")
    else:
        plot.convergence(fit.result, ax=lower)


def _around_longest(gaps: np.ndarray) -> tuple[int, int] | None:
    """The samples to show it in, unless those are most of the record."""
    firsts, stops = np.flatnonzero(np.diff(gaps, prepend=False, append=False)).reshape(-1, 2).T
    if not len(firsts):
        return None
    longest = np.argmax(stops - firsts)
    margin = max(stops[longest] - firsts[longest], _LEAST_MARGIN)
    first, stop = max(firsts[longest] - margin, 0), min(stops[longest] + margin, len(gaps))
    return (first, stop) if 2 * (stop - first) < len(gaps) else None

"""Plots of a completion and of a MUSIC spectrum. Each takes optional axes and returns axes."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ._extras import require
from ._modes.curves import background_curve, fill_curve
from ._modes.grid import axis_rates
from ._modes.modes import Modes
from ._results.completion import Completion
from ._results.contours import spectrum_plane
from ._results.maps import maps_at

require("matplotlib", "plot")

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .doa import MusicSpectrum

__all__ = ["contour", "convergence", "field", "fill", "music", "spectrum"]

# Told apart under every common colour blindness.
_MODEL, _MARK, _DRIVEN, _SAMPLES, _FAINT = "#0072B2", "#D55E00", "#009E73", "#222222", "#B0B0B0"
_MOST_LABELS, _CONTOURS = 8, 5
_BELOW_BACKGROUND = 30
_SPECTRUM_RANGE = 1e-6  # Below this share of the peak there is usually only rounding.


def fill(
    result: Completion, channel: Any = 0, *, sample_rate: float = 1.0, ax: "Axes | None" = None
) -> "Axes":
    """Draw one channel's samples against the fill, with two `std` shaded and outliers marked.

    Complex data shows its real part.

    Parameters
    ----------
    result : Completion
        What `complete` returned.
    channel : int or label
        Its number or, for a DataFrame, its name.
    sample_rate : float
        Samples per unit of time, which sets the units of the horizontal axis.
    ax : matplotlib Axes, optional
        Where to draw; a new figure by default.
    """
    _check_result(result)
    _check_one_axis(result, "fill")
    _check_rate(sample_rate)
    orientation, observations = result._orientation, result._observations
    number, name = _find_channel(result, channel)
    row = int(np.searchsorted(orientation.active, number))
    own = slice(observations.starts[row], observations.starts[row + 1])
    times, values = observations.cols[own] / sample_rate, observations.values[own].real
    values = values * orientation.unit
    signal, std = result._channel(number)
    model, grid = signal.real, np.arange(len(signal)) / sample_rate
    outliers = result._contents.outcome.outliers
    rejected = np.zeros(len(times), bool) if outliers is None else outliers[own]

    ax = _axes(ax)
    ax.plot(grid, model, color=_MODEL, lw=1.1, label="fill")
    if (std > 0).any():
        reach = 2 * std / (1 if orientation.real else math.sqrt(2))  # The real part has half.
        style: dict[str, Any] = {"color": _MODEL, "alpha": 0.22, "lw": 0, "zorder": 1}
        ax.fill_between(grid, model - reach, model + reach, label="two std", **style)
    size = float(np.clip(60 / math.sqrt(len(times)), 1.5, 6))
    ax.plot(times[~rejected], values[~rejected], ".", color=_SAMPLES, ms=size, label="samples")
    if rejected.any():
        _mark_outliers(ax, times[rejected], values[rejected], np.append(model, values[~rejected]))
    ax.set_xlabel("sample" if sample_rate == 1 else "time")
    ax.set_ylabel(name if orientation.real else f"{name}, real part", parse_math=False)
    ax.margins(x=0.01)
    _legend(ax)
    return ax


def field(
    result: Completion, time: Any = None, *, layer: int = 0, axes: "Sequence[Axes] | None" = None
) -> "Sequence[Axes]":
    """Draw a field at one time: its samples, its fill and its `std`, in three maps.

    Complex data shows its real part. Where there is no value, a map is grey.

    Parameters
    ----------
    result : Completion
        Of an array with two or more axes beside time. The last two of those span the maps.
    time : int or label, optional
        A position along the time axis, or a label of a DataArray. By default, one with as many
        gaps as is usual.
    layer : int
        Which map to draw where there are further axes, such as depth, counted through them all.
    axes : three matplotlib Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    sequence of three Axes
    """
    _check_result(result)
    _check_one_axis(result, "field")
    view = maps_at(result, time, layer)
    if axes is None:
        from matplotlib import pyplot

        wide = view.fill.shape[1] > 1.5 * view.fill.shape[0]
        grid, size = ((3, 1), (8, 6.5)) if wide else ((1, 3), (12, 3.6))
        figure = pyplot.figure(figsize=size, layout="constrained")
        axes = list(figure.subplots(*grid, sharex=True, sharey=True))
    if np.shape(np.array(axes, object)) != (3,):
        raise ValueError("axes must be three matplotlib Axes: for the samples, the fill and std")
    known = view.fill[np.isfinite(view.fill)]
    shared = {"vmin": known.min(), "vmax": known.max()} if len(known) else {}
    maps = (
        (f"samples, {view.when}", view.samples, shared),
        ("fill", view.fill, shared),
        ("std", view.std, {"vmin": 0, "cmap": "magma"}),
    )
    (y_name, y), (x_name, x) = view.coordinates
    for ax, (title, values, style) in zip(axes, maps, strict=True):
        ax.figure.colorbar(ax.pcolormesh(x, y, values, shading="nearest", **style), ax=ax)
        ax.set_title(title, loc="left", fontsize="medium", parse_math=False)
        ax.set(xlabel=x_name, ylabel=y_name, facecolor=_FAINT)
        ax.label_outer()
    return axes


def convergence(result: Completion, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the relative residual on the samples after each step.

    Parameters
    ----------
    result : Completion
        What `complete` returned.
    ax : matplotlib Axes, optional
        Where to draw; a new figure by default.
    """
    from matplotlib.ticker import MaxNLocator

    _check_result(result)
    history = np.maximum(result.history, np.finfo(float).eps / 2)  # A log axis has no zero.
    steps = np.arange(1, len(history) + 1)
    ax = _axes(ax)
    ax.semilogy(steps, history, ".-" if len(steps) <= 100 else "-", color=_MODEL, lw=1.1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="step", ylabel="relative residual")
    ax.set_title(f"{result.method}: {result.stop_reason}", loc="right", fontsize="medium")
    return ax


def spectrum(result: Completion, *, sample_rate: float = 1.0, ax: "Axes | None" = None) -> "Axes":
    """Draw the fill's amplitude spectrum over the background, and label the strongest modes.

    Both are an RMS over the channels. An offset is left out. A grid gets its `contour`.

    Parameters
    ----------
    result : Completion
        What `complete` returned.
    sample_rate : float
        Samples per unit of time, which sets the units of the horizontal axis.
    ax : matplotlib Axes, optional
        Where to draw; a new figure by default.
    """
    _check_result(result)
    if result._observations.axes:
        return contour(result, sample_rate=sample_rate, ax=ax)
    _check_rate(sample_rate)
    return _spectrum(result, result.modes(sample_rate), sample_rate, _axes(ax))


def _spectrum(result: Completion, modes: Modes, sample_rate: float, ax: "Axes") -> "Axes":
    fitted, has_background = result._fitted(), result._contents.outcome.background is not None
    curve = fill_curve(fitted, has_background=has_background, without_offset=any(modes.trend))
    background = background_curve(fitted, modes, sample_rate)
    floor = _SPECTRUM_RANGE * (curve.amplitudes.max(initial=0) or fitted.orientation.unit)
    for each, colour, label in ((curve, _MODEL, "fill"), (background, _SAMPLES, "background")):
        if each is not None:
            heights = np.maximum(each.amplitudes, floor)
            ax.semilogy(each.frequencies * sample_rate, heights, color=colour, lw=1.1, label=label)
    ax.set_ymargin(0.12)  # Room for the labels.
    if background is not None:  # The fill's deep dips say nothing.
        lowest = max(background.amplitudes.min() / _BELOW_BACKGROUND, ax.get_ylim()[0])
        ax.set_ylim(bottom=lowest)

    modes = modes[~modes.trend]
    for chosen, colour, label in (
        (~modes.insignificant & ~modes.driven, _MARK, "modes"),
        (modes.driven, _DRIVEN, "driven modes"),
        (modes.insignificant, _FAINT, "insignificant modes"),
    ):
        if chosen.any():
            _mark_places(ax, modes.frequency[chosen], colour, label)
    modes = modes[~modes.insignificant]
    ax.set_xlim(0 if fitted.orientation.real else -sample_rate / 2, sample_rate / 2)
    _label_modes(ax, modes[np.argsort(-modes.energy_share, kind="stable")])
    units = {"s": " (Hz)", None: ""}.get(modes._time_unit, f" (cycles per {modes._time_unit})")
    ax.set(xlabel=f"frequency{units}", ylabel="amplitude")
    _legend(ax)
    return ax


def contour(
    result: Completion,
    *,
    axes: tuple[int, int] = (0, 1),
    sample_rate: float | Sequence[float] = 1.0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the contours of a filled grid's 2-D amplitude spectrum, and mark its modes.

    The spectrum is an RMS over the channels. Each contour is half as high as the one inside it.

    Parameters
    ----------
    result : Completion
        Of a grid with two or more sampled axes.
    axes : (int, int)
        Which sampled axes run across and upward, counted among them from 0. Along any others,
        the spectrum's highest value is drawn.
    sample_rate : float, or one for each sampled axis
        Samples per unit of time, which sets the units of frequency.
    ax : matplotlib Axes, optional
        Where to draw; a new figure by default.
    """
    _check_result(result)
    count = len(result._observations.axes)
    if not count:
        raise ValueError("contour needs several sampled axes; plot.spectrum draws one")
    if np.shape(axes) != (2,) or len(set(axes) & set(range(count))) != 2:
        raise ValueError(f"axes must be two of the sampled axes 0 to {count - 1}; got {axes!r}")
    rates, modes = axis_rates(sample_rate, count)[[*axes]], result.modes(sample_rate)
    (across, upward), heights = spectrum_plane(result, axes)
    ax = _axes(ax, (6, 5.5))
    if heights.max() > 0:
        levels = heights.max() * 0.7 * 0.5 ** np.arange(_CONTOURS)[::-1]
        ax.contour(
            across * rates[0], upward * rates[1], heights.T, levels, colors=_MODEL, linewidths=0.7
        )
    for weak, colour, label in ((False, _MARK, "modes"), (True, _FAINT, "insignificant modes")):
        places = modes.frequency[modes.insignificant == weak][:, axes]
        if len(places):
            places = np.vstack([places, -places]) if result._orientation.real else places
            ax.plot(*places.T, "+", color=colour, ms=7, label=label)
    dims = getattr(result._container, "dims", None)
    names = [dims[a] if dims else f"axis {a}" for a in result._container.axes.sampled]
    ax.set(xlabel=f"frequency along {names[axes[0]]}", ylabel=f"frequency along {names[axes[1]]}")
    ax.set(xlim=(-rates[0] / 2, rates[0] / 2), ylim=(-rates[1] / 2, rates[1] / 2))
    if len(modes):
        _legend(ax)
    return ax


def music(result: "MusicSpectrum", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the pseudo-spectrum from `doa.music` in decibels, and mark its directions.

    Parameters
    ----------
    result : MusicSpectrum
        What `doa.music` returned.
    ax : matplotlib Axes, optional
        Where to draw; a new figure by default.
    """
    from .doa import MusicSpectrum

    if not isinstance(result, MusicSpectrum):
        raise TypeError(f"result must come from doa.music, not be a {type(result).__name__}")
    ax = _axes(ax)
    ax.plot(result.grid, 10 * np.log10(result.spectrum), color=_MODEL, lw=1.1)
    listed = ", ".join(f"{angle:.2f}°" for angle in result.angles)
    _mark_places(
        ax, result.angles, _MARK, listed if len(result.angles) <= _MOST_LABELS else "sources"
    )
    ax.set(xlabel="degrees from broadside", ylabel="MUSIC spectrum (dB)", xlim=(-90, 90))
    _legend(ax)
    return ax


def _mark_outliers(ax: "Axes", times: np.ndarray, values: np.ndarray, others: np.ndarray) -> None:
    """Far ones stand just outside the range of the `others`, which they would flatten."""
    margin = 0.15 * np.ptp(others) or np.inf
    shown = np.clip(values, others.min() - margin, others.max() + margin)
    label = "outliers" if np.array_equal(shown, values) else "outliers (clipped)"
    ax.plot(times, shown, "x", color=_MARK, ms=5, label=label)


def _mark_places(ax: "Axes", places: np.ndarray, colour: str, label: str) -> None:
    style: dict[str, Any] = {"colors": colour, "lw": 0.8, "linestyles": "--", "zorder": 1}
    ax.vlines(places, 0, 1, transform=ax.get_xaxis_transform(), label=label, **style)


def _label_modes(ax: "Axes", modes: Modes) -> None:
    """Write the first few frequencies beside their lines, one under another where they crowd."""
    left, right = ax.get_xlim()
    room = 0.08 * (right - left)
    labelled: list[tuple[float, int]] = []
    for place, driven in zip(modes.frequency[:_MOST_LABELS], modes.driven, strict=False):
        taken = {line for other, line in labelled if abs(place - other) < room}
        line, fits = min(set(range(_MOST_LABELS)) - taken), place + room < right
        labelled.append((place, line))
        ax.annotate(
            f"{place:#.4g}".rstrip("."),
            (place, 1),
            (3 if fits else -3, -4 - 11 * line),
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            ha="left" if fits else "right",
            va="top",
            color=_DRIVEN if driven else _MARK,
            fontsize="small",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85},
        )


def _find_channel(result: Completion, channel: Any) -> tuple[int, str]:
    """Return the channel's number and a name for it."""
    orientation = result._orientation
    names = [] if isinstance(result._container.names, range) else list(result._container.names)
    count = orientation.channels
    if isinstance(channel, Integral) and -count <= int(channel) < count:
        number = int(channel) % count
    elif channel in names:
        number = names.index(channel)
    else:
        choices = f"a number from 0 to {count - 1}" + " or a column's name" * bool(names)
        raise ValueError(f"there is no channel {channel!r}; give {choices}")
    if number not in orientation.active:
        raise ValueError(f"channel {channel!r} has no samples, so it has no fill; choose another")
    return number, str(names[number]) if names else f"channel {number}"


def _check_result(result: object) -> None:
    if not isinstance(result, Completion):
        raise TypeError(f"result must come from complete, not be a {type(result).__name__}")


def _check_one_axis(result: Completion, name: str) -> None:
    if result._observations.axes:
        raise ValueError(f"plot.{name} needs one sampled axis; plot.contour draws a grid")


def _check_rate(sample_rate: float) -> None:
    if not isinstance(sample_rate, Real) or not 0 < sample_rate < math.inf:
        raise ValueError(f"sample_rate must be a positive number, not {sample_rate!r}")


def _axes(ax: "Axes | None", size: tuple[float, float] = (8, 3.5)) -> "Axes":
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _legend(ax: "Axes") -> None:
    """Above the axes, where it hides no data."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderaxespad=0)

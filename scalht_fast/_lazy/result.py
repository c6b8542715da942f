"""The result of ``complete(lazy=True)``."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._bounds.notation import inferred_entries
from .._migrations import current
from .._modes.modes import Modes, find_modes
from .._results.completion import Completion
from .._runtime.lazy import cached_property
from .._runtime.plain import versioned
from .._samples.observations import Observations
from .._samples.options import Options
from .._statistics.selection import spread_channels
from .._tiling.lasting import first_full_window
from .._tiling.layout import WINDOW, channel_numbers
from .complete import Planned, planned

_SAMPLE_VALUES, _SAMPLE_CHANNELS = 1 << 20, 256
_OF_THE_SAMPLE = {
    *("rank", "stages", "stop_reason", "history", "iterations"),
    *("residual", "noise_level", "expected_error"),
}


class Sample(NamedTuple):
    result: Completion
    channels: np.ndarray
    first: int  # The time at which it begins.


class LazyCompletion(Completion):
    """A `Completion` whose `filled`, `signal` and `std` are computed chunk by chunk, on demand.

    `modes`, `rank`, `noise_level`, `expected_error` and the like come from a sample of the record,
    which is solved in memory when one of them is first asked for.

    Attributes
    ----------
    warnings : tuple of ScalHTWarning
        Those that were known when `complete` returned.
    checks : dask.delayed.Delayed
        The tuple of all warnings, those of every tile included. Compute it together with the
        arrays, or the tiles are solved again.
    """

    method, converged = "auto", True

    def __init__(self, given: dict[str, Any], solve: Callable[..., Completion]) -> None:
        """`given` holds the caller's arguments, and `solve` is `complete` in memory."""
        if not isinstance(given["seed"], int):
            given = given | {"seed": int(np.random.default_rng(given["seed"]).integers(1 << 62))}
        self._given, self._solve = given, solve

    @cached_property
    def _planned(self) -> Planned:
        names = {each.name for each in fields(Options)} - {"max_gap", "periods"}
        options = Options(**{name: self._given[name] for name in names & self._given.keys()})
        return planned(self._given, options, self._solve)

    filled: Any = property(lambda self: self._planned.arrays["filled"])
    signal: Any = property(lambda self: self._planned.arrays["signal"])
    std: Any = property(lambda self: self._planned.arrays["std"])
    warnings: Any = property(lambda self: self._planned.warnings)
    checks: Any = property(lambda self: self._planned.checks)
    _container: Any = property(lambda self: self._planned.container)

    @property
    def sample_rate(self) -> Any:
        """The rate that the input's time labels imply: per second for dates. None with none."""
        return self._container.rate.samples

    @cached_property
    def inferred_bounds(self) -> dict[Any, Any]:
        """The bounds that the samples showed and that hold throughout, by channel.

        The fill has a say in that, so reading this solves the strips of the channels in question.
        """
        guesses, delayed = self._planned.guesses, self._planned.verdicts
        verdicts = np.zeros(guesses.support.shape, int)
        if delayed is not None:
            table = delayed.compute()
            verdicts[:, table[0]] = table[1:]
        return inferred_entries(guesses.upheld(verdicts), self._container.names)

    def _survey(self, index: int) -> tuple[bool, float]:
        """Whether the channels at a place on the first axis have gaps, and their largest value."""
        counts, largest = self._planned.source.observed, self._planned.largest
        largest = np.broadcast_to(largest, counts.size).reshape(counts.shape)
        return counts[index].min() < self._planned.source.shape[-1], largest[index].max()

    def modes(self, sample_rate: Any = 1.0) -> Modes:
        """Return the sinusoids of a sample: up to 256 channels, over about a million values.

        The amplitudes of the other channels are NaN.

        Parameters
        ----------
        sample_rate : float
            Samples per unit of time, which sets the units of frequency and damping.
        """
        result, channels, first = self._sample
        modes = find_modes(result._fitted(), sample_rate, self._container.rate)
        delay = first / sample_rate

        def of_all(amplitude: np.ndarray) -> np.ndarray:
            whole = np.full((self._planned.source.counts.size, amplitude.shape[1]), np.nan, complex)
            whole[channels] = amplitude
            return whole

        drift = modes._drift and (modes._drift[0], of_all(modes._drift[1]), modes._drift[2] + delay)
        amplitude, onset = of_all(modes.amplitude), modes.onset + delay
        return replace(modes, amplitude=amplitude, onset=onset, _drift=drift)

    @cached_property
    def _sample(self) -> Sample:
        source, length = self._planned.source, self._planned.source.shape[-1]
        active = np.flatnonzero(source.counts)
        channels = active[spread_channels(source.counts.flat[active], _SAMPLE_CHANNELS)]
        size, full = min(_SAMPLE_VALUES // len(channels), length), first_full_window(source)
        first = 0 if full.start + min(WINDOW, size) // 2 <= size else min(full.start, length - size)
        times, jobs, order = slice(first, first + size), [], []
        for block in source.cuts.blocks:
            numbers = channel_numbers((*block, times), source.shape).ravel()
            if len(rows := np.flatnonzero(np.isin(numbers, channels))):
                jobs.append(((*block, times), partial(_rows, rows, source.unit)))
                order += numbers[rows].tolist()
        values = np.vstack(source.map(jobs, "sample"))[np.argsort(order)]
        return Sample(self._planned.solve(values), channels, first)

    def __getattr__(self, name: str) -> Any:
        if name in _OF_THE_SAMPLE:
            return getattr(self._sample.result, name)
        if name.startswith("__") or not (name.startswith("_") or hasattr(Completion, name)):
            raise AttributeError(f"a lazy result has no attribute {name!r}")
        raise AttributeError(
            "this needs the whole record in memory, which lazy=True never holds; index .filled, "
            ".signal or .std, or complete a slice of the data without lazy"
        )

    def __getstate__(self) -> dict[str, Any]:
        """The graph is planned anew when the stored result is first used."""
        return versioned({"given": self._given, "solve": self._solve})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = current(state, "results.lazy_result")
        LazyCompletion.__init__(self, state["given"], state["solve"])

    def __repr__(self) -> str:
        tiles = len(self._planned.source.cuts.blocks) * self._planned.source.cuts.windows
        head = f"Lazy completion of {' x '.join(map(str, self.shape))}, in about {tiles:,} tiles"
        return "\n  ".join([head, *(f"warning: {warning}" for warning in self.warnings)])


def _rows(rows: np.ndarray, unit: float, samples: Observations) -> np.ndarray:
    samples = samples.take_channels(rows)
    return np.where(samples.missing(), np.nan, samples.grid() * unit)

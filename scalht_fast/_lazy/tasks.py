"""The two tasks of each strip: filling it, and joining it to its neighbours."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._bounds.guesses import Guesses
from .._containers.container import Container
from .._doubts import Doubt, about
from .._models.outcome import is_unpredictable
from .._results.finish import Finish
from .._tiling.amplitudes import on_grid
from .._tiling.layout import Box, channel_numbers, cross_fade, shape_of, within
from .._tiling.plan import Strip
from .._tiling.source import seed_at
from .._tiling.tile import Patch, Pilot, Tile
from .survey import samples_of
from .telling import tell


class Share(NamedTuple):
    """What a strip adds to the record, over its box."""

    planes: np.ndarray  # The signal and its std, along a first axis.
    doubts: list[Doubt]

    def part(self, box: Box) -> "Share":
        return Share(self.planes[(slice(None), *box)].copy(), [])


def told(names: Container, result: str, known: frozenset[Any], share: Share) -> list[Doubt]:
    """The share's doubts, once the caller has been warned of any new kind."""
    tell(share.doubts, names, result, known)
    return share.doubts


@dataclass(frozen=True, eq=False)
class Filling:
    """What the filling of all strips has in common."""

    shape: tuple[int, ...]
    dtype: np.dtype  # Of the shares.
    unit: float
    solve: Callable[..., Any] | None  # `complete`, if each strip is a whole problem in time.
    keywords: dict[str, Any]  # For that.

    def __call__(
        self,
        strip: Strip,
        variances: np.ndarray,
        values: np.ndarray,
        pilot: Pilot | None = None,
        done: Patch | None = None,
    ) -> Share:
        """The share of a strip, from the `values` in its reach and its channels' `variances`.

        If its `pilot` is a task of the graph, it may also have `done` one of these tiles.
        """
        if pilot is not None:
            strip = replace(strip, first=replace(strip.first, pilot=pilot))
        if self.solve is None:
            planes, doubts = self._by_tiles(strip, variances, values, done)
        else:
            planes, doubts = self._at_once(self.solve, strip, values)
        return Share(planes.astype(self.dtype, copy=False), doubts)

    def tile(self, tile: Tile, values: np.ndarray) -> Patch:
        return tile.fill(samples_of(values, self.unit))

    def _by_tiles(
        self, strip: Strip, variances: np.ndarray, values: np.ndarray, done: Patch | None
    ) -> tuple[np.ndarray, list[Doubt]]:
        box, real, sums = strip.box, values.dtype.kind != "c", np.zeros(())
        planes = np.zeros((2, *shape_of(box)), float if real else complex)
        assert strip.first.baseline is not None
        baseline = strip.first.baseline.of(within(box, strip.reach)[:-1])
        planes[0] = on_grid(baseline.model(), box[-1], real).reshape(shape_of(box))
        cross_fade(planes[0], box, strip.core, strip.first.fades)
        for tile in strip.tiles():
            is_done = done is not None and done.box == tile.box
            patch = (
                done
                if done and is_done
                else self.tile(tile, values[within(tile.reach, strip.reach)])
            )
            planes[0][within(tile.box, box)] += patch.values
            planes[1][within(tile.box, box)] += patch.std
            sums = sums + patch.sums
        planes *= self.unit
        return planes, hopeless(sums, variances, channel_numbers(strip.core, self.shape))

    def _at_once(
        self, solve: Callable[..., Any], strip: Strip, values: np.ndarray
    ) -> tuple[np.ndarray, list[Doubt]]:
        inside = within(strip.box, strip.reach)
        if np.isnan(values).all():
            return np.zeros((2, *shape_of(strip.box))), []
        seed = strip.first.options.seed
        seed = seed if shape_of(strip.core) == self.shape else seed_at(seed, strip.core)
        result = solve(values, seed=seed, threads=1, bounds=False, **self.keywords)
        numbers = channel_numbers(strip.reach, self.shape).ravel()
        # Channels with no samples are known for the whole record.
        own = (each for each in result._contents.quality.doubts if "empty" not in each.kind)
        planes = np.array([result.signal[inside], result.std[inside]])
        cross_fade(planes, strip.box, strip.core, strip.first.fades)
        return planes, [each.among(numbers) for each in own]


def hopeless(sums: np.ndarray, variances: np.ndarray, numbers: np.ndarray) -> list[Doubt]:
    """The doubt that the `Patch.sums` of some channels call for, if any."""
    *_, missed, counts, gaps = sums
    return about(
        "unpredictable", numbers[is_unpredictable(missed, variances * counts) & (gaps > 0)]
    )


@dataclass(frozen=True, eq=False)
class Joining:
    """Turns the shares that overlap one strip's core into `filled`, `signal` and `std` there.

    Last come its verdicts on the guesses.
    """

    places: list[tuple[Box, Box]]  # For each share: a box of it, and where that lies in the core.
    empty: np.ndarray  # Marks the channels that have no samples in the record.
    finish: Finish
    guesses: Guesses  # The finish gets those that this strip's fill upholds.
    beyond: np.ndarray | None  # The samples on either side, which the guesses are tried against.

    def __call__(
        self, values: np.ndarray, _: Any, unfitted: np.ndarray | None, *shares: Share
    ) -> tuple[np.ndarray, ...]:
        """It waits for the strip's doubts, so that no value is computed without its warnings.

        That also keeps Dask from fusing the fill into each of its uses, and so solving it twice.
        If there are suspects, `unfitted` marks them and the gaps.
        """
        planes = np.zeros((2, *values.shape), shares[0].planes.dtype)
        for (part, place), share in zip(self.places, shares, strict=True):
            planes[(slice(None), *place)] += share.planes[(slice(None), *part)]
        samples = values.reshape(-1, values.shape[-1])
        signal, std = planes[0].reshape(samples.shape), planes[1].real.reshape(samples.shape)
        trusted = (
            samples
            if unfitted is None
            else np.where(unfitted.reshape(samples.shape), np.nan, samples)
        )
        verdicts = self.guesses.tried(trusted, signal, std, self.beyond)
        bounds = self.guesses.upheld(verdicts)
        finish = self.finish._replace(bounds=bounds if bounds.binding().any() else None)
        finish.signal(trusted, signal)
        finish.std(samples, trusted, signal, std)
        signal[self.empty] = std[self.empty] = np.nan
        filled, signal = signal.astype(values.dtype), signal.astype(values.dtype, copy=False)
        finish.filled(samples, trusted, filled)
        std = std.astype(values.real.dtype)
        return *(each.reshape(values.shape) for each in (filled, signal, std)), verdicts

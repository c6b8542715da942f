"""Sums over the steps from each real sample to the next, which show a channel's bounds."""

from math import inf, nan

from numba import uint64

from ..compiling.compiler import Array, Int, Offsets, Real, Values, array, kernel


@kernel(Offsets, Values, array(Real, 3), array(Int, 3), array(Real, 2), array(Int, 2))
def summarise_channels(
    starts: Array, values: Array, extremes: Array, ties: Array, ends: Array, moves: Array
) -> None:
    """The fields of `Summary`, each with the channels along its last axis."""
    for row in range(len(starts) - 1):
        first, stop, one = uint64(starts[row]), uint64(starts[row + 1]), uint64(1)
        for side in range(2):
            lowest, second, at_lowest, at_second = inf, inf, 0, 0
            for at in range(first, stop):
                value = (1 - 2 * side) * values[at].real
                if value > second:
                    continue
                if value < lowest:
                    lowest, second, at_lowest, at_second = value, lowest, 0, at_lowest
                elif lowest < value < second:
                    second, at_second = value, 0
                at_lowest, at_second = at_lowest + (value == lowest), at_second + (value == second)
            extremes[side, 0, row], extremes[side, 1, row] = lowest, second
            ties[side, 0, row], ties[side, 1, row] = at_lowest, at_second
        ends[0, row] = values[first].real if stop > first else nan
        ends[1, row] = values[stop - one].real if stop > first else nan
        rises = falls = 0
        for at in range(first + one, stop):
            step = values[at].real - values[at - one].real
            rises, falls = rises + (step > 0), falls + (step < 0)
        moves[0, row], moves[1, row] = rises, falls

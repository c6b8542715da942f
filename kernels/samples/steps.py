"""Sums over the steps from each real sample to the next, which show a channel's bounds."""

from math import inf, nan

from numba import uint64

from ..compiling.compiler import Array, Columns, Int, Offsets, Real, Values, array, kernel


@kernel(Offsets, Columns, Values, Real, Real, array(Real, 2))
def sum_steps(
    starts: Array, cols: Array, values: Array, gain: float, jump: float, out: Array
) -> None:
    """out: (6, s), the fields of `StepSums`, for gain · values in turns.

    Only a channel's shortest spans of time count, so that its steps are alike.
    """
    for row in range(len(starts) - 1):
        first, stop = uint64(starts[row] + 1), uint64(starts[row + 1])
        shortest, one = 1 << 31, uint64(1)
        for at in range(first, stop):
            shortest = min(shortest, cols[at] - cols[at - one])
        steps = long = jumps = across = lengths = squares = 0.0
        for at in range(first, stop):
            counts = 1.0 * (cols[at] - cols[at - one] == shortest)
            step = counts * gain * abs(values[at].real - values[at - one].real)
            jumped = 1.0 * (step > jump)
            other = step - jumped * step
            steps, long, jumps = steps + counts, long + (other > 1 - jump), jumps + jumped
            across += jumped * abs(1 - step)
            lengths, squares = lengths + other, squares + other * other
        for field, total in enumerate((steps, long, jumps, across, lengths, squares)):
            out[field, row] = total


@kernel(
    Offsets,
    Columns,
    Values,
    array(Real, 3),
    array(Int, 3),
    array(Real, 2),
    array(Int, 2),
    array(Int, 3),
)
def summarise_channels(
    starts: Array,
    cols: Array,
    values: Array,
    extremes: Array,
    ties: Array,
    ends: Array,
    moves: Array,
    pairs: Array,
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
        rises = falls = adjacent = before_gap = heading = hidden = 0
        for at in range(first + one, stop):
            value, step = values[at].real, values[at].real - values[at - one].real
            is_pair = cols[at] - cols[at - one] == 1
            is_last = is_pair & (cols[min(at + one, stop - one)] - cols[at] > 1)
            crosses = (value + step < 0) != (value < 0)
            rises, falls = rises + (step > 0), falls + (step < 0)
            adjacent, before_gap = adjacent + is_pair, before_gap + is_last
            heading, hidden = heading + (is_pair & crosses), hidden + (is_last & crosses)
        moves[0, row], moves[1, row] = rises, falls
        pairs[0, 0, row], pairs[0, 1, row] = adjacent, before_gap
        pairs[1, 0, row], pairs[1, 1, row] = heading, hidden

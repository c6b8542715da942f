"""What surrounds the FFTs of a periodogram: laying out the samples, and finding the peaks."""

from math import pi

from numba import types, uint64

from ..compiling.compiler import Array, Columns, Flag, Offsets, Reals, Values, array, kernel


@kernel(Offsets, Columns, Values, Reals, Flag, array(types.float32, 2))
def place_singles(
    starts: Array, cols: Array, values: Array, gains: Array, real: bool, block: Array
) -> None:
    """Write gains[t] · each sample before len(gains) into `block`, seen as real numbers."""
    width = uint64(1 if real else 2)
    for row in range(uint64(len(block))):
        for at in range(uint64(starts[row]), uint64(starts[row + uint64(1)])):
            if cols[at] >= len(gains):
                break
            place, gain = width * uint64(cols[at]), gains[uint64(cols[at])]
            block[row, place + width - uint64(1)] = values[at].imag * gain
            block[row, place] = values[at].real * gain


@kernel(Reals, Flag, Offsets, Reals, Reals)
def find_summits(spectrum: Array, real: bool, places: Array, angles: Array, heights: Array) -> int:
    """The highest local maxima of a periodic spectrum, highest first. Returns how many it found.

    A parabola puts each between the bins. If `real`, only angles from 0 to π count.
    """
    size, found = len(spectrum), 0
    for at in range(size // 2 + 1 if real else size):
        top = spectrum[at]
        if found == len(places) and top <= spectrum[places[found - 1]]:
            continue
        # On the axes of a real spectrum, rounding may have spoilt the symmetry.
        after = spectrum[at - 1 if real and 2 * at == size else at + 1 - size]
        if top >= after and top >= (after if real and at == 0 else spectrum[at - 1]):
            found = min(found + 1, len(places))
            slot = found - 1
            while slot and spectrum[places[slot - 1]] < top:
                places[slot], slot = places[slot - 1], slot - 1
            places[slot] = at
    if not found:  # The spectrum is not finite.
        places[0], found = 0, 1
    for slot in range(found):
        at = places[slot]
        before, top, after = spectrum[at - 1], spectrum[at], spectrum[at + 1 - size]
        offset = min(max((after - before) / (2 * (2 * top - before - after) + 1e-300), -0.5), 0.5)
        angle = (at + offset) * (2 * pi / size)
        if real and (at == 0 or 2 * at == size):
            angle = pi if at else 0.0
        angles[slot] = angle - 2 * pi if angle > pi else angle
        heights[slot] = top + offset * (after - before) / 4
    return found

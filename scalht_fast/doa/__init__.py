"""Directions of arrival at a uniform or sparse linear array.

A source θ degrees from broadside reaches the sensor at grid index k with the steering factor
exp(+2πi · spacing · k · sin θ), where `spacing` is the grid's pitch in wavelengths.
"""

from ._bound import cramer_rao_bound
from ._estimate import Sources, estimate, locate
from ._music import MusicSpectrum, music

__all__ = ["MusicSpectrum", "Sources", "cramer_rao_bound", "estimate", "locate", "music"]

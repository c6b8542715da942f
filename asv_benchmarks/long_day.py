"""A day of 16 channels at 30 Hz, with drifting frequencies and scattered drop-outs.

python -m asv_benchmarks.long_day [--hours H] [--save FILE.npy]
"""

import argparse

import numpy as np
from scipy.signal import lfilter

import scalht_fast

from .fresh_process import peak_resident_bytes
from .measure import timed

CHANNELS, RATE = 16, 30
_PIECE = 6000  # Samples.


def recording(hours: float) -> tuple[np.ndarray, slice, np.ndarray]:
    """The data, a short piece in its middle, and the truth there."""
    rng, length = np.random.default_rng(0), round(hours * 3600 * RATE)

    def wander(coefficient: float) -> np.ndarray:
        return np.asarray(
            lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], rng.normal(size=length))
        )

    sources = [3 * wander(0.9999), 0.3 * wander(0.98)]
    for hertz in (0.27, 0.7, 1.13):
        phase = np.cumsum(2 * np.pi * hertz / RATE * (1 + 0.02 * wander(0.9999)))
        size = 1 + 0.3 * wander(0.999)
        sources += [size * np.cos(phase), size * np.sin(phase)]
    data = rng.normal(size=(CHANNELS, len(sources))) @ np.array(sources)
    piece, truth = slice(length // 2, length // 2 + _PIECE), []
    for row in data:
        row += rng.uniform(100, 400) + 0.02 * rng.normal(size=length)
        truth.append(row[piece].copy())
        for first in rng.integers(length, size=length // 400):
            row[first : first + rng.integers(1, 30)] = np.nan
    return data, piece, np.array(truth)


def main() -> None:
    parser = argparse.ArgumentParser("python -m asv_benchmarks.long_day", description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--save", help="write the data for the command line, and stop")
    given = parser.parse_args()
    data, piece, truth = recording(given.hours)
    if given.save:
        np.save(given.save, data)
        return
    alone = scalht_fast.complete(data[:, piece]).filled
    seconds, filled = timed(lambda: scalht_fast.complete(data, progress=True).filled)
    gaps = np.isnan(data[:, piece])
    errors = [np.sqrt(np.mean((fill - truth)[gaps] ** 2)) for fill in (filled[:, piece], alone)]
    print(f"{data.size:,} values in {seconds:.0f} s and {peak_resident_bytes() / 1e9:.2f} GB")
    print(f"error in a piece: {errors[0]:.4f}, and {errors[1]:.4f} with that piece completed alone")


if __name__ == "__main__":
    main()

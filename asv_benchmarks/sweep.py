"""Counts the fills that are far outside their own `std` and come with no warning.

python -m asv_benchmarks.sweep [COUNT] [--first SEED]
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, lfilter

import scalht_fast

COLOURS = "white", "red", "pink", "band", "walk"
PATTERNS = "scattered", "runs", "columns", "one long", "periodic", "ends"
FAR, FAR_IN_A_CHANNEL = 3.0, 5.0  # The RMS of error / std: over all gaps, and in one channel.


class Problem(NamedTuple):
    truth: np.ndarray  # With its noise, but without the spikes.
    data: np.ndarray
    label: str


def noise(colour: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Of unit variance in each channel."""
    white = rng.standard_normal((shape[0], shape[1] + 200))
    if colour == "red":
        white = lfilter([1], [1, -rng.uniform(0.7, 0.99)], white)
    elif colour == "pink":
        spectrum = np.fft.rfft(white)
        white = np.fft.irfft(spectrum / np.sqrt(1 + np.arange(spectrum.shape[1])), white.shape[1])
    elif colour == "band":
        low = rng.uniform(0.05, 0.5)
        white = lfilter(*butter(2, [low, low + rng.uniform(0.05, 0.3)], "band"), white)
    elif colour == "walk":
        white = white.cumsum(axis=1)
    kept = white[:, 200:]
    return kept / kept.std(axis=1, keepdims=True)


def gaps(pattern: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    length, share, t = shape[1], rng.uniform(0.05, 0.5), np.arange(shape[1])
    if pattern in ("scattered", "columns"):
        return np.broadcast_to(
            rng.random(shape if pattern == "scattered" else length) < share, shape
        )
    if pattern == "periodic":
        period = rng.integers(8, 49)
        return np.broadcast_to((t + rng.integers(period)) % period < share * period, shape)
    if pattern == "ends":
        return np.broadcast_to(
            abs(t - length * rng.uniform(0.48, 0.52)) > length * (1 - share / 2) / 2, shape
        )
    count = 1 if pattern == "one long" else 6
    run = int(share * length / count) + 1
    firsts = rng.integers(1, length - run, (count, shape[0] if rng.random() < 0.5 else 1, 1))
    return np.broadcast_to(((firsts <= t) & (t < firsts + run)).any(axis=0), shape)


def draw(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    shape = int(rng.choice([1, 1, 2, 4, 12])), int(rng.integers(150, 900))
    colour, pattern, tones = rng.choice(COLOURS), rng.choice(PATTERNS), rng.integers(1, 5)
    decays = rng.uniform(0, 4, tones) * (rng.random(tones) < 0.3) / shape[1]
    waves = np.exp(np.outer(1j * rng.uniform(0.03, 2.5, tones) - decays, np.arange(shape[1])))
    truth = (rng.standard_normal((shape[0], tones, 2)) @ [1, 1j] @ waves).real
    level, shared = 10 ** rng.uniform(-2.5, 0), rng.choice([0, 0.8])
    own = np.sqrt(1 - shared**2) * 10 ** rng.uniform(-0.5, 0.5, (shape[0], 1))
    truth += level * (own * noise(colour, shape, rng) + shared * noise(colour, (1, shape[1]), rng))
    truth += level * rng.choice([0.01, 0.3]) * rng.standard_normal(shape)

    spiky, scaled, shifted = rng.random(3) < [0.15, 0.3, 0.4]
    spikes = spiky * 8 * rng.standard_normal(shape) * (rng.random(shape) < 0.005)
    scales = 10 ** (scaled * rng.uniform(-4, 4, (shape[0], 1)))
    offsets = shifted * rng.standard_normal((shape[0], 1)) * 10 ** rng.uniform(0, 6)
    data = np.where(gaps(pattern, shape, rng), np.nan, (truth + spikes + offsets) * scales)
    extras = " spiky" * int(spiky) + " scaled" * int(scaled) + " shifted" * int(shifted)
    label = f"{shape[0]} x {shape[1]}, {tones} tones, {colour} {level:.2g}, {pattern}{extras}"
    return Problem((truth + offsets) * scales, data, label)


class Verdict(NamedTuple):
    overall: float
    worst_channel: float
    warned: bool

    @property
    def silently_wrong(self) -> bool:
        return not (self.warned or (self.overall <= FAR and self.worst_channel <= FAR_IN_A_CHANNEL))


def judge(problem: Problem) -> Verdict:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scalht_fast.ScalHTWarning)
        result = scalht_fast.complete(problem.data, threads=1)
    missing = np.isnan(problem.data)
    squares = np.where(missing, (result.filled - problem.truth) / (result.std + 1e-300), 0) ** 2
    channels = squares.sum(axis=1) / missing.sum(axis=1)
    return Verdict(channels.mean() ** 0.5, channels.max() ** 0.5, bool(result.warnings))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("--first", type=int, default=0)
    given, verdicts = parser.parse_args(), []
    for seed in range(given.first, given.first + given.count):
        verdicts.append(verdict := judge(problem := draw(seed)))
        if verdict.silently_wrong:
            sizes = f"{verdict.overall:.1f} overall, {verdict.worst_channel:.1f} in a channel"
            print(f"seed {seed}: {problem.label}: {sizes}", flush=True)
    wrong, warned = (
        sum(each.silently_wrong for each in verdicts),
        sum(each.warned for each in verdicts),
    )
    usual = np.median([each.overall for each in verdicts])
    print(
        f"of {given.count}: {wrong} silently wrong, {warned} warned; median error / std {usual:.2f}"
    )


if __name__ == "__main__":
    main()

"""Counts the wrong fills that come with no warning.

A fill is wrong if it is far outside its own `std`, or far worse than linear interpolation.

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
RECURRING = "weekends", "nights", "slow channels", "outage"
SIGNALS = "tones", "random walk", "trend", "bounded"
BOUNDED = "sunlight", "rain", "concentration", "counts", "counter", "saturating"
DERIVED = "constant", "copied", "summed"
COARSE = "steps", "on/off", "whole numbers"
FALSE_BOUNDS = "tared", "last reads zero", "recharged", "load"
FAR, FAR_IN_A_CHANNEL = 3.0, 5.0  # The RMS of error / std: over all gaps, and in one channel.
BEHIND = 3.0  # The RMS error, over that of linear interpolation.


class Problem(NamedTuple):
    truth: np.ndarray  # With its noise, but without the spikes.
    data: np.ndarray
    label: str

    @property
    def has_faults(self) -> bool:
        """Whether some samples are spikes or stuck, which a warning is meant to name."""
        return bool((abs(self.data - self.truth) > 0).any())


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


def recurring_gaps(pattern: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Half of them come with holidays and stray drop-outs. A lone slow channel is a lattice."""
    (channels, length), t = shape, np.arange(shape[1]) + rng.integers(24)
    missing = np.zeros(shape, bool)
    some = rng.permutation(channels)[: max(1, channels // 3)]
    if pattern == "weekends":
        missing[:] = t // rng.choice([1, 1, 4]) % 7 > 4
    elif pattern == "nights":
        missing[:] = t % 24 < rng.integers(1, 15)
    elif pattern == "slow channels":
        missing[some] = t % rng.integers(2, 13) > 0
    else:
        run = int(rng.uniform(0.1, 0.4) * length)
        missing[some, (first := rng.integers(length - run + 1)) : first + run] = True
    if rng.random() < 0.5:
        missing |= (rng.random(length) < 0.02) | (rng.random(shape) < 0.01)
    return missing


def bounded(kind: str, weather: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A signal of this kind, driven by `weather` of unit variance."""
    day = -np.cos(2 * np.pi * np.arange(weather.shape[1]) / rng.choice([24, 48]))
    if kind == "sunlight":
        return np.maximum(day, 0) / (1 + np.exp(-1 - weather))
    if kind == "rain":
        return np.maximum(weather - 0.5, 0) * rng.gamma(4, 0.25, weather.shape)
    if kind == "concentration":
        return np.exp(0.7 * weather + 0.3 * day)
    if kind == "saturating":
        return np.minimum(88 + 10 * weather - 6 * day, 100)
    counts = rng.poisson(10 ** rng.uniform(-0.5, 2) * np.exp(0.3 * weather + day)).astype(float)
    return counts.cumsum(axis=1) if kind == "counter" else counts


def coarse(kind: str, row: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A channel that takes few values, or holds its level for long."""
    if kind == "whole numbers":
        return np.round(row / row.std() * 10 ** rng.uniform(-0.2, 1))
    switches = (rng.random(len(row)) < rng.uniform(2, 12) / len(row)).cumsum()
    hiss = rng.choice([0, 0.02]) * rng.standard_normal(len(row))
    if kind == "on/off":
        return switches % 2 * (1 + hiss) + rng.integers(2)
    return rng.standard_normal(switches[-1] + 1)[switches] + hiss


def false_bound(
    kind: str, length: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | bool]:
    """A channel whose samples seem to have a bound, its twin, and the gaps that hide the proof."""
    t, hiss = np.linspace(0, 1, length), rng.standard_normal((2, length))
    if kind == "load":  # It has the range of an angle.
        on = (rng.random(length) < 0.04).cumsum() % 2
        level = np.where(on, rng.uniform(280, 330), rng.uniform(15, 40))
        return level * (1 + 0.03 * hiss), False
    if kind == "recharged":
        low = rng.uniform(0.3, 0.5)
        charge = np.interp(t, [0, low, low + 0.05, 1], [100, 60, 100, 5])
        return charge + hiss / length, (t > low - 0.02) & (t < low + 0.4)
    swing = 10 * np.sin(2 * np.pi * t * rng.uniform(0.6, 0.9)) + 0.3 * noise(
        "red", (1, length), rng
    )
    pair = swing + 0.05 * hiss + [[0], [3]]
    pair[0] = pair[0] - pair[0, 0] if kind == "tared" else np.round(pair[0] + 1)
    return pair, pair[0] < 0


def draw(seed: int) -> Problem:
    """Half of the problems are plain. The others are short, or have some awkward channels."""
    rng = np.random.default_rng([seed, 1])
    awkward = rng.random() < 0.5
    length = int(rng.integers(8, 61)) if awkward and rng.random() < 0.4 else None
    truth, data, label = plain(seed, length)
    if not awkward:
        return Problem(truth, data, label)
    kind = rng.choice(["short"] * 3 * bool(length) + [*DERIVED, *COARSE, "stuck", *FALSE_BOUNDS])
    truth, data, length = truth.copy(), data.copy(), truth.shape[1]
    row = rng.integers(len(truth))
    missing = np.isnan(data[row])
    if kind == "stuck":
        run = slice(first := rng.integers(length), first + int(rng.uniform(0.03, 0.2) * length))
        data[row, run] = np.where(missing[run], np.nan, rng.choice([0, truth[row, first]]))
    elif kind in COARSE:
        truth[row] = coarse(kind, truth[row], rng)
        data[row] = np.where(missing, np.nan, truth[row])
    elif kind in DERIVED:
        new = {"constant": np.full(length, 417.0), "copied": 1.8 * truth[row] + 32}
        new = new.get(kind, truth[:3].sum(axis=0))
        own = missing if rng.random() < 0.7 else rng.random(length) < 0.1
        truth, data = np.vstack([truth, new]), np.vstack([data, np.where(own, np.nan, new)])
    elif kind in FALSE_BOUNDS:
        truth, hidden = false_bound(kind, length, rng)
        data = np.where(rng.random(truth.shape) < 0.1, np.nan, truth)
        data[0, np.broadcast_to(hidden, length)] = data[1, length // 2] = np.nan
        data[0, 0] = truth[0, 0]
        label = f"2 x {length}"
    return Problem(truth, data, f"{label}, {kind}")


def plain(seed: int, length: int | None = None) -> Problem:
    rng = np.random.default_rng(seed)
    shape = int(rng.choice([1, 1, 2, 4, 12])), int(rng.integers(150, 900))
    shape = shape[0], length or shape[1]
    kind, pattern = rng.choice(SIGNALS, p=[0.5, 0.15, 0.15, 0.2]), rng.choice(PATTERNS + RECURRING)
    colour = {"random walk": "walk", "bounded": "red"}.get(kind) or rng.choice(COLOURS)
    level, shared = 10 ** rng.uniform(-2.5, 0), rng.choice([0, 0.8])
    own = np.sqrt(1 - shared**2) * 10 ** rng.uniform(-0.5, 0.5, (shape[0], 1))
    rough = own * noise(colour, shape, rng) + shared * noise(colour, (1, shape[1]), rng)
    spiky, scaled, shifted = rng.random(3) < [0.15, 0.3, 0.4]
    if kind == "bounded":
        name, spiky, shifted = rng.choice(BOUNDED), False, False
        truth = bounded(name, rough / rough.std(axis=1, keepdims=True), rng)
    else:
        tones = rng.integers(1, 5) if kind == "tones" else rng.integers(2)
        decays = rng.uniform(0, 4, tones) * (rng.random(tones) < 0.3) / shape[1]
        waves = np.exp(np.outer(1j * rng.uniform(0.03, 2.5, tones) - decays, np.arange(shape[1])))
        truth = (rng.standard_normal((shape[0], tones, 2)) @ [1, 1j] @ waves).real
        if kind == "trend":
            powers = np.linspace(-1, 1, shape[1]) ** np.arange(1, rng.integers(2, 5))[:, None]
            truth += 3 * rng.standard_normal((shape[0], len(powers))) @ powers
        level = 3.0 if kind == "random walk" else level
        truth += level * (rough + rng.choice([0.01, 0.3]) * rng.standard_normal(shape))
        name = f"{kind} ({tones} tones), {colour} {level:.2g}"

    spikes = spiky * 8 * rng.standard_normal(shape) * (rng.random(shape) < 0.005)
    scales = 10 ** (scaled * rng.uniform(-4, 4, (shape[0], 1)))
    offsets = shifted * rng.standard_normal((shape[0], 1)) * 10 ** rng.uniform(0, 6)
    missing = (recurring_gaps if pattern in RECURRING else gaps)(pattern, shape, rng)
    missing = missing.copy()
    missing[missing.all(axis=1), 0] = False  # A short record may lose a whole channel, or nothing.
    missing[0, shape[1] // 2] |= not missing.any()
    data = np.where(missing, np.nan, (truth + spikes + offsets) * scales)
    extras = " spiky" * int(spiky) + " scaled" * int(scaled) + " shifted" * int(shifted)
    label = f"{shape[0]} x {shape[1]}, {name}, {pattern}{extras}"
    return Problem((truth + offsets) * scales, data, label)


class Verdict(NamedTuple):
    overall: float
    worst_channel: float
    behind: float
    warned: bool
    has_faults: bool

    @property
    def right(self) -> bool:
        within = self.overall <= FAR and self.worst_channel <= FAR_IN_A_CHANNEL
        return within and self.behind <= BEHIND

    @property
    def silently_wrong(self) -> bool:
        return not (self.warned or self.right)


def judge(problem: Problem) -> Verdict:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scalht_fast.ScalHTWarning)
        result = scalht_fast.complete(problem.data, threads=1)
    missing, truth, t = np.isnan(problem.data), problem.truth, np.arange(problem.data.shape[1])
    swings = truth.std(axis=1, keepdims=True)
    swings += (np.ptp(truth, axis=1, keepdims=True) == 0) * (abs(truth[:, :1]) + 1)
    errors, rounding = (result.filled - truth) * missing / swings, 1e-9
    squares = (errors / (result.std / swings + rounding)) ** 2
    channels = squares.sum(axis=1)[missing.any(axis=1)] / missing.sum(axis=1)[missing.any(axis=1)]
    pairs = zip(problem.data, ~missing, strict=True)
    lines = np.array([np.interp(t, t[seen], row[seen]) for row, seen in pairs])
    behind = np.linalg.norm(errors) / np.linalg.norm((lines - truth) * missing / swings + rounding)
    return Verdict(
        channels.mean() ** 0.5,
        channels.max() ** 0.5,
        float(behind),
        bool(result.warnings),
        problem.has_faults,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("--first", type=int, default=0)
    given, verdicts = parser.parse_args(), []
    for seed in range(given.first, given.first + given.count):
        verdicts.append(verdict := judge(problem := draw(seed)))
        if verdict.silently_wrong:
            print(
                f"seed {seed}: {problem.label}: error / std {verdict.overall:.1f} overall, "
                f"{verdict.worst_channel:.1f} in a channel; {verdict.behind:.1f} times linear",
                flush=True,
            )
    wrong = sum(each.silently_wrong for each in verdicts)
    warned = [each.warned for each in verdicts if each.right]
    clean = [each.warned for each in verdicts if each.right and not each.has_faults]
    usual, behind = np.median([(each.overall, each.behind) for each in verdicts], axis=0)
    print(
        f"of {given.count}: {wrong} silently wrong; {sum(warned)} of the {len(warned)} right ones "
        f"warned, and {sum(clean)} of the {len(clean)} among them that have no bad sample; "
        f"median error / std {usual:.2f}, and {behind:.2f} times that of straight lines"
    )


if __name__ == "__main__":
    main()

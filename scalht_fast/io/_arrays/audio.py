"""Read and write sounds through soundfile. Full scale is 1."""

import re
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._extras import require
from ..._migrations import old_names
from .._options import Options
from .._recording import Recording
from .variables import Variable

__getattr__ = old_names(__name__)

_MAGIC = re.compile(rb"(?:RIFF|RIFX|RF64)....WAVE|FORM....AIF[FC]|fLaC|OggS", re.DOTALL)
_LOSSLESS = ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")


def is_audio(start: bytes) -> bool:
    return _MAGIC.match(start) is not None


def list_audio(path: Path, options: Options) -> list[Variable]:
    sound = require("soundfile", "files").info(path)
    shape, rate = (sound.frames, sound.channels), {"sample_rate": sound.samplerate}
    load, origin, counts = partial(_load, path), {"wav": sound.subtype}, None
    if sound.subtype.startswith("PCM"):
        counts = 1 / _steps(sound.subtype), -1.0 if "U" in sound.subtype else 0.0
    return [Variable("data", shape, "numeric", load, rate, 0, counts=counts, origin=origin)]


def _steps(subtype: str) -> int:
    """The counts in full scale."""
    return int(2 ** (int(re.sub(r"\D", "", subtype)) - 1))


def _load(path: Path) -> np.ndarray:
    return require("soundfile", "files").read(path, always_2d=True)[0]


def whole_rate(like: Recording | None) -> int:
    """Return the rate for a sound's header, or say why there is none."""
    rate = like.sample_rate if like is not None and like.time_unit == "s" else None
    if rate is None or not 1 <= rate < 2**31 or abs(rate - round(rate)) > 1e-4 * rate:
        raise ValueError(
            "a .wav file needs a whole number of samples per second; pass --sample-rate, "
            "or write another format"
        )
    return round(rate)


def write_audio(file: BinaryIO, data: np.ndarray, like: Recording) -> None:
    rate, subtype = whole_rate(like), like._form.origin.get("wav", "DOUBLE")
    is_integer = subtype.startswith("PCM")
    # Integers would clip a fill beyond full scale, and cannot hold a gap.
    if subtype not in _LOSSLESS or (is_integer and not -1 <= data.min() <= data.max() <= 1):
        subtype = "DOUBLE" if subtype == "PCM_32" else "FLOAT"
    if subtype.startswith("PCM"):  # libsndfile would round down.
        steps = _steps(subtype)
        data = (np.minimum(np.rint(data * steps), steps - 1) * (2**31 // steps)).astype(np.int32)
    require("soundfile", "files").write(file, data.T, rate, subtype, format="WAV")

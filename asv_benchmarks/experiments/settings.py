"""What the command line tells an experiment."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Settings:
    quick: bool = False
    recordings: Path | None = None
    traffic: Path | None = None
    building: Path | None = None

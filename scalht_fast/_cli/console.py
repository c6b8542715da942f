"""Warnings and JSON, as every command prints them."""

import json
import math
import sys
from typing import Any


def warn(message: object) -> None:
    print(f"scalht: warning: {message}", file=sys.stderr, flush=True)


def print_json(fields: dict[str, Any]) -> None:
    print(json.dumps(_valid_json(fields), indent=2, allow_nan=False))


def _valid_json(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _valid_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_valid_json(item) for item in value]
    value = value.item() if hasattr(value, "item") else value  # NumPy scalars
    return None if isinstance(value, float) and not math.isfinite(value) else value

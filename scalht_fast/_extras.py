"""Import of optional dependencies."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which could not be imported; install it "
            f'with: pip install "scalht-fast[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error

"""Where compiled kernels are kept, for scripts that check an install. See `compiling.cache`."""

from .compiling.cache import writable_folder

__all__ = ["writable_folder"]

"""Gives freed memory back to the system, for another process to use."""

import contextlib
import ctypes
import sys


def give_back() -> None:
    """Other allocators than glibc's do so unasked."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)

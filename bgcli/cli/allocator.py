"""Memory that a command frees is kept for its next arrays, where glibc would give it back and fault it in again."""

import ctypes
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # their codes in malloc.h
_LARGEST_KEPT = 32 << 20  # bytes in a block; glibc's own threshold rises as far, but only step by step


def keep_freed_memory() -> None:
    """Nothing changes under another C library, or if the user has tuned this one."""
    tuned = {"MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_", "GLIBC_TUNABLES"} & os.environ.keys()
    if sys.platform != "linux" or tuned:
        return
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt and mallopt(_MMAP_THRESHOLD, _LARGEST_KEPT):
        mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)

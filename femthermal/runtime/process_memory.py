"""The memory that the process may use, and the return of what it no longer needs."""

import ctypes
import os
from pathlib import Path


def available_memory() -> float:
    """Return the machine's physical memory in bytes, or the container's limit if that is lower."""
    memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    try:
        return min(memory, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return memory


def return_freed_memory() -> None:
    """Hand freed memory back to the system, where the C library has `malloc_trim`.

    Gmsh and DOLFINx free many small blocks, which the C library keeps although large arrays cannot use them.
    """
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    if trim is not None:
        trim(0)

"""How much memory there is, and giving back what is no longer needed."""

import ctypes
import os
from pathlib import Path


def available_memory() -> float:
    memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    try:
        return min(memory, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return memory


def return_freed_memory() -> None:
    """Gmsh and DOLFINx free many small blocks, which the C library keeps although large arrays cannot use them."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    if trim is not None:
        trim(0)

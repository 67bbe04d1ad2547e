"""The memory that the process may use, and the return of what it no longer needs."""

import ctypes
import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class MemoryLimit(NamedTuple):
    """How many bytes a run may use, and what sets that, in a user's words."""

    size: float
    name: str


def memory_limit(root: Path = Path("/")) -> MemoryLimit:
    """Return the tightest of the machine's memory, the cgroups' limits and the process's own."""
    machine = MemoryLimit(float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")), "the memory")
    return min([machine, *_cgroup_limits(root), *_process_limits(root)])


def _cgroup_limits(root: Path) -> Iterator[MemoryLimit]:
    """Yield the limits of this process's cgroup and of those above it, where a queue puts its job's."""
    lines = ["0::/"]
    with suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        for folder in (inner := Path(group.lstrip("/")), *inner.parents):
            with suppress(OSError, ValueError):
                size = float((root / "sys/fs/cgroup" / mount / folder / name).read_text())
                yield MemoryLimit(size, f"the job's or container's limit of {size / 1e9:.3g} GB")


def _process_limits(root: Path) -> Iterator[MemoryLimit]:
    """Yield what is left of `ulimit -v` and `ulimit -d`. The libraries alone take much of the first."""
    for kind, flag, column in ((resource.RLIMIT_AS, "-v", 0), (resource.RLIMIT_DATA, "-d", 5)):
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            used = 0
            with suppress(OSError):
                used = int((root / "proc/self/statm").read_text().split()[column]) * resource.getpagesize()
            yield MemoryLimit(max(size - used, 0), f"the limit of {size / 1e9:.3g} GB from `ulimit {flag}`")


def return_freed_memory() -> None:
    """Hand freed memory back to the system, where the C library has `malloc_trim`.

    Gmsh and DOLFINx free many small blocks, which the C library keeps although large arrays cannot use them.
    """
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    if trim is not None:
        trim(0)

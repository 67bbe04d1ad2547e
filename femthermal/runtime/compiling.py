"""The cache of compiled code: DOLFINx's forms, and femthermal's own kernels."""

import fcntl
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from femthermal.errors import SolveError

_FLAGS = ("-O3", "-fno-math-errno", "-shared", "-fPIC")


def preferred_cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    return Path(os.environ.get("FEMTHERMAL_CACHE") or Path(home) / "femthermal")


@cache
def cache_folder() -> Path:
    """Return the preferred folder if it can be written to, or else one among the temporary files."""
    fallback = Path(tempfile.gettempdir()) / f"femthermal-cache-{os.getuid()}"
    for folder in (preferred_cache_folder(), fallback):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Code is loaded from here, so a folder that somebody else put in a shared place will not do.
            if folder == fallback and folder.stat().st_uid != os.getuid():
                continue
            with tempfile.TemporaryFile(dir=folder):
                return folder
        except OSError:
            continue
    raise SolveError(f"cannot write to {preferred_cache_folder()}. Set FEMTHERMAL_CACHE to a folder of your own.")


@contextmanager
def exclusive_cache() -> Iterator[Path]:
    """Yield the cache folder, locked against other processes and cleared of what a killed compiler left behind."""
    folder = cache_folder()
    with (folder / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
        except OSError:  # some cluster file systems have no locks
            yield folder
            return
        # FFCx takes a source file without its .cached twin as a compiler at work, and would wait for it.
        for source in folder.glob("libffcx_*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        yield folder


def compiler() -> list[str]:
    """Return the command that starts the C compiler."""
    return shlex.split(os.environ.get("CC") or "cc")


def compiled_library(source: Path, header: Path) -> Path:
    """Compile a C file into a shared library, unless the cache has one for this very source and header."""
    digest = hashlib.sha256(
        source.read_bytes() + header.read_bytes() + repr((_FLAGS, platform.machine())).encode()
    ).hexdigest()
    library = cache_folder() / f"{source.stem}-{digest[:16]}.so"
    if library.exists():
        return library
    with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
        built = Path(scratch) / library.name
        try:
            command = [*compiler(), *_FLAGS, str(source), "-o", str(built), "-lm"]
            subprocess.run(command, check=True, capture_output=True, text=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise compiler_failure(getattr(error, "stderr", None) or error) from None
        built.replace(library)
    return library


def compiler_failure(cause: object) -> SolveError:
    """Return the error for a failed compilation, with the end of the compiler's output and the remedy."""
    return SolveError(
        f"the C compiler failed: {str(cause).strip()[-400:]}\n"
        "Install one (Debian and Ubuntu: apt-get install gcc libc6-dev python3-dev), or name yours in CC."
    )

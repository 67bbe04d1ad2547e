"""Gmsh is started and stopped here."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from femthermal.errors import CaseError, SolveError
from femthermal.runtime.signal_handlers import signal_handlers_preserved

GMSH_PACKAGES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """Yield Gmsh's module, with an empty model. It prints nothing, and ignores the user's Gmsh settings."""
    try:
        import gmsh
    except OSError as error:
        raise SolveError(f"Gmsh cannot start: {error}. On Debian and Ubuntu: apt-get install {GMSH_PACKAGES}") from None
    if gmsh.isInitialized():
        raise SolveError("this program has its own Gmsh session open. Call gmsh.finalize() before femthermal meshes.")
    with signal_handlers_preserved():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        # OpenCASCADE keeps the last unit that it was given for as long as the process lives.
        gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        yield gmsh
    except (CaseError, SolveError):
        raise
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises the bare class
            raise
        raise CaseError(f"geometry: Gmsh failed: {error}") from None
    finally:
        with signal_handlers_preserved():
            gmsh.finalize()

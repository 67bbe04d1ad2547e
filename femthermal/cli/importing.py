"""Imports are quicker while the garbage collector is off."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def gc_frozen() -> Iterator[None]:
    """Pause the garbage collector, then exempt all existing objects from it, since modules live until exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()

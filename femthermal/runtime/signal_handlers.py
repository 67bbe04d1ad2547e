"""The process's signal handlers are kept here while PETSc or Gmsh starts.

Both reset them, so that SIGTERM, a closed pipe or a hang-up under nohup would kill the process outright.
"""

import ctypes
import signal
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGPIPE, signal.SIGTERM, signal.SIGUSR1)
_ACTION_BYTES = 512  # more than any platform's struct sigaction


@contextmanager
def signal_handlers_preserved() -> Iterator[None]:
    """Restore the signal handlers on exit, through the C library, since Python sets them only from its main thread."""
    sigaction = ctypes.CDLL(None).sigaction
    actions = {number: ctypes.create_string_buffer(_ACTION_BYTES) for number in _SIGNALS}
    for number, action in actions.items():
        sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in actions.items():
            sigaction(number, action, None)

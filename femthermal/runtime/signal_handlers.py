"""Starting PETSc or Gmsh resets the process's signal handlers, so that SIGTERM, a closed pipe or a hang-up under
nohup would kill it outright."""

import ctypes
import signal
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGPIPE, signal.SIGTERM, signal.SIGUSR1)
_ACTION_BYTES = 512  # more than any platform's struct sigaction


@contextmanager
def handlers_kept() -> Iterator[None]:
    """Calls the C library, because Python sets handlers only from its main thread."""
    sigaction = ctypes.CDLL(None).sigaction
    actions = {number: ctypes.create_string_buffer(_ACTION_BYTES) for number in _SIGNALS}
    for number, action in actions.items():
        sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in actions.items():
            sigaction(number, action, None)

"""Ctrl-C and a queue's SIGTERM are deferred while a step is under way, so that it can end with a checkpoint."""

import signal
import threading
import time
from types import FrameType
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_DUPLICATE_WINDOW = 1.0  # seconds; a queue and mpiexec may both pass on one signal


class Interrupted(KeyboardInterrupt):
    """The job was stopped by the signal with this `number`."""

    def __init__(self, number: int) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}")
        self.number = number


class Signals:
    """A context in which SIGINT and SIGTERM raise `Interrupted`.

    While `deferred` is set, the first signal is only noted in `pending`. A later one raises at once.
    """

    def __init__(self) -> None:
        self.deferred, self.pending = False, 0
        self._received_at = 0.0
        self._previous_handlers: dict[int, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            self._previous_handlers = {number: signal.signal(number, self._handle) for number in _SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous_handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)

    def _handle(self, number: int, _: FrameType | None) -> None:
        if self.pending and time.monotonic() < self._received_at + _DUPLICATE_WINDOW:
            return
        is_deferred = self.deferred and not self.pending
        self.pending, self._received_at = number, time.monotonic()
        if not is_deferred:
            raise Interrupted(number)

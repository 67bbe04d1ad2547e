"""Showing how far a job has come."""

import os
import sys
import time
from datetime import timedelta
from typing import Any, TextIO

_LOG_INTERVAL = 10.0  # seconds, where there is no terminal to redraw
# The time left is estimated once this fraction of a job is done, or after so many seconds. Chosen by judgement.
_LEAST_PROGRESS, _LEAST_SECONDS = 0.005, 2.0


def print_line(text: str, stream: TextIO) -> None:
    """Print a line. A closed pipe, as after `head`, must not stop the job or change its exit status."""
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class ProgressBar:
    """A bar with the time left on a terminal, or a line now and then in a log or under mpiexec."""

    def __init__(self, visible: bool) -> None:
        self.visible = visible
        self._task: Any = None
        self._started = self._last_line = time.monotonic()
        self._first_fraction: float | None = None

    def update(self, text: str, fraction: float | None = None) -> None:
        """Show what the job is doing, and the `fraction` of it that is done if that is known."""
        if not self.visible:
            return
        now, left = time.monotonic(), ""
        if fraction is None or self._first_fraction is None:
            self._started, self._first_fraction = now, fraction
        elif fraction > self._first_fraction + _LEAST_PROGRESS * (now - self._started < _LEAST_SECONDS):
            seconds = (now - self._started) * (1 - fraction) / (fraction - self._first_fraction)
            left = f"{timedelta(seconds=round(seconds))} left" if seconds < timedelta.max.total_seconds() / 2 else ""
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            self._draw(text, fraction, left)
        elif now - self._last_line > _LOG_INTERVAL:
            self._last_line = now
            print_line(text if fraction is None else f"{text}  {100 * fraction:.3g} %  {left}", sys.stderr)

    def _draw(self, text: str, fraction: float | None, left: str) -> None:
        from rich import console, progress

        if self._task is None:
            columns = (
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TextColumn("{task.fields[left]}"),
            )
            bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
            self._task = bar, bar.add_task(text, total=None, left="")
            bar.start()
        bar, task = self._task
        bar.tasks[0].total = None if fraction is None else 1.0  # `update` cannot take a total away
        bar.update(task, description=text, completed=fraction or 0.0, left=left)

    def close(self) -> None:
        if self._task is not None:
            self._task[0].stop()
            self._task = None

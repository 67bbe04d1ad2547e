"""Faults in a file. They become CaseErrors, with the file's name, where they leave the package."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from femthermal.errors import CaseError


class Fault(Exception):
    """A fault in a file, with the number of its line where that is known."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@contextmanager
def with_file_context(path: Path) -> Iterator[None]:
    """Turn a `Fault` into a `CaseError` that names the file and the line."""
    try:
        yield
    except Fault as fault:
        location = path.name if fault.line is None else f"{path.name}, line {fault.line}"
        raise CaseError(f"{location}: {fault}") from None


def quoted(text: str) -> str:
    """Quote a text for a message, cut short if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str]) -> str:
    """Quote names for a message, up to 20 of them."""
    return ", ".join(map(quoted, names[:20])) + (", ..." if len(names) > 20 else "")

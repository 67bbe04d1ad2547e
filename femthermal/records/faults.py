"""Faults in a file. They become CaseErrors, with the file's name, where they leave the package."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from femthermal.errors import CaseError


class Fault(Exception):
    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@contextmanager
def with_file_context(path: Path) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        place = path.name if fault.line is None else f"{path.name}, line {fault.line}"
        raise CaseError(f"{place}: {fault}") from None


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:20])) + (", ..." if len(names) > 20 else "")

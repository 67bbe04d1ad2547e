"""Writing files so that a reader never sees half of one."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from femthermal.errors import SolveError

_PARTIAL = ".femthermal-partial"


@contextmanager
def atomically(path: Path, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file that appears under its name only once it is complete."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{_PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open(mode, **({} if "b" in mode else {"encoding": "utf-8", "newline": ""})) as stream:  # type: ignore[call-overload]
            yield stream
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def remove_partial_files(folder: Path) -> None:
    """Delete the temporary files that `atomically` left in a process that was killed."""
    for path in folder.glob(f".*{_PARTIAL}"):
        path.unlink(missing_ok=True)


def cannot_write(path: Path, error: OSError) -> SolveError:
    remedy = "Make it writable" if isinstance(error, PermissionError) else "Free some space"
    return SolveError(f"cannot write {path}: {error.strerror or error}. {remedy}, or choose another folder with -o.")


def write_json(path: Path, content: Any) -> None:
    with atomically(path) as stream:
        json.dump(content, stream, indent=2, allow_nan=False, ensure_ascii=False)
        stream.write("\n")

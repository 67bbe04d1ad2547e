"""The folder of results. Only files that femthermal wrote are changed, and finished results only by complete ones.

A manifest in the private subfolder lists the files that femthermal wrote.
"""

import fcntl
import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO

from mpi4py import MPI

from femthermal.errors import CaseError, SolveError
from femthermal.output.writing import atomically, cannot_write, remove_partial_files
from femthermal.runtime.parallel import on_root

PRIVATE = ".femthermal"
_TOP_FILES = (
    "summary.json",
    "sensors.csv",
    "case.toml",
    "fitted.toml",
    "report.html",
    "fields.pvd",
    "tables.xlsx",
    "sweep.csv",
)


def read_status(folder: Path) -> str | None:
    """Return the status in a folder's summary.json, or None if there is none to read."""
    try:
        return str(json.loads((folder / "summary.json").read_text(encoding="utf-8"))["status"])
    except (OSError, ValueError, LookupError, TypeError):
        return None


class ResultFolder:
    """The locked folder that one job writes to.

    New results go to `work`. That is the folder itself, or a hidden staging folder while it holds finished results.
    """

    def __init__(self, path: Path, world: MPI.Comm) -> None:
        self.path, self.world, self.work = path, world, path
        self.private = path / PRIVATE
        self.checkpoints = self.private / "checkpoint"
        self._staged, self._pending_moves = self.private / "new", self.private / "arriving"
        self._lock: IO[str] | None = None
        self._claimed: set[str] = set()
        self._inputs: set[Path] = set()

    def open(self, *, overwrite: bool, resume: bool, keep: Iterable[Path] = (), alongside: bool = False) -> None:
        """Lock the folder, clear away what an earlier job left unfinished, and choose `work`. All ranks call this.

        `keep` lists the job's own input files, which are never deleted. With `alongside` the job only adds to what is
        there, as `check` does.
        """
        self._inputs = {path.resolve() for path in keep}
        try:
            self.work = on_root(self.world, lambda: self._open(overwrite, resume, alongside))
        except BaseException:
            self.close()
            raise

    def _open(self, overwrite: bool, resume: bool, alongside: bool) -> Path:
        ours = self._read_manifest()
        foreign = [name for name in _TOP_FILES if name not in ours and os.path.lexists(self.path / name)]
        if foreign and not alongside:
            raise CaseError(
                f"{self.path} holds a {foreign[0]} that femthermal did not write. Choose another folder with -o."
            )
        self._take_lock()
        if self._pending_moves.exists():
            self._move_into_place()
        finished = read_status(self.path) == "complete"
        resume = resume and (self.checkpoints / "index.json").exists() and (self._staged.exists() or not finished)
        if finished and not (overwrite or alongside or resume):
            raise CaseError(
                f"{self.path} holds finished results. Replace them with --overwrite, or choose another folder with -o."
            )
        if not (resume or alongside):
            for leftover in (self._staged, self.checkpoints):
                shutil.rmtree(leftover, ignore_errors=True)
            if not finished:
                self._remove(self._read_manifest())
        self._claimed = self._read_manifest()
        for folder in {(root / name).parent for root in (self.path, self._staged) for name in self._claimed}:
            remove_partial_files(folder)
        return self._staged if (finished or self._staged.exists()) and not alongside else self.path

    def _take_lock(self) -> None:
        try:
            self.private.mkdir(parents=True, exist_ok=True)
            self._lock = (self.private / "lock").open("w")
        except OSError as error:
            raise CaseError(f"cannot write to {self.path}: {error.strerror}. Choose another folder with -o.") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CaseError(
                f"another femthermal is writing to {self.path}. Wait for it, or choose another folder with -o."
            ) from None
        except OSError:
            pass  # some cluster file systems have no locks

    def _read_manifest(self) -> set[str]:
        return _read_names(self.private / "files")

    def _remove(self, names: set[str]) -> None:
        """Delete these files, the summary first, but spare the job's own input files."""
        names = {name for name in names if (self.path / name).resolve() not in self._inputs}
        for name in sorted(names, key=lambda name: name != "summary.json"):
            (self.path / name).unlink(missing_ok=True)
            for parent in Path(name).parents[:-1]:
                with suppress(OSError):
                    (self.path / parent).rmdir()
        _write_names(self.private / "files", self._read_manifest() - names)

    def claim(self, *names: str) -> Path:
        """On rank 0, add files to the manifest before they are written, and return the path of the first."""
        new = [name for name in names if name not in self._claimed]
        if taken := [name for name in new if os.path.lexists(self.path / name)]:
            raise SolveError(f"{self.path / taken[0]} is in the way, and femthermal did not write it. Move it.")
        try:
            with (self.private / "files").open("a", encoding="utf-8") as stream:
                stream.writelines(f"{name}\n" for name in new)
        except OSError as error:
            raise cannot_write(self.private / "files", error) from None
        self._claimed.update(new)
        return self.work / names[0]

    def publish(self) -> None:
        """Move staged results into place and delete the checkpoints, once the summary is complete."""

        def finish() -> None:
            if self.work == self._staged:
                new = (path.relative_to(self.work).as_posix() for path in self.work.rglob("*") if path.is_file())
                _write_names(self._pending_moves, new)
                self._move_into_place()
            shutil.rmtree(self.checkpoints, ignore_errors=True)
            # A name that was claimed but never written stays free for the user's own files.
            _write_names(
                self.private / "files", [name for name in self._read_manifest() if (self.path / name).exists()]
            )

        on_root(self.world, finish)
        self.work = self.path

    def _move_into_place(self) -> None:
        """Replace the old results by the staged ones. If this is cut short, the next job completes it.

        The old summary is deleted first and the new one arrives last, so no summary ever describes a mixture.
        """
        new = _read_names(self._pending_moves)
        if (self._staged / "summary.json").exists():
            (self.path / "summary.json").unlink(missing_ok=True)
        self._remove(self._read_manifest() - new)
        for name in sorted(new, key=lambda name: name == "summary.json"):
            if (self._staged / name).exists():
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (self._staged / name).replace(self.path / name)
        for leftover in (self._staged, self.checkpoints):
            shutil.rmtree(leftover, ignore_errors=True)
        self._pending_moves.unlink()

    def close(self) -> None:
        if self._lock is not None:
            self._lock.close()


def _read_names(listing: Path) -> set[str]:
    """Return the file names in a listing, without any that would lead out of the folder."""
    try:
        names = listing.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return set()
    return {name for name in names if name and not Path(name).is_absolute() and ".." not in Path(name).parts}


def _write_names(listing: Path, names: Iterable[str]) -> None:
    with atomically(listing) as stream:
        stream.writelines(f"{name}\n" for name in sorted(names))

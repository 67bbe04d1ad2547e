"""The cache of compiled forms is reused, mended, or replaced."""

import os
import shutil
import tempfile

import cases
import pytest
from cases import run_with

from femthermal.runtime.compiling import cache_folder


@pytest.fixture
def cache(tmp_path):
    """A filled form cache of its own."""
    cases.run(cases.heated_slab())
    return shutil.copytree(cache_folder(), tmp_path / "cache")


def test_changing_numbers_compiles_nothing(slab_file, cache):
    values = ["materials.steel.conductivity=31", "geometry.layers.part.thickness=7 mm", "sources.heater.flux=3e5"]
    values += ["boundaries.top={ convection = 12, emissivity = 0.3, ambient = '25 degC' }"]
    before = set(cache.iterdir())
    done = run_with(slab_file, *(f"--set={value}" for value in values), FEMTHERMAL_CACHE=str(cache), CC="false")
    assert done.returncode == 0, done.stderr
    assert set(cache.iterdir()) == before


def test_what_a_killed_compiler_left_is_cleared(slab_file, cache):
    for path in cache.glob("libffcx_*"):
        if path.suffix != ".c":
            path.unlink()
    assert list(cache.glob("libffcx_*.c"))
    done = run_with(slab_file, FEMTHERMAL_CACHE=str(cache))
    assert done.returncode == 0, done.stderr


def test_an_unwritable_cache_gives_way_to_a_temporary_one(slab_file, cache, tmp_path):
    # Nobody, not even root, can write below a file.
    cache.rename(tmp_path / f"femthermal-cache-{os.getuid()}")
    done = run_with(slab_file, FEMTHERMAL_CACHE=str(slab_file / "cache"), TMPDIR=str(tmp_path), CC="false")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("kept", [None, 0, 5000], ids=["removed", "emptied", "cut short"])
def test_damaged_libraries_are_compiled_again(slab_file, cache, kept):
    for path in cache.glob("*.so"):
        path.unlink() if kept is None else path.write_bytes(path.read_bytes()[:kept])
    done = run_with(slab_file, FEMTHERMAL_CACHE=str(cache))
    assert done.returncode == 0, done.stderr


def test_a_filled_cache_that_cannot_be_written_to_needs_no_compiler(slab_file, cache, tmp_path, monkeypatch):
    # Permission bits do not stop root, so the refusal is put in by hand.
    def read_only(dir, **options):
        if dir == cache:
            raise PermissionError
        return temporary_file(dir=dir, **options)

    temporary_file = tempfile.TemporaryFile
    monkeypatch.setattr(tempfile, "TemporaryFile", read_only)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("FEMTHERMAL_CACHE", str(cache))
    chosen = cache_folder.__wrapped__()
    assert chosen != cache
    done = run_with(slab_file, FEMTHERMAL_CACHE=str(chosen), CC="false")
    assert done.returncode == 0, done.stderr


def test_a_full_disk_is_not_blamed_on_the_compiler(slab_file, cache):
    for path in cache.glob("kernels*"):
        path.unlink()
    done = run_with(slab_file, FEMTHERMAL_CACHE=str(cache), CC="sh -c 'echo No space left on device >&2; exit 1'")
    assert f"no room to compile in the cache {cache}" in done.stderr

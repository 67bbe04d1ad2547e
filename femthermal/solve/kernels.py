"""Calls into kernels.c through cffi. It is compiled once, into the cache of compiled code."""

from functools import cache
from pathlib import Path
from typing import Any

import cffi
import numpy as np

from femthermal.arrays import Array
from femthermal.runtime.compiling import compiled_library

_HEADER = Path(__file__).with_suffix(".h")
_DTYPES = {"double": np.float64, "int": np.int32, "_Bool": np.bool_}


@cache
def _ffi() -> cffi.FFI:
    ffi = cffi.FFI()
    ffi.cdef(_HEADER.read_text(encoding="utf-8"))
    return ffi


@cache
def kernels() -> Any:
    """Return the compiled library, whose functions kernels.h declares."""
    return _ffi().dlopen(str(compiled_library(_HEADER.with_suffix(".c"), _HEADER)))


def pointer(array: Array, element: str = "double") -> Any:
    """Return a C pointer into a contiguous array of this C type. It keeps the array alive."""
    if array.dtype != _DTYPES[element] or not array.flags.c_contiguous:
        raise TypeError(f"the kernels need a contiguous array of {element}, not this one of {array.dtype}")
    return _ffi().from_buffer(f"{element}[]", array)


class Struct:
    """One of the structs of kernels.h, pointing into NumPy arrays. Those must then be changed in place."""

    def __init__(self, name: str, **members: int | Array) -> None:
        types = _member_types(name)
        if members.keys() != types.keys():
            raise TypeError(f"{name} in kernels.h differs in: {', '.join(sorted(members.keys() ^ types.keys()))}")
        self._members = {key: m if isinstance(m, int) else pointer(m, types[key]) for key, m in members.items()}
        self.pointer = _ffi().new(f"{name} *", self._members)


@cache
def _member_types(name: str) -> dict[str, str]:
    """Map each member of a struct to its C type, or to the type that it points to."""
    fields = _ffi().typeof(name).fields
    return {key: (field.type.item if field.type.kind == "pointer" else field.type).cname for key, field in fields}

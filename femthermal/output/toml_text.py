"""Tables as TOML, laid out as a person would write a case: one key on a line, and small tables inline."""

import re
from collections.abc import Iterator
from typing import Any

import tomli_w

_WIDTH = 120


def toml_text(data: dict[str, Any]) -> str:
    """Return the tables as TOML. Keys whose value is None are left out, and a function is written as its name."""
    return "\n".join(_lines(data, ())).strip() + "\n"


def _lines(table: dict[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    """Yield the lines of the table at `path`: its header and its own keys, and then its subtables."""
    entries = {key: value for key, value in table.items() if value is not None}
    assignments = {key: f"{_key(key)} = {_inline(value)}" for key, value in entries.items()}
    is_top = not path or (len(path) == 1 and path[0] not in ("geometry", "study", "sensors", "output", "numerics"))
    subtables = [
        key for key, value in entries.items() if isinstance(value, dict) and (is_top or len(assignments[key]) > _WIDTH)
    ]
    if path and (len(subtables) < len(entries) or not entries):
        yield f"\n[{'.'.join(map(_key, path))}]"
    for key, value in entries.items():
        if isinstance(value, list) and len(assignments[key]) > _WIDTH:
            yield from (f"{_key(key)} = [", *(f"  {_inline(entry)}," for entry in value), "]")
        elif key not in subtables:
            yield assignments[key]
    for key in subtables:
        yield from _lines(entries[key], (*path, key))


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = [f"{_key(key)} = {_inline(entry)}" for key, entry in value.items() if entry is not None]
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if callable(value):
        value = getattr(value, "__qualname__", repr(value))
    return tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n")

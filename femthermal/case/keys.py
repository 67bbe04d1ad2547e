"""Dotted keys: finding and replacing a value, in a case as written and in a validated one."""

import copy
import dataclasses
import tomllib
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel

from femthermal.case.curve_reader import part_quantity
from femthermal.case.curves import Phases, Sigmoid
from femthermal.case.quantity import Quantity
from femthermal.case.spec import SECTIONS, Key, Spec
from femthermal.case.spelling import suggestion
from femthermal.errors import CaseError


def parse_value(text: str) -> Any:
    """Parse the VALUE of --set as TOML, or else take it as a string."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
    return parsed["value"] if len(parsed) == 1 else text


def split_first(key: str, names: Iterable[str]) -> tuple[str, str]:
    """Split a key into its first part and the rest. One of `names` that holds dots itself, like TC1.5, stays whole."""
    if key.startswith('"') and '"' in key[1:]:
        name, _, rest = key[1:].partition('"')
        return name, rest.removeprefix(".")
    fitting = [name for name in names if key == name or key.startswith(name + ".")]
    name = max(fitting, key=len) if fitting else key.partition(".")[0]
    return name, key[len(name) + 1 :]


def _written_entries(node: Any) -> dict[str, Any] | None:
    """Return a table's entries, or those of a list of tables by name or number. A single value gives None."""
    if isinstance(node, list) and node and all(isinstance(entry, dict) for entry in node):
        return {str(entry.get("name", number)): entry for number, entry in enumerate(node, 1)}
    return node if isinstance(node, dict) else None


def get_written(data: dict[str, Any], key: str) -> Any:
    """Return the value at a dotted key in a case as written. Raises KeyError with the remedy."""
    node, rest = data, key
    while rest:
        entries = _written_entries(node) or {}
        name, rest = split_first(rest, entries)
        if name not in entries:
            raise KeyError(f"{key}: there is no {name!r}. {suggestion(name, entries)}")
        node = entries[name]
    return node


def set_written(data: dict[str, Any], key: str, value: Any) -> None:
    """Set a value in a case as written, in place, adding tables as needed. A value of None removes the key."""
    node: Any = data
    rest = key
    walked: list[str] = []
    while True:
        entries = _written_entries(node)
        if entries is None:
            raise CaseError(f"{key}: {'.'.join(walked)} is one value, so it has no parts. Set it as a whole.")
        name, rest = split_first(rest, entries)
        walked.append(name)
        if not name:
            raise CaseError(f"{key!r} is not a key. Write one like sources.laser.power.")
        if isinstance(node, list) and name not in entries:
            raise CaseError(f"{key}: the list has no entry named {name!r}. {suggestion(name, entries)}")
        if not rest:
            break
        node = entries.setdefault(name, {})
    index = list(entries).index(name) if isinstance(node, list) else name
    if value is not None:
        node[index] = copy.deepcopy(value)
    elif name in entries:
        del node[index]


def _children(node: Any, quantity: Quantity | None) -> dict[str, tuple[Any, Quantity | None]]:
    """Return the value and the quantity of each part of a validated node, by the name that it has in a key."""
    if isinstance(node, BaseModel):
        return {key: (getattr(node, name), found) for key, name, found in _fields(type(node))}
    if isinstance(node, Phases | Sigmoid) and quantity is not None:
        names = [field.name for field in dataclasses.fields(node) if field.name != "over"]
        return {name: (getattr(node, name), part_quantity(quantity, name)) for name in names}
    if isinstance(node, Spec):
        return {name: (getattr(node, name), None) for name in SECTIONS}
    if isinstance(node, list):
        return {getattr(entry, "name", str(number)): (entry, quantity) for number, entry in enumerate(node, 1)}
    return {name: (entry, quantity) for name, entry in node.items()} if isinstance(node, dict) else {}


@cache
def _fields(section: type[BaseModel]) -> list[tuple[str, str, Quantity | None]]:
    """Return the key, the attribute's name and the quantity of each field of a section."""
    return [
        (field.alias or name, name, quantity_in([*field.metadata, field.annotation]))
        for name, field in section.model_fields.items()
    ]


def quantity_in(annotations: Iterable[Any]) -> Quantity | None:
    """Return the first `Quantity` among type annotations, however deeply it is nested."""
    for annotation in annotations:
        found = annotation if isinstance(annotation, Quantity) else quantity_in(get_args(annotation))
        if found is not None:
            return found
    return None


@dataclasses.dataclass(frozen=True)
class KeyedValue:
    """A value in a validated case, with its key and, if it is a physical one, its quantity."""

    key: Key
    value: Any
    quantity: Quantity | None


def find(root: Any, key: str) -> KeyedValue:
    """Look up a dotted key in a validated case. Raises ValueError, with the remedy, if there is no such key."""
    node, quantity, rest = root, None, key
    walked: list[str] = []
    while rest:
        children = _children(node, quantity)
        name, rest = split_first(rest, children)
        if node is None:
            raise ValueError(f"the case has no {'.'.join(walked)}. Give it, as the first guess.")
        if name not in children:
            where = ".".join(walked) or "the case"
            raise ValueError(f"{where} has no {name!r}. {suggestion(name, children) if children else ''}".strip())
        walked.append(name)
        node, quantity = children[name]
    return KeyedValue(tuple(walked), node, quantity)


def walk(node: Any, key: Key = (), quantity: Quantity | None = None) -> Iterator[KeyedValue]:
    """Yield every physical value that is set below `node`."""
    if quantity is not None and node is not None and not isinstance(node, dict | list):
        yield KeyedValue(key, node, quantity)
    for name, (child, child_quantity) in _children(node, quantity).items():
        yield from walk(child, (*key, name), child_quantity)


def value_at(node: Any, key: Key) -> Any:
    for name in key:
        if isinstance(node, list):
            node = _children(node, None)[name][0]
        else:
            node = node[name] if isinstance(node, dict) else getattr(node, _attribute(node, name))
    return node


def with_value[T](node: T, key: Key, value: Any) -> T:
    """Return a copy with one value replaced. Nothing is validated: the value may be complex, or a fitted curve."""
    if not key:
        return value
    name, rest = key[0], key[1:]
    changed = with_value(value_at(node, (name,)), rest, value) if rest else value
    copied: Any
    if isinstance(node, dict):
        copied = {**node, name: changed}
    elif isinstance(node, list):
        copied = [changed if label == name else entry for label, (entry, _) in _children(node, None).items()]
    elif isinstance(node, BaseModel):
        copied = node.model_copy(update={_attribute(node, name): changed})
    else:
        copied = dataclasses.replace(node, **{name: changed})  # type: ignore[type-var]
    return copied


def _attribute(node: Any, name: str) -> str:
    """Return the attribute behind a key's part, which differs where the field has an alias, as `from` is."""
    fields = type(node).model_fields if isinstance(node, BaseModel) else {}
    return next((attribute for attribute, field in fields.items() if field.alias == name), name)

"""A case with a complex step in one of its values, from which derivatives are read."""

from collections.abc import Iterator
from dataclasses import replace

from femthermal.case.curves import Table
from femthermal.case.keys import value_at, with_value
from femthermal.case.spec import Key, Spec
from femthermal.complex_step import STEP


def parameter_count(spec: Spec, key: Key) -> int:
    """Return the number of parameters behind a key: one for a scalar, one for each value of a table."""
    value = value_at(spec, key)
    return value.values.size if isinstance(value, Table) else 1


def perturbed(spec: Spec, key: Key, knots: int | slice = slice(None)) -> Spec:
    """Return the case with a complex step in the value at `key`; in a table, at these of its flattened values."""
    value = value_at(spec, key)
    if not isinstance(value, Table):
        return with_value(spec, key, value + 1j * STEP)
    values = value.values + 0j
    values.reshape(-1)[knots] += 1j * STEP
    return with_value(spec, key, replace(value, values=values))


def each_perturbed(spec: Spec, keys: list[Key]) -> Iterator[Spec]:
    """Yield one perturbed case for each parameter behind `keys`, in order."""
    return (perturbed(spec, key, knot) for key in keys for knot in range(parameter_count(spec, key)))

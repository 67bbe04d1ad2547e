"""The terms that a case can ask for, one kind in each module. A new module here needs no entry anywhere else."""

import pkgutil
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import Any

from femthermal.case.spec import Spec
from femthermal.physics.term import Term, TermContext


@cache
def term_kinds() -> list[type[Term[Any, Any]]]:
    """List the classes in this package that name a `schema`, in the alphabetical order of their modules."""
    modules = (import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__))
    return [
        kind
        for module in modules
        for kind in vars(module).values()
        if isinstance(kind, type) and issubclass(kind, Term) and "schema" in vars(kind)
        if kind.__module__ == module.__name__
    ]


def terms_of(spec: Spec, context: TermContext) -> Iterator[Term[Any, Any]]:
    """Yield the terms of a case. A checkpoint holds the energy of each by its place in this order."""
    for section in ("contacts", "sources", "boundaries"):
        for name, entry in getattr(spec, section).items():
            for kind in term_kinds():
                if type(entry) is kind.schema and kind.applies_to(entry):
                    yield kind((section, name), entry, context)

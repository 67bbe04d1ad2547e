"""The result of a study without time steps, and the protocol of its solvers."""

from dataclasses import dataclass
from typing import Protocol

from femthermal.arrays import Array, Mask
from femthermal.case.spec import Key, Spec


@dataclass(frozen=True)
class Response:
    """The sensors' response to the heating, with its derivatives."""

    values: Array
    """The complex amplitude, or the rise over `initial`, in K, (sensor, frequency or time)."""
    derivatives: Array
    """The derivatives of `values`, (sensor, frequency or time, parameter)."""
    initial: float = 0.0
    """The initial temperature of a history, in K."""
    initial_derivatives: Array | float = 0.0
    unresolved: Mask | None = None
    """The entries of `values` that are too weak, beside the wave at the heated surface, for the method to resolve."""


class Solver(Protocol):
    """A solver that keeps its mesh or its layers, whatever values it is then given."""

    unknowns: int
    """The number of its nodes or layers."""

    def respond(self, spec: Spec, abscissae: Array, keys: list[Key]) -> Response:
        """Solve at these frequencies in Hz or times in s, with derivatives by the parameters behind `keys`."""

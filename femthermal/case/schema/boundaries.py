"""The schema of [boundaries] and [contacts]."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from femthermal import units
from femthermal.case.curves import Value
from femthermal.case.quantity import Quantity
from femthermal.case.schema.base import INTERVALS, NAMES, Intervals, Section

POSITION_AND_TIME = ("time", "depth", "radius", "x", "y")
ALL_ARGUMENTS = ("temperature", *POSITION_AND_TIME)
_ESCAPING_VAPOUR = 0.82  # the share that does not condense on the surface again; see docs/materials.md


def _evaporation_coefficient(raw: object) -> object:
    """Turn `evaporation = true` into the default fraction and `false` into 0."""
    return _ESCAPING_VAPOUR * raw if isinstance(raw, bool) else raw


class Boundary(Section):
    """Heat exchange with the surroundings. Entries on one surface add up; a surface with none is insulated."""

    surfaces: Annotated[tuple[str, ...], NAMES]
    """Default: the surface with this entry's name. To act on others, list their names."""
    convection: Annotated[Value | None, Quantity(units.CONDUCTANCE, "non-negative", ALL_ARGUMENTS)] = None
    """The heat transfer coefficient h, in q = h (ambient - T)."""
    emissivity: Annotated[Value | None, Quantity(units.NUMBER, "fraction", ALL_ARGUMENTS)] = None
    """The emissivity, in q = emissivity sigma (ambient^4 - T^4)."""
    ambient: Annotated[Value | None, Quantity(units.TEMPERATURE, over=POSITION_AND_TIME)] = None
    """The temperature of the surroundings."""
    evaporation: Annotated[
        float | None, Quantity(units.NUMBER, "fraction"), BeforeValidator(_evaporation_coefficient)
    ] = None
    """The fraction of the vapour that escapes and cools the surface, or true for 0.82. The material needs `boiling`."""
    temperature: Annotated[Value | None, Quantity(units.TEMPERATURE, over=POSITION_AND_TIME)] = None
    """The temperature at which the surface is held, whatever else acts on it (a Dirichlet condition)."""
    on: Annotated[Intervals | None, INTERVALS] = None
    """The time during which this entry acts: [start, end], or a list of such pairs."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        exchange = self.given("convection", "emissivity")
        if self.temperature is not None and (other := self.given("convection", "emissivity", "ambient", "evaporation")):
            raise ValueError(f"a prescribed `temperature` excludes {', '.join(other)}. Use a second entry with `on`.")
        if not self.given("convection", "emissivity", "evaporation", "temperature"):
            raise ValueError("give `convection` or `emissivity` with `ambient`, or a `temperature`.")
        if exchange and self.ambient is None:
            raise ValueError(f'`{exchange[0]}` needs an `ambient` temperature, like "20 degC".')
        return self


class Contact(Section):
    """A temperature jump between two bodies. Without an entry, contact is perfect."""

    between: Annotated[tuple[str, ...], NAMES]
    """The names of the two bodies."""
    resistance: Annotated[Value | None, Quantity(units.RESISTANCE, "positive", ALL_ARGUMENTS)] = None
    """The temperature jump divided by the flux. A curve over temperature takes the mean of the two sides."""
    conductance: Annotated[Value | None, Quantity(units.CONDUCTANCE, "non-negative", ALL_ARGUMENTS)] = None
    """The flux divided by the temperature jump, in place of `resistance`."""

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if len(self.between) != 2 or self.between[0] == self.between[1]:
            raise ValueError("`between` names two different bodies.")
        if len(self.given("resistance", "conductance")) != 1:
            raise ValueError("give either `resistance` or `conductance`.")
        return self

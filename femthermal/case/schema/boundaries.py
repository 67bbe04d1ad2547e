"""[boundaries] and [contacts]."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from femthermal import units
from femthermal.case.curves import Value
from femthermal.case.quantity import Quantity
from femthermal.case.schema.base import INTERVALS, NAMES, Intervals, Section

PLACE_AND_TIME = ("time", "depth", "radius", "x", "y")
ANYTHING = ("temperature", *PLACE_AND_TIME)


def _escaping(raw: object) -> object:
    return 0.82 * raw if isinstance(raw, bool) else raw


class Boundary(Section):
    """Heat exchange with the surroundings. Entries on one surface add up; a surface with none is insulated."""

    surfaces: Annotated[tuple[str, ...], NAMES]
    """Default: the surface with this entry's name."""
    convection: Annotated[Value | None, Quantity(units.CONDUCTANCE, "non-negative", ANYTHING)] = None
    """h, in q = h (ambient - T)."""
    emissivity: Annotated[Value | None, Quantity(units.NUMBER, "fraction", ANYTHING)] = None
    """In q = emissivity sigma (ambient^4 - T^4)."""
    ambient: Annotated[Value | None, Quantity(units.TEMPERATURE, over=PLACE_AND_TIME)] = None
    """The temperature of the surroundings."""
    evaporation: Annotated[float | None, Quantity(units.NUMBER, "fraction"), BeforeValidator(_escaping)] = None
    """Evaporative cooling: true, or the fraction of the vapour that escapes (true is 0.82). Needs `boiling`."""
    temperature: Annotated[Value | None, Quantity(units.TEMPERATURE, over=PLACE_AND_TIME)] = None
    """Holds the surface at this temperature, whatever else acts on it."""
    on: Annotated[Intervals | None, INTERVALS] = None
    """[start, end], or a list of such pairs: when this entry acts."""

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
    """The two bodies."""
    resistance: Annotated[Value | None, Quantity(units.RESISTANCE, "positive", ANYTHING)] = None
    """The jump divided by the flux. A curve over temperature takes the mean of the two sides."""
    conductance: Annotated[Value | None, Quantity(units.CONDUCTANCE, "non-negative", ANYTHING)] = None
    """1 / resistance."""

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if len(self.between) != 2 or self.between[0] == self.between[1]:
            raise ValueError("`between` names two different bodies.")
        if len(self.given("resistance", "conductance")) != 1:
            raise ValueError("give either `resistance` or `conductance`.")
        return self

"""How deep a body has melted, and how deep heat has affected it."""

from femthermal.case.curves import Curve
from femthermal.case.spec import Spec
from femthermal.materials.substance import Substance
from femthermal.measure.axes import MeasurementAxes
from femthermal.measure.extremes import Extremes
from femthermal.measure.isotherms import IsothermLog
from femthermal.measure.quantity_of_interest import QuantityOfInterest
from femthermal.physics.model import Model

_AFFECTED_SHARE = 0.6  # of the solidus: a convention, near where metals start to recrystallise quickly


def zone_temperatures(spec: Spec, body: str) -> dict[str, float]:
    """In kelvin, by the name of the depth that each one gives. A body that starts liquid has no such zones."""
    intervals = [interval for interval in Substance.of(spec, body).intervals if interval]
    found = {}
    if intervals:
        solidus, liquidus = zip(*intervals, strict=True)
        start = spec.bodies[body].initial_temperature
        if not isinstance(start, Curve) and start.real > max(kelvin.real for kelvin in liquidus):
            return {}
        found = {
            "melt_depth_m": min(solidus),
            "first_melting_depth_m": min(liquidus),
            "complete_melting_depth_m": max(liquidus),
            "heat_affected_depth_m": _AFFECTED_SHARE * min(solidus),
        }
    if steel := spec.material_of(body).steel:
        found["heat_affected_depth_m"] = steel.ae1
    if spec.output.heat_affected is not None:
        found["heat_affected_depth_m"] = spec.output.heat_affected
    return found


class AffectedZones:
    def __init__(self, model: Model, axes: MeasurementAxes, body: str) -> None:
        self.model, self.axes, self.body = model, axes, body

    def results(self, extremes: Extremes) -> dict[str, QuantityOfInterest | None]:
        """A powder shrinks by its porosity times the depth that melted completely."""
        spec = self.model.spec
        found: dict[str, QuantityOfInterest | None] = {
            name: IsothermLog(self.model, self.axes, kelvin, self.body).results(extremes)["depth_m"]
            for name, kelvin in zone_temperatures(spec, self.body).items()
        }
        complete, porosity = found.get("complete_melting_depth_m"), spec.material_of(self.body).porosity
        if complete is not None and porosity:
            shrinkage = porosity * complete.value * complete.defined
            found["shrinkage_m"] = QuantityOfInterest(shrinkage)
            if (thickness := spec.geometry.thickness_of(self.body)) is not None:
                found["final_thickness_m"] = QuantityOfInterest(thickness - shrinkage)
        return found

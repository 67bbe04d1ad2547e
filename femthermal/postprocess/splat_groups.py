"""The dimensionless groups of a splat (Sanchez-Perez et al. 2023), and what they say controls its cooling."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femthermal.arrays import Array
from femthermal.case.curves import evaluate
from femthermal.case.schema.processes import Splat
from femthermal.physics.model import Model
from femthermal.physics.terms.convection_radiation import STEFAN_BOLTZMANN
from femthermal.postprocess.addition import Addition
from femthermal.studies.simulation import TabulatedSimulation

_UNIFORM_CONTACT = 0.2  # below this contact number a splat is called uniform; chosen by judgement, for wording only


@dataclass(frozen=True)
class _Scales:
    """The scales that the groups are made of, in SI units.

    The splat's properties are taken at its melting point, and curves at t = 0 halfway to the rim.
    """

    radius: float  # Lg
    contact_radius: float
    height: float  # H, the mean thickness
    start: float
    melting: float | None
    cold: float  # the substrate, at first
    conductivity: float  # k, of the solid
    liquid_conductivity: float
    capacity: float  # per volume, of the solid
    liquid_capacity: float
    latent_heat: float  # per volume
    effusivity: float  # of the substrate, at first
    convection: float
    cold_radiation: float  # the paper's 4 eps sigma T_ambient^3
    hot_radiation: float  # eps sigma T^3, which is what the splat really loses
    resistance: float

    @classmethod
    def of(cls, model: Model, start: float) -> "_Scales":
        spec, mesh, geometry = model.spec, model.mesh, model.spec.geometry
        assert isinstance(geometry, Splat)
        splat, substrate = model.substances
        where = {"depth": geometry.floor, "radius": geometry.contact_reach / 2}
        cold = np.array([evaluate(spec.bodies["substrate"].initial_temperature, where)], float)
        melting = min((interval[0] for interval in splat.intervals if interval), default=None)
        at = np.array([melting or (start + cold[0]) / 2])
        solid, liquid = (splat.properties(at, [np.full(1, share)] * len(splat.components)) for share in (0.0, 1.0))
        base = substrate.properties(cold, substrate.liquid_fractions(cold))

        def typical(value: Any) -> float:
            return float(evaluate(value or 0.0, {**where, "temperature": at[0], "time": 0.0}))

        exposed = [entry for entry in spec.boundaries.values() if "splat_exposed" in entry.surfaces]
        radiating = [(STEFAN_BOLTZMANN * typical(entry.emissivity), typical(entry.ambient)) for entry in exposed]
        return cls(
            radius=geometry.reach,
            contact_radius=geometry.contact_reach,
            height=mesh.comm.allreduce(mesh.volumes[: mesh.num_owned, 0].sum()) / (np.pi * geometry.reach**2),
            start=start,
            melting=melting,
            cold=float(cold[0]),
            conductivity=float(solid.conductivity[0]),
            liquid_conductivity=float(liquid.conductivity[0]),
            capacity=float(solid.capacity[0]),
            liquid_capacity=float(liquid.capacity[0]),
            latent_heat=float(np.sum([*solid.latent_heats, *liquid.latent_heats])) / 2,
            effusivity=float(np.sqrt(base.conductivity * base.capacity)[0]),
            convection=sum(typical(entry.convection) for entry in exposed),
            cold_radiation=sum(4 * factor * ambient**3 for factor, ambient in radiating),
            hot_radiation=sum(factor * at[0] ** 3 for factor, _ in radiating),
            resistance=sum(
                typical(contact.resistance) or 1 / max(typical(contact.conductance), 1e-30)
                for contact in spec.contacts.values()
            ),
        )

    @property
    def own_resistance(self) -> float:
        """The resistance of half the splat's thickness, in m^2 K/W."""
        return self.height / (2 * self.conductivity)


def splat_groups(simulation: TabulatedSimulation) -> Addition | None:
    """Compute the `groups` of a splat that cools over time. Those that need a time that was not reached are None."""
    spec, means = simulation.model.spec, simulation.tables.means
    if spec.geometry.kind != "splat" or not spec.transient:
        return None
    mean_temperatures = means.table(np.array(simulation.sensors.times))[means.names.index("all of splat")]
    scales = _Scales.of(simulation.model, float(mean_temperatures[0]))
    radius, height, k = scales.radius, scales.height, scales.conductivity
    cooling = _cooling_time(np.array(simulation.sensors.times), mean_temperatures - scales.cold)
    solid_at = simulation.results["bodies", "splat", "solid_at_s"]
    freezing = solid_at.value if solid_at and solid_at.defined else None
    fourier = cooling and k / scales.capacity * cooling / radius**2
    convective, radiative = scales.convection * radius / k, scales.cold_radiation * radius / k
    series = scales.resistance + scales.own_resistance
    groups: dict[str, Any] = {
        "cooling_time_s": cooling,
        "freezing_time_s": freezing,
        "contact_time_s": (series * scales.effusivity) ** 2,
        "pi_1": fourier,
        "pi_2": (radius / height) ** 2,
        "pi_3": fourier and fourier * convective,
        "pi_4": fourier and fourier * radiative,
        "pi_5": convective,
        "pi_6": radiative,
        "pi_7": k / scales.liquid_conductivity * radius / height,
        "pi_8": None,
        "biot": (scales.convection + scales.hot_radiation) * height / k,
        "contact": height / (scales.resistance * k) if scales.resistance else None,
        "stefan": None,
        "heat_load": None,
    }
    if scales.melting and scales.latent_heat and scales.cold < scales.melting <= scales.start:
        superheat, drop = scales.start - scales.melting, scales.melting - scales.cold
        groups["pi_8"] = freezing and scales.liquid_conductivity * superheat * freezing / (
            scales.latent_heat * radius**2
        )
        groups["stefan"] = scales.capacity * drop / scales.latent_heat
        # Superheat leaves across a larger difference of temperature than latent heat, so it counts for less.
        heat = height * (scales.latent_heat + scales.liquid_capacity * drop * np.log1p(superheat / drop))
        groups["heat_load"] = heat / (drop * series * scales.effusivity**2)
    return Addition({"groups": groups | {"explanation": _explanation(groups, scales, cooling or spec.end)}})


def _cooling_time(times: Array, excess: Array) -> float | None:
    """Return when the excess over the substrate's initial temperature has fallen to 1/e, or None if it has not."""
    cooled = np.flatnonzero(excess <= excess[0] / np.e)
    if excess[0] <= 0 or not len(cooled):
        return None
    step = [cooled[0], cooled[0] - 1]
    return float(np.interp(excess[0] / np.e, excess[step], times[step]))


def _explanation(groups: dict[str, Any], scales: _Scales, duration: float) -> str:
    """Say in words which resistance controls the cooling, and what the groups mean."""
    resistances = {
        "the contact": scales.resistance,
        "conduction through the splat": scales.own_resistance,
        "conduction into the substrate": 2 * np.sqrt(duration / np.pi) / scales.effusivity,
    }
    whole, largest = sum(resistances.values()), max(resistances, key=resistances.__getitem__)
    shares = ", ".join(f"{name} {100 * value / whole:.0f} %" for name, value in resistances.items())
    lost = (scales.convection + scales.hot_radiation) * whole
    sentences = [
        f"{largest.capitalize()} controls the cooling. The resistance on the heat's way down is made of {shares}.",
        f"Convection and radiation carry about {100 * lost / (1 + lost):.2g} % of the heat "
        f"(Biot number {groups['biot']:.2g}).",
    ]
    if (contact := groups["contact"]) is not None:
        shape = (
            "nearly uniform through its thickness" if contact < _UNIFORM_CONTACT else "markedly colder at its underside"
        )
        sentences.append(f"With a contact number of {contact:.2g}, the splat is {shape}.")
    if (stefan := groups["stefan"]) is not None:
        larger = "latent heat" if stefan < 1 else "the solid's own cooling"
        sentences.append(
            f"With a Stefan number of {stefan:.2g}, {larger} is the larger part of the heat to be removed."
        )
    if (overhang := scales.radius - scales.contact_radius) > scales.height:
        sentences.append(
            f"The outer {overhang * 1e6:.3g} um do not touch the substrate, and must pass their heat inwards first."
        )
    return " ".join(sentences)

"""A steel's composition, and the critical temperatures that follow from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

ZERO_CELSIUS = 273.15

# Cu, Al, P and S enter no formula; they are accepted because mill certificates list them.
ELEMENTS: tuple[str, ...] = ("C", "Mn", "Si", "Ni", "Cr", "Mo", "V", "Co", "Cu", "Al", "P", "S")

# wt%. Li states the range of Maynier's hardness formulas for his kinetics too.
_RANGES = {
    "C": (0.1, 0.5),
    "Mn": (0.0, 2.0),
    "Si": (0.0, 1.0),
    "Ni": (0.0, 4.0),
    "Cr": (0.0, 3.0),
    "Mo": (0.0, 1.0),
    "V": (0.0, 0.2),
    "Cu": (0.0, 0.5),
    "Al": (0.01, 0.05),
}
_MAX_ALLOY = 5.0  # Mn + Ni + Cr + Mo, wt%
_CARBON_IN_FERRITE = 0.02  # wt%
_AE3_PER_CARBON = 323  # degF per wt%
_NARROWEST_INTERVAL = 10.0  # K; Grange's Ae3 falls below Ae1 beyond the eutectoid


@dataclass(frozen=True)
class Steel:
    """A low-alloy steel. Temperatures are in kelvin, and an element's symbol stands for its wt%."""

    composition: Mapping[str, float]  # missing elements are 0
    grain_size: float = 8.0  # ASTM number of the austenite
    initial_hardness: float | None = None  # HV untreated; by default that of slowly cooled ferrite-pearlite
    solidus: float = 1693.15  # all is austenite from here up; the default is that of C45
    austenitising_time: float = 0.034  # s, by which austenite lags behind its equilibrium fraction

    def __post_init__(self) -> None:
        mistakes = [
            f"The composition has no place for {name!r}. Use: {', '.join(ELEMENTS)}."
            for name in self.composition
            if name not in ELEMENTS
        ]
        mistakes += [
            f"{name} must be between 0 and 100 wt%, not {value:g}."
            for name, value in self.composition.items()
            if not 0 <= value < 100
        ]
        if "C" not in self.composition:
            mistakes.append("The composition needs C, the carbon content in wt%.")
        if not self.austenitising_time > 0:
            mistakes.append("The austenitising time must be positive.")
        if mistakes:
            raise ValueError(" ".join(mistakes))

    def weighted(self, **coefficients: float) -> float:
        """Return the sum of each coefficient times the wt% of its element."""
        return sum(factor * self.composition.get(name, 0.0) for name, factor in coefficients.items())

    @property
    def ae1(self) -> float:
        """The eutectoid temperature, by Grange: 1333 - 25 Mn + 40 Si - 26 Ni + 42 Cr in degF."""
        return _from_fahrenheit(1333 + self.weighted(Mn=-25, Si=40, Ni=-26, Cr=42))

    @property
    def ae3(self) -> float:
        """The temperature above which all is austenite at equilibrium, kept at least 10 K above Ae1.

        Grange gives it as 1570 - 323 C - 25 Mn + 80 Si - 32 Ni - 3 Cr in degF.
        """
        return max(self._ferrite_line, self.ae1 + _NARROWEST_INTERVAL)

    @property
    def bs(self) -> float:
        """The bainite start temperature, by Li et al.: 637 - 58 C - 35 Mn - 15 Ni - 34 Cr - 41 Mo in degC."""
        return ZERO_CELSIUS + 637 - self.weighted(C=58, Mn=35, Ni=15, Cr=34, Mo=41)

    @property
    def ms(self) -> float:
        """The martensite start temperature.

        Kung and Rayment give it as 539 - 423 C - 30.4 Mn - 17.7 Ni - 12.1 Cr - 7.5 Mo - 7.5 Si + 10 Co in degC.
        """
        return ZERO_CELSIUS + 539 - self.weighted(C=423, Mn=30.4, Ni=17.7, Cr=12.1, Mo=7.5, Si=7.5, Co=-10)

    @property
    def equilibrium_ferrite(self) -> float:
        """The ferrite fraction at Ae1 by the lever rule, (Ce - C) / (Ce - 0.02), with Ce the eutectoid's carbon."""
        to_eutectoid = max(self._ferrite_line - self.ae1, 0.0) * 1.8 / _AE3_PER_CARBON
        if math.isclose(to_eutectoid, 0.0):
            return 0.0
        return to_eutectoid / (to_eutectoid + max(self.composition["C"] - _CARBON_IN_FERRITE, 0.0))

    @property
    def _ferrite_line(self) -> float:
        return _from_fahrenheit(1570 + self.weighted(C=-_AE3_PER_CARBON, Mn=-25, Si=80, Ni=-32, Cr=-3))

    def out_of_range(self) -> list[str]:
        """Return one sentence for each stated limit that the composition breaks."""
        contents = [
            (name, self.composition[name], low, high)
            for name, (low, high) in _RANGES.items()
            if name in self.composition
        ]
        contents.append(("Mn + Ni + Cr + Mo", self.weighted(Mn=1, Ni=1, Cr=1, Mo=1), 0.0, _MAX_ALLOY))
        return [
            f"{name} is {value:g} wt%, outside the {low:g} to {high:g} wt% "
            "for which the phase and hardness models are stated."
            for name, value, low, high in contents
            if not low <= value <= high
        ]


def _from_fahrenheit(temperature: float) -> float:
    return ZERO_CELSIUS + (temperature - 32) / 1.8

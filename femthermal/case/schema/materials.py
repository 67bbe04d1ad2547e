"""[bodies] and [materials]."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from femthermal import units
from femthermal.case.curves import Phases, Value, varies
from femthermal.case.quantity import NOT_PHYSICAL, Quantity, under
from femthermal.case.schema.base import Section
from femthermal.metallurgy import Steel

type Property = Value | Phases

PROPERTIES = ("conductivity", "diffusivity", "density", "specific_heat", "heat_capacity")
ROOM_TEMPERATURE = 293.15
_HARDNESS_ONLY = "it acts on the hardness alone, not on the temperatures"
_TEMPERATURE = Quantity(units.TEMPERATURE)
_LATENT_HEAT = Quantity(units.LATENT_HEAT, "positive")


def _property(dimension: units.Dimension) -> Quantity:
    return Quantity(dimension, "positive", over=("temperature", "depth"), phases=True)


def _calibration(raw: object) -> tuple[tuple[float, float], ...]:
    if not isinstance(raw, list) or len(raw) < 2 or not all(isinstance(pair, list) and len(pair) == 2 for pair in raw):
        raise ValueError(
            'give two or more pairs of conductivity and hardness, like [["30 W/(m K)", "700 HV"], [50, 250]].'
        )
    conductivity, hardness = Quantity(units.CONDUCTIVITY, "positive"), Quantity(units.HARDNESS, "positive")
    return tuple(sorted((conductivity.number(k), hardness.number(hv)) for k, hv in raw))


class Body(Section):
    """A region of the geometry."""

    material: str
    """From this file, or else from the library."""
    initial_temperature: Annotated[Value, Quantity(units.TEMPERATURE, over=("depth", "radius"))] = ROOM_TEMPERATURE
    """At t = 0."""


class Melting(Section):
    latent_heat: Annotated[float, Quantity(units.LATENT_HEAT, "non-negative")]
    """Of fusion."""
    temperature: Annotated[float | None, _TEMPERATURE] = None
    """For melting at one temperature."""
    solidus: Annotated[float | None, _TEMPERATURE] = None
    """Where melting over a range starts. The liquid fraction rises linearly from here."""
    liquidus: Annotated[float | None, _TEMPERATURE] = None
    """Where it ends."""

    @model_validator(mode="after")
    def _one_interval(self) -> Self:
        if self.given("temperature", "solidus", "liquidus") not in (["temperature"], ["solidus", "liquidus"]):
            raise ValueError("give either `temperature`, or `solidus` and `liquidus`.")
        if self.interval[0] > self.interval[1]:
            raise ValueError("the `solidus` lies above the `liquidus`. Swap them.")
        if self.interval[0] == self.interval[1] and self.latent_heat == 0:
            raise ValueError("melting at one temperature needs a `latent_heat` above zero. Or give a range.")
        return self

    @property
    def interval(self) -> tuple[float, float]:
        return self.temperature or self.solidus or 0.0, self.temperature or self.liquidus or 0.0


class Boiling(Section):
    temperature: Annotated[float, _TEMPERATURE]
    """At one atmosphere. A run that passes it without evaporation gets a warning."""
    latent_heat: Annotated[float | None, _LATENT_HEAT] = None
    """Of evaporation; needed for `evaporation`."""
    molar_mass: Annotated[float | None, Quantity(units.MOLAR_MASS, "positive")] = None
    """Of the vapour; needed for `evaporation`."""


class Directions(Section):
    x: Annotated[float, Quantity(units.NUMBER, "positive")] = 1.0
    """Along x, or along the radius."""
    y: Annotated[float, Quantity(units.NUMBER, "positive")] = 1.0
    """Along y."""
    z: Annotated[float, Quantity(units.NUMBER, "positive")] = 1.0
    """In depth."""


class Material(Section):
    """Give any two of conductivity, diffusivity and the heat capacity; or a `mixture` of other materials."""

    based_on: str | None = None
    """A library material, which supplies what is not given here."""
    conductivity: Annotated[Property | None, _property(units.CONDUCTIVITY)] = None
    """Thermal conductivity."""
    diffusivity: Annotated[Property | None, _property(units.DIFFUSIVITY)] = None
    """Thermal diffusivity, without latent heat."""
    density: Annotated[Property | None, _property(units.DENSITY)] = None
    """Needed with `specific_heat`, with `melting` and in a mixture."""
    specific_heat: Annotated[Property | None, _property(units.SPECIFIC_HEAT)] = None
    """Without latent heat."""
    heat_capacity: Annotated[Property | None, _property(units.HEAT_CAPACITY)] = None
    """Density times specific heat, in place of `specific_heat`."""
    melting: Melting | None = None
    """Without it, the material stays solid."""
    melt_conductivity_scale: Directions | None = None
    """Multiplies the liquid's conductivity, by direction, to stand in for flow in the pool."""
    boiling: Boiling | None = None
    """The boiling point."""
    mixture: dict[str, Annotated[float, Quantity(units.NUMBER, "positive")]] | None = Field(None, min_length=1)
    """A powder: the masses of its materials, in any one unit."""
    mixture_density: Literal["volumes-add", "arithmetic"] = "volumes-add"
    """1/rho = sum(e_i/rho_i), or rho = sum(e_i rho_i), with mass fractions e_i."""
    porosity: Annotated[float, Quantity(units.NUMBER, "fraction")] = 0.0
    """The volume fraction of gas."""
    gas_conductivity: Annotated[Value | None, Quantity(units.CONDUCTIVITY, "positive", ("temperature",))] = None
    """Of the gas in the pores."""
    densifies: bool = False
    """Where a powder has melted, it conducts like the dense metal from then on."""
    composition: dict[str, Annotated[float, Quantity(units.NUMBER, "non-negative", fixed=_HARDNESS_ONLY)]] | None = None
    """Of a steel, in percent by weight, like { C = 0.45, Mn = 0.65 }."""
    grain_size: Annotated[float | None, Quantity(units.NUMBER, "positive", fixed=_HARDNESS_ONLY)] = None
    """With a `composition`: the ASTM number of its austenite. Default: 8."""
    initial_hardness: Annotated[float | None, Quantity(units.HARDNESS, "positive", fixed=_HARDNESS_ONLY)] = None
    """With a `composition`: before the treatment. Default: that of slowly cooled ferrite and pearlite."""
    austenitising_time: Annotated[float | None, Quantity(units.TIME, "positive", fixed=_HARDNESS_ONLY)] = None
    """With a `composition`: by how long austenite lags behind equilibrium. Default: 0.034 s."""
    hardness_calibration: Annotated[tuple[tuple[float, float], ...] | None, PlainValidator(_calibration)] = None
    """Pairs of conductivity and hardness, like [[30, 700], [50, 250]]: turns a conductivity profile into hardness."""
    description: str = ""
    """Free text."""
    source: str = ""
    """Where the values come from."""
    valid_range: list[Annotated[float, Quantity(units.TEMPERATURE, fixed=NOT_PHYSICAL)]] | None = Field(
        None, min_length=2, max_length=2
    )
    """[lowest, highest]. A run that leaves it gets a warning."""

    @model_validator(mode="after")
    def _determined(self) -> Self:
        if self.composition is None and (loose := self.given("grain_size", "initial_hardness", "austenitising_time")):
            raise ValueError(f"`{loose[0]}` describes a steel, so it needs a `composition`.")
        under("composition", lambda: self.steel)
        if self.porosity == 1:
            raise ValueError("a `porosity` of 1 leaves no material. It must be below 1.")
        if self.porosity > 0 and self.gas_conductivity is None:
            raise ValueError('a porous material needs a `gas_conductivity`, like "0.056 W/(m K)".')
        if self.densifies and (self.gas_conductivity is None or not self.given("melting", "mixture")):
            raise ValueError("only a powder that melts can densify. Give `porosity`, `gas_conductivity` and `melting`.")
        if self.densifies and any(varies(getattr(self, name), "depth") for name in PROPERTIES):
            raise ValueError("a powder that `densifies` cannot vary with depth. Use several layers.")
        if self.mixture is not None:
            if own := self.given(*PROPERTIES, "melting"):
                raise ValueError(f"a `mixture` takes its properties from its materials. Remove: {', '.join(own)}.")
            return self
        self._check_two_of_three()
        if self.melting is None and (split := [p for p in PROPERTIES if isinstance(getattr(self, p), Phases)]):
            raise ValueError(f"`{split[0]}` has solid and liquid values, so the material needs `melting`.")
        if self.melting is None and self.melt_conductivity_scale is not None:
            raise ValueError("`melt_conductivity_scale` acts on the liquid, so the material needs `melting`.")
        if self.melting is not None and self.stores_heat:
            if self.density is None:
                raise ValueError("latent heat is per kilogram, so `melting` needs a `density`.")
            graded = {name for name in ("density", *self.capacity_factors) if varies(getattr(self, name), "depth")}
            if graded and (graded != {"density"} or self.specific_heat is None):
                raise ValueError("with `melting`, only a `density` beside a `specific_heat` can vary with depth.")
        return self

    def _check_two_of_three(self) -> None:
        if self.specific_heat is not None and self.heat_capacity is not None:
            raise ValueError("give `specific_heat` or `heat_capacity`, not both.")
        if self.specific_heat is not None and self.density is None:
            raise ValueError("`specific_heat` needs a `density`. Or give `heat_capacity`, per volume.")
        known = self.given("conductivity", "diffusivity", "specific_heat", "heat_capacity")
        if len(known) == 3:
            raise ValueError(f"{', '.join(known)}: any two fix the third. Remove one.")
        if len(known) < 2 and known != ["conductivity"]:
            raise ValueError(
                "give two of `conductivity`, `diffusivity` and the heat capacity "
                "(`density` with `specific_heat`, or `heat_capacity`), or name a library material in `based_on`."
            )

    @property
    def steel(self) -> Steel | None:
        if self.composition is None:
            return None
        options = {
            name: getattr(self, name) for name in self.given("grain_size", "initial_hardness", "austenitising_time")
        }
        return Steel(
            self.composition, **options, **({"solidus": self.melting.interval[0].real} if self.melting else {})
        )

    @property
    def stores_heat(self) -> bool:
        """False if only the conductivity is known, which is enough for a steady study."""
        return bool(self.given("diffusivity", "specific_heat", "heat_capacity", "mixture"))

    @property
    def capacity_factors(self) -> dict[str, int]:
        """The properties whose product, each to this power, is the heat capacity per volume."""
        if self.heat_capacity is not None:
            return {"heat_capacity": 1}
        if self.specific_heat is not None:
            return {"density": 1, "specific_heat": 1}
        return {"conductivity": 1, "diffusivity": -1} if self.diffusivity is not None else {}

    @property
    def conductivity_factors(self) -> dict[str, int]:
        return {"conductivity": 1} if self.conductivity is not None else {"diffusivity": 1, **self.capacity_factors}

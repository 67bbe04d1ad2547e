"""The phases at each node, carried along its temperature history."""

import copy

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.complex_step import clip, larger, smaller
from femthermal.metallurgy import decomposition, hardness
from femthermal.metallurgy.austenitising import MELTING_INTERVAL, equilibrium_austenite, surviving_fraction
from femthermal.metallurgy.decomposition import FULL_EXTENT, unreacted
from femthermal.metallurgy.ramps import Ramp
from femthermal.metallurgy.ratios import TRACE, safe_ratio
from femthermal.metallurgy.steel import ZERO_CELSIUS, Steel
from femthermal.metallurgy.tempering import TEMPERING_START, soften, tempered_hardness

_ROOM_TEMPERATURE = ZERO_CELSIUS + 20
# These two keep the hardness continuous in the temperatures. They were chosen by judgement.
_REHEATING = 10.0  # K above the coldest so far, over which tempering is switched on
_PRIOR_WEIGHT = 1e-6  # K; until it has cooled through the window, a node counts as slowly cooled

_PRODUCTS = ("ferrite", "pearlite", "bainite", "martensite")
# How far the present austenite has decomposed: Li's S for each reaction, and the most kelvin below Ms.
_PROGRESS = ("ferrite_extent", "pearlite_extent", "bainite_extent", "undercooling")
# The integrals of austenite dT and of austenite log10(rate) dT, while cooling through the window.
_COOLING = ("cooling_weight", "cooling_sum")
_SOFTENING = ("bainite_softening", "martensite_softening")


class Microstructure:
    """Phase fractions and hardness of many nodes, in an array of any shape.

    `state` holds all of its internal variables. Its arrays are replaced by complex ones at the first complex
    temperature. In it, "untreated" is the steel that has never been austenite.
    """

    def __init__(self, steel: Steel, temperature: Array) -> None:
        self.steel = steel
        temperature = np.array(temperature, dtype=np.result_type(temperature, float))
        austenite = equilibrium_austenite(steel, temperature)
        self.state: dict[str, Array] = {
            "temperature": temperature,
            "untreated": 1 - austenite,
            "austenite": austenite,
            **{name: np.zeros_like(austenite) for name in _PRODUCTS + _PROGRESS + _COOLING + _SOFTENING},
        }
        self._ferrite = decomposition.ferrite_reaction(steel)
        self._pearlite = decomposition.pearlite_reaction(steel)
        self._bainite = decomposition.bainite_reaction(steel)
        self._window = hardness.rate_window(steel)
        changes = [TEMPERING_START, steel.ms, *self._window, steel.ae3, steel.solidus - MELTING_INTERVAL]
        # Ferrite and pearlite compete from Ae1 to Bs, and the ratio of their rates changes fastest at Ae1.
        competing = steel.ae1 + (steel.bs - steel.ae1) * np.linspace(0, 1, 6) ** 2
        self._levels = np.unique([*changes, *competing])

    def advance(self, before: Array, after: Array, duration: float | Array) -> None:
        """Follow temperatures that go linearly from `before` to `after` (K) in `duration` (s, for all or each)."""
        dtype = np.result_type(before, after, duration, *self.state.values())
        for name, values in self.state.items():
            self.state[name] = np.ascontiguousarray(values, dtype=dtype)
        self.state["temperature"][...] = after
        durations = np.broadcast_to(duration, np.shape(after)).ravel()
        before, after = np.ravel(before), np.ravel(after)
        ae1 = self.steel.ae1
        nodes = np.flatnonzero((before.real > ae1) | (after.real > ae1) | (self._flat("untreated").real < 1))
        start, end = before[nodes].astype(dtype), after[nodes].astype(dtype)
        step = Ramp(nodes, start, end, durations[nodes].astype(dtype))
        warm = np.maximum(start.real, end.real) > min(TEMPERING_START, self.steel.bs)
        self._form_martensite(nodes[~warm], end[~warm])
        for piece in step.where(warm).cut(self._levels):
            self._follow(piece)

    def fractions(self) -> dict[str, Array]:
        """Return volume fractions that sum to 1. Untreated steel counts as equilibrium ferrite and pearlite."""
        fractions = {name: self.state[name].copy() for name in ("austenite", *_PRODUCTS)}
        ferrite = self.steel.equilibrium_ferrite
        fractions["ferrite"] += ferrite * self.state["untreated"]
        fractions["pearlite"] += (1 - ferrite) * self.state["untreated"]
        return fractions

    def hardness(self) -> Array:
        """Return the hardness in HV by the rule of mixtures. Austenite counts as ferrite-pearlite."""
        steel, state = self.steel, self.state
        prior = _PRIOR_WEIGHT * hardness.SLOWEST_LOG_RATE
        log_rate = (state["cooling_sum"] + prior) / (state["cooling_weight"] + _PRIOR_WEIGHT)
        soft = hardness.ferrite_pearlite_hardness(steel, log_rate)
        martensite = hardness.martensite_hardness(steel, log_rate)
        # Bainite is no softer than pearlite, and no harder than martensite tempered as much.
        bainite = clip(
            hardness.bainite_hardness(steel, log_rate),
            soft,
            tempered_hardness(martensite, state["bainite_softening"]),
        )
        annealed = hardness.ferrite_pearlite_hardness(steel, hardness.SLOWEST_LOG_RATE)
        return (
            state["untreated"] * (annealed if steel.initial_hardness is None else steel.initial_hardness)
            + (state["austenite"] + state["ferrite"] + state["pearlite"]) * soft
            + state["bainite"] * bainite
            + state["martensite"] * tempered_hardness(martensite, state["martensite_softening"])
        )

    def quenched(self) -> "Microstructure":
        """Return a copy in which what is still austenite has been taken at once to 20 degC."""
        cold = copy.copy(self)
        cold.state = {name: values.copy() for name, values in self.state.items()}
        temperature = cold._flat("temperature")
        nodes = np.arange(temperature.size)
        weight = cold._flat("austenite") * (clip(temperature, *self._window) - self._window[0])
        cold._flat("cooling_weight")[:] += weight
        cold._flat("cooling_sum")[:] += weight * hardness.FASTEST_LOG_RATE
        temperature[:] = smaller(temperature, _ROOM_TEMPERATURE)
        cold._form_martensite(nodes, temperature)
        return cold

    def _flat(self, name: str) -> Array:
        """Return a flat, writable view of one array of the state."""
        return self.state[name].reshape(-1)

    def _follow(self, ramp: Ramp) -> None:
        """Apply each law to the nodes in its range. The ramp crosses none of the levels."""
        steel = self.steel
        middle = (ramp.start.real + ramp.end.real) / 2
        austenite = self._flat("austenite").real[ramp.nodes]
        hardened = self._flat("martensite").real[ramp.nodes] + self._flat("bainite").real[ramp.nodes] > TRACE
        can_react = (austenite > 0) & (middle > steel.ms)
        in_window = (middle > self._window[0]) & (middle < self._window[1])
        for law, applies in (
            (self._temper, hardened & (middle > TEMPERING_START)),
            (self._austenitise, (middle > steel.ae1) & (austenite < 1)),
            (self._record_cooling_rate, in_window & (ramp.end.real < ramp.start.real)),
            (self._form_ferrite_and_pearlite, can_react & (middle >= steel.bs) & (middle < steel.ae3)),
            (self._form_bainite, can_react & (middle < steel.bs)),
        ):
            if applies.any():
                law(ramp.where(applies))
        cold = ramp.end.real < steel.ms
        if cold.any():
            self._form_martensite(ramp.nodes[cold], ramp.end[cold])

    def _temper(self, ramp: Ramp) -> None:
        # Maynier's hardness is that after the quench, so only reheating may soften it further.
        coldest = self.steel.ms - self._flat("undercooling")[ramp.nodes]
        reheated = clip((larger(ramp.start, ramp.end) - coldest) / _REHEATING, 0.0, 1.0)
        ramp = Ramp(ramp.nodes, ramp.start, ramp.end, ramp.duration * reheated).where(reheated.real > 0)
        softened = soften(np.array([self._flat(name)[ramp.nodes] for name in _SOFTENING]), ramp)
        for name, softening in zip(_SOFTENING, softened, strict=True):
            self._flat(name)[ramp.nodes] = softening

    def _austenitise(self, ramp: Ramp) -> None:
        old = self._flat("austenite")[ramp.nodes]
        surviving = surviving_fraction(self.steel, old, ramp)
        new = 1 - (1 - old) * surviving
        self._flat("austenite")[ramp.nodes] = new
        for name in ("untreated", *_PRODUCTS, *_COOLING):
            self._flat(name)[ramp.nodes] *= surviving
        # Fresh austenite starts its reactions from zero, and the old loses its nuclei as they dissolve.
        retained = surviving * safe_ratio(old, new)
        for name in _PROGRESS:
            self._flat(name)[ramp.nodes] *= retained

    def _record_cooling_rate(self, ramp: Ramp) -> None:
        """Add a ramp inside the window to the mean logarithm of the cooling rate, on which hardness depends."""
        drop = ramp.start - ramp.end
        weight = self._flat("austenite")[ramp.nodes] * drop
        self._flat("cooling_weight")[ramp.nodes] += weight
        self._flat("cooling_sum")[ramp.nodes] += weight * hardness.log_rate(drop, ramp.duration)

    def _form_ferrite_and_pearlite(self, ramp: Ramp) -> None:
        ferrite, pearlite = decomposition.ferrite_and_pearlite(
            self._flat("austenite")[ramp.nodes],
            ferrite_limit=self.steel.equilibrium_ferrite * (1 - equilibrium_austenite(self.steel, ramp.end)),
            ferrite_extents=self._extend("ferrite_extent", self._ferrite, ramp),
            pearlite_extents=self._extend("pearlite_extent", self._pearlite, ramp),
        )
        self._convert("ferrite", ramp.nodes, ferrite)
        self._convert("pearlite", ramp.nodes, pearlite)

    def _form_bainite(self, ramp: Ramp) -> None:
        first, last = self._extend("bainite_extent", self._bainite, ramp)
        reacted = 1 - safe_ratio(unreacted(last), unreacted(first))
        self._convert("bainite", ramp.nodes, self._flat("austenite")[ramp.nodes] * reacted)

    def _form_martensite(self, nodes: Indices, temperature: Array) -> None:
        further = larger(self.steel.ms - temperature - self._flat("undercooling")[nodes], 0.0)
        self._flat("undercooling")[nodes] += further
        formed = self._flat("austenite")[nodes] * decomposition.martensite_fraction(further)
        self._convert("martensite", nodes, formed)

    def _extend(self, name: str, reaction: decomposition.Reaction, ramp: Ramp) -> tuple[Array, Array]:
        """Add the ramp to a reaction's extent, and give the extent before and after."""
        first = self._flat(name)[ramp.nodes]
        last = first + reaction.extent(ramp)
        self._flat(name)[ramp.nodes] = smaller(last, FULL_EXTENT)
        return first, last

    def _convert(self, phase: str, nodes: Indices, formed: Array) -> None:
        """Move the volume fraction `formed` from austenite to a product phase."""
        old = self._flat(phase)[nodes]
        self._flat(phase)[nodes] = old + formed
        self._flat("austenite")[nodes] = larger(self._flat("austenite")[nodes] - formed, 0.0)
        if (name := f"{phase}_softening") in _SOFTENING:
            # The softening is a mean over the phase, and what has just formed has none.
            self._flat(name)[nodes] *= safe_ratio(old, old + formed)

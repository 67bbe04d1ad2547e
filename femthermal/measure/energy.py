"""The energy balance."""

import numpy as np

from femthermal.case.schema.sources import Beam
from femthermal.parallel import total
from femthermal.solve.marching import Frame
from femthermal.solve.memory import Memory
from femthermal.solve.model import Model


class Ledger:
    memory = Memory(summed={"heat": "heat"}, nodal={"latest": "latest"})

    def __init__(self, model: Model) -> None:
        self.model = model
        self.heat = np.zeros((len(model.terms) + 1, 3))
        self.initial = self.latest = model.initial_enthalpy()

    def observe(self, frame: Frame) -> None:
        self.latest, self._state = frame.enthalpy, frame.state
        if frame.taken is not None:
            self.heat += frame.taken.heat

    def summary(self) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
        """The whole part's balance, and each source's part in it."""
        model, space = self.model, self.model.space
        unit = "J" if model.spec.transient else "W"
        books = total(space.comm, self.heat)
        gained = space.copies * books[:, 0]
        accounts = np.array([*(term.account for term in model.terms), "lost"])
        supplied, lost = (
            float(gained[accounts == "input"].sum()),
            0.0 - float(gained[accounts == "lost"].sum()),
        )
        change = space.copies * model.volumes[: space.owned] * (self.latest - self.initial) * model.spec.transient
        for coupling in model.advection:  # what the stream carries off is what a moving frame stores
            change = change + space.copies * (coupling.matrix @ self._state.channel(coupling.channel))
        stored, moved = total(space.comm, np.array([change.sum(), np.abs(change).sum()]))
        # What only passes through the part, or moves within it, cancels in all three; rounding errors do not.
        crossing = np.abs(gained[accounts != "internal"]).sum() + space.copies * books[-1, 1]
        scale = max(abs(supplied), abs(lost), abs(stored), 1e-3 * moved, 1e-2 * crossing, 1e-300)
        balance = {f"input_{unit}": supplied, f"lost_{unit}": lost, f"stored_{unit}": float(stored) + 0.0}
        sources = {}
        for term, heat, (_, emitted, missed) in zip(model.terms, gained, books, strict=False):
            if term.account == "input":
                sources[term.key[1]] = {f"absorbed_{unit}": float(heat)}
                if isinstance(model.spec.sources.get(term.key[1]), Beam):
                    sources[term.key[1]] |= {
                        f"emitted_{unit}": float(emitted),
                        f"missed_{unit}": max(float(missed), 0.0),
                    }
        return {**balance, "relative_error": float(abs(supplied - lost - stored) / scale)}, sources

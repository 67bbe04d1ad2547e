"""A stack of uniform layers, and its response to heating."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from femthermal.arrays import Array


@dataclass(frozen=True)
class Layers:
    """N uniform layers, plane or concentric, from the heated surface inwards."""

    edges: Array  # N + 1 depths from 0, m; for a rod the last is the radius
    conductivity: Array  # N values, W/(m K)
    capacity: Array  # N values, J/(m^3 K)

    def __post_init__(self) -> None:
        for name in ("edges", "conductivity", "capacity"):
            values = np.asarray(getattr(self, name), dtype=float)
            if values.ndim != 1 or not np.isfinite(values).all():
                raise ValueError(f"{name} must be a list of finite numbers.")
            object.__setattr__(self, name, values)
        if len(self.edges) < 2 or self.edges[0] != 0 or (np.diff(self.edges) <= 0).any():
            raise ValueError("edges must start at 0 and increase.")
        for name in ("conductivity", "capacity"):
            values = getattr(self, name)
            if len(values) != len(self.edges) - 1 or (values <= 0).any():
                raise ValueError(f"{name} needs one positive value for each layer.")

    def snap(self, depth: float) -> float:
        """Return the depth, moved onto an edge if only rounding parts the two."""
        nearest = self.edges[np.abs(self.edges - depth).argmin()]
        if abs(nearest - depth) <= 1e-12 * self.edges[-1]:
            return float(nearest)
        if not 0 < depth < self.edges[-1]:
            raise ValueError(f"depth must lie between 0 and {self.edges[-1]:g} m, not at {depth:g} m.")
        return depth

    def cut(self, depth: float) -> tuple["Layers", Array]:
        """Return the same stack with an edge at the depth, and the index of the original layer of each new layer."""
        edges = np.union1d(self.edges, [depth])
        parent = np.searchsorted(self.edges, edges[:-1], side="right") - 1
        return Layers(edges, self.conductivity[parent], self.capacity[parent]), parent


@dataclass(frozen=True)
class TransferFunction:
    """Temperature per absorbed flux, K/(W/m^2), for heating that varies as exp(s t).

    Harmonic heating is s = +i omega, so a lag is a negative phase. The by_* are the derivatives of
    the value with respect to each input in SI, or None when they were not asked for.
    """

    value: Array  # (len(s),)
    by_conductivity: Array | None = None  # (len(s), N)
    by_capacity: Array | None = None  # (len(s), N)
    by_loss: Array | None = None  # (len(s), 2): top and bottom; a rod uses column 0
    by_resistance: Array | None = None  # (len(s), N - 1)


def layer_edges(thickness: float, count: int, graded: bool) -> Array:
    """Return the depths of the faces of `count` layers, which are equal, or graded as 1:2:...:N from the outside in."""
    if count < 1 or not thickness > 0:
        raise ValueError("There must be at least one layer, and a positive thickness.")
    steps = np.arange(count + 1.0)
    reach = np.cumsum(steps) if graded else steps
    return thickness * (reach / reach[-1])


def laplace_points(s: ArrayLike) -> Array:
    """Return values of the Laplace variable, in 1/s, as a complex vector. Refuse those where diffusion has poles."""
    points = np.asarray(s, dtype=complex).ravel()
    if not np.isfinite(points).all() or ((points.imag == 0) & (points.real <= 0)).any():
        raise ValueError("s must be finite, and neither zero nor on the negative real axis.")
    return points

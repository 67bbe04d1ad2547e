"""The unknowns as one vector: scalars, the knots of curves, and the gains and offsets of detectors."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from scipy import sparse

from femthermal.analytic.layers import layer_edges
from femthermal.arrays import Array
from femthermal.case.curves import Table, Value, evaluate
from femthermal.case.keys import value_at, with_value
from femthermal.case.spec import Key, ResolvedUnknown, Spec
from femthermal.units import LENGTH

_LARGEST_LOG = 200.0


@dataclass(frozen=True)
class ParameterBlock:
    """One unknown. Values that are positive by nature are fitted by their logarithms."""

    unknown: ResolvedUnknown
    logarithmic: bool
    knots: tuple[Array, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.knots))

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.unknown.bounds
        if not self.logarithmic:
            return low, high
        return np.log(low) if low > 0 else -_LARGEST_LOG, min(np.log(high), _LARGEST_LOG)

    def physical(self, x: Array) -> Array:
        return np.exp(np.clip(x, -_LARGEST_LOG, _LARGEST_LOG)) if self.logarithmic else x

    def value(self, x: Array) -> Value:
        if not self.knots:
            return float(self.physical(x)[0])
        unknown = self.unknown
        if unknown.layers:
            return Table(unknown.over, (self.layer_edges.repeat(2)[1:-1],), self.physical(x).repeat(2), free=True)
        is_strength = unknown.key[0] == "sources" and unknown.quantity.dimension is not LENGTH
        vanishes = is_strength and "temperature" not in unknown.over
        limited = tuple(argument for argument in unknown.over if vanishes and argument in unknown.ranges)
        return Table(unknown.over, self.knots, self.physical(x).reshape(self.shape), limited, free=True)

    def fitted(self, value: Value) -> Array:
        """The entries that come closest to a value."""
        where = dict.fromkeys(("time", "depth", "radius", "x", "y"), np.zeros(self.size))
        where["temperature"] = np.full(self.size, 293.15)
        where |= {name: grid.ravel() for name, grid in zip(self.unknown.over, self.grids, strict=True)}
        if "x" in self.unknown.over:
            where["radius"] = np.hypot(where["x"], where["y"])
        values = np.broadcast_to(evaluate(value, where), self.size)
        return np.clip(np.log(np.maximum(values, 1e-300)) if self.logarithmic else values, *self.bounds)

    @property
    def layer_edges(self) -> Array:
        """Of a profile in layers, whose knots are their middles."""
        middles = self.knots[0]
        first = (middles[1] - middles[0]) / 1.5
        return (
            middles[0]
            - first / 2
            + layer_edges(first * len(middles) * (len(middles) + 1) / 2, len(middles), graded=True)
        )

    @property
    def grids(self) -> tuple[Array, ...]:
        return tuple(np.meshgrid(*self.knots, indexing="ij"))

    def axis_masses(self, axis: int) -> Array:
        """The share of each knot along one argument. Along a radius, that is its ring's area."""
        knots = self.knots[axis]
        edges = np.concatenate([knots[:1], (knots[1:] + knots[:-1]) / 2, knots[-1:]])
        shares = np.diff(edges**2 if self.unknown.over[axis] == "radius" else edges)
        return shares / shares.sum()

    @property
    def masses(self) -> Array:
        return reduce(np.multiply.outer, map(self.axis_masses, range(len(self.knots))), np.ones(())).ravel()


@dataclass(frozen=True)
class Parameters:
    spec: Spec
    blocks: tuple[ParameterBlock, ...]
    nuisance_bounds: tuple[tuple[float, float], ...]
    """Of the gains, offsets and slacks that follow the blocks."""

    @property
    def nuisance_parameters(self) -> int:
        return len(self.nuisance_bounds)

    @cached_property
    def slices(self) -> list[slice]:
        ends = np.cumsum([0, *(block.size for block in self.blocks)]).tolist()
        return [slice(start, end) for start, end in pairwise(ends)]

    @property
    def physical_count(self) -> int:
        return self.slices[-1].stop

    @property
    def count(self) -> int:
        return self.physical_count + self.nuisance_parameters

    @property
    def keys(self) -> list[Key]:
        return [block.unknown.key for block in self.blocks]

    def parts(self) -> list[tuple[ParameterBlock, slice]]:
        return list(zip(self.blocks, self.slices, strict=True))

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        low, high = np.full(self.count, -np.inf), np.full(self.count, np.inf)
        for block, part in self.parts():
            low[part], high[part] = block.bounds
        low[self.physical_count :], high[self.physical_count :] = np.reshape(self.nuisance_bounds, (-1, 2)).T
        return low, high

    def applied(self, x: Array) -> Spec:
        spec = self.spec
        for block, part in self.parts():
            spec = with_value(spec, block.unknown.key, block.value(x[part]))
        return spec

    def chain(self, x: Array) -> sparse.csr_array:
        """The derivative of the values in the case by the blocks' entries. A layer has a value at each of its edges."""
        slopes = np.concatenate([b.physical(x[part]) if b.logarithmic else np.ones(b.size) for b, part in self.parts()])
        entries = np.concatenate(
            [np.arange(part.start, part.stop).repeat(2 if b.unknown.layers else 1) for b, part in self.parts()]
        )
        return sparse.csr_array((slopes[entries], (np.arange(len(entries)), entries)))

    def nearest(self, spec: Spec, nuisance_parameters: Array) -> Array:
        """The vector that comes closest to the values in a case."""
        return np.concatenate(
            [*(block.fitted(value_at(spec, block.unknown.key)) for block in self.blocks), nuisance_parameters]
        )

    def with_blocks(self, blocks: list[ParameterBlock], x: Array) -> tuple["Parameters", Array]:
        changed = replace(self, blocks=tuple(blocks))
        return changed, changed.nearest(self.applied(x), x[self.physical_count :])

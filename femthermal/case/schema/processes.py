"""[geometry]: the shapes of particular processes."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from femthermal.arrays import Array
from femthermal.case.curves import Value
from femthermal.case.quantity import MOVES_MESH, Quantity
from femthermal.case.readers import outlines
from femthermal.case.schema.base import FILE, SIZE, Section, TableFile
from femthermal.case.schema.geometry import SLACK, Geometry, Model, Position
from femthermal.units import LENGTH


class Disc(Section):
    radius: Annotated[float, SIZE]
    """Its radius."""
    thickness: Annotated[float, SIZE]
    """Its thickness."""


class Block(Section):
    """Rectangular, with `length` and `width`; or round, with `radius`. It is centred on the z axis."""

    thickness: Annotated[float, SIZE]
    """Its thickness."""
    length: Annotated[float | None, SIZE] = None
    """Along x."""
    width: Annotated[float | None, SIZE] = None
    """Along y."""
    radius: Annotated[float | None, SIZE] = None
    """Of a round one."""

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.given("length", "width", "radius") not in (["length", "width"], ["radius"]):
            raise ValueError("give either `length` and `width`, or `radius`.")
        return self

    @property
    def halves(self) -> tuple[float, float]:
        """How far it reaches along x and along y."""
        return self.radius or (self.length or 0.0) / 2, self.radius or (self.width or 0.0) / 2


class Clad(Geometry):
    """A disc on a block. Bodies: clad, substrate. Surfaces: top, clad_side, substrate_top, side, bottom."""

    kind: Literal["clad"]
    clad: Disc
    """The powder disc."""
    substrate: Block
    """What it lies on."""
    dimension: Literal[2, 3] | None = None
    """2 is axisymmetric, and needs a round substrate. Default: 2 where that is possible."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.dimension == 2 and self.substrate.radius is None:
            raise ValueError("dimension: an axisymmetric model needs a round substrate. Give it a `radius`, or use 3.")
        room = min(self.substrate.halves)
        if self.clad.radius > room * (1 + SLACK if self.substrate.radius else 0.99):
            raise ValueError(
                f"clad.radius: a disc of radius {self.clad.radius * 1e3:g} mm does not fit within its substrate, "
                f"whose nearest edge is {room * 1e3:g} mm from the centre. Make it smaller, or the substrate larger."
            )
        return self

    @property
    def model(self) -> Model:
        return "3d" if self.dimension == 3 or self.substrate.radius is None else "axisymmetric"

    @property
    def body_names(self) -> tuple[str, ...]:
        return "clad", "substrate"

    @property
    def surface_names(self) -> tuple[str, ...]:
        return "top", "clad_side", "substrate_top", "side", "bottom"

    @property
    def depths(self) -> list[float]:
        return [0.0, self.clad.thickness, self.clad.thickness + self.substrate.thickness]

    @property
    def size(self) -> float:
        return min(self.depths[-1], *self.substrate.halves)

    @property
    def convex(self) -> bool:
        return False

    def range_of(self, argument: str) -> tuple[float, float]:
        if argument in ("depth", "radius"):
            return 0.0, self.depths[-1] if argument == "depth" else max(self.substrate.halves)
        half = self.substrate.halves[argument == "y"]
        return -half, half

    def thickness_of(self, body: str) -> float:
        return (self.clad if body == "clad" else self.substrate).thickness

    def bodies_at(self, position: Position) -> tuple[str, ...]:
        x, y, z = position
        slack, radius, (half_x, half_y) = SLACK * self.span, float(np.hypot(x, y)), self.substrate.halves
        on_block = radius <= half_x + slack if self.substrate.radius else max(abs(x) - half_x, abs(y) - half_y) <= slack
        inside = radius <= self.clad.radius + slack, on_block
        spans = zip(self.body_names, inside, self.depths, self.depths[1:], strict=False)
        return tuple(name for name, covered, top, bottom in spans if covered and top - slack <= -z <= bottom + slack)

    def extent(self) -> str:
        return (
            f"a clad of radius {self.clad.radius * 1e3:g} mm down to depth {self.depths[1] * 1e3:g} mm, "
            f"on a substrate down to {self.depths[2] * 1e3:g} mm"
        )


class Outline(TableFile):
    """Half of a splat's cross-section, from the axis outwards: rows of r and height, in order around it."""

    file: Annotated[Path, FILE]
    """The table. Its lowest points lie on the substrate."""
    unit: str | None = None
    """Of both columns, where the file has none."""


class Splat(Geometry):
    """A flattened droplet. Bodies: splat, substrate. Surfaces: splat_exposed, substrate_top, side, bottom.

    z = 0 is its top on the axis. The underside of an overhang, and the substrate below it, count as exposed.
    """

    kind: Literal["splat"]
    substrate: Disc
    """What it lies on."""
    radius: Annotated[float | None, SIZE] = None
    """Out to its rim."""
    thickness: Annotated[Value | None, Quantity(LENGTH, "non-negative", ("radius",), fixed=MOVES_MESH)] = None
    """One value, or a curve over radius."""
    contact_radius: Annotated[float | None, SIZE] = None
    """Beyond this it overhangs. Default: all that lies on the substrate is in contact."""
    lift: Annotated[float, Quantity(LENGTH, "non-negative", fixed=MOVES_MESH)] = 0.0
    """How far the rim has peeled up. The overhang rises to it in a straight line."""
    outline: Annotated[Outline | None, BeforeValidator(lambda raw: {"file": raw} if isinstance(raw, str) else raw)] = (
        None
    )
    """A traced shape, in place of `radius`, `thickness` and `lift`: a file's name, or a table."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.given("radius", "thickness", "outline") not in (["radius", "thickness"], ["outline"]) or (
            self.outline and self.lift
        ):
            raise ValueError("give either `radius` and `thickness` (and perhaps `lift`), or an `outline`.")
        if self.radius is not None and (self.contact_radius or 0) > self.radius * (1 + SLACK):
            raise ValueError("contact_radius: the contact is wider than the splat. It must not exceed `radius`.")
        if self.lift and (self.contact_radius or np.inf) >= (self.radius or 0):
            raise ValueError("lift: only an overhang can be lifted. Give a `contact_radius` below `radius`.")
        if (self.contact_radius or 0) > self.contact_reach + 0.01 * self.reach:
            raise ValueError(
                f"contact_radius: the outline lies on the substrate only out to {self.contact_reach * 1e6:.4g} um. "
                "Give less than that, or leave it out."
            )
        if self.reach > self.substrate.radius * (1 + SLACK):
            raise ValueError("substrate.radius: the substrate is narrower than the splat. Make it larger.")
        return self

    @cached_property
    def polygon(self) -> Array:
        """(r, z), from the axis out along the underside and back along the top."""
        if self.outline is not None:
            return outlines.traced(self.outline.file, self.outline.table_dialect, self.outline.unit)
        assert self.radius is not None and self.thickness is not None
        return outlines.described(self.radius, self.thickness, self.contact_radius or self.radius, self.lift)

    @property
    def reach(self) -> float:
        return float(self.polygon[:, 0].max())

    @property
    def contact_reach(self) -> float:
        """The radius at which it last touches the substrate."""
        r, z = self.polygon.T
        return min(float(r[z == z.min()].max()), self.contact_radius or np.inf)

    @property
    def floor(self) -> float:
        """The depth of the substrate's top."""
        return -float(self.polygon[:, 1].min())

    @property
    def model(self) -> Model:
        return "axisymmetric"

    @property
    def body_names(self) -> tuple[str, ...]:
        return "splat", "substrate"

    @property
    def surface_names(self) -> tuple[str, ...]:
        return "splat_exposed", "substrate_top", "side", "bottom"

    @property
    def top(self) -> str:
        return "splat_exposed"

    @property
    def has_own_depth(self) -> bool:
        return True

    @property
    def size(self) -> float:
        return min(self.substrate.radius, self.substrate.thickness, 5 * self.floor)

    @property
    def convex(self) -> bool:
        return False

    def range_of(self, argument: str) -> tuple[float, float]:
        return 0.0, self.floor + self.substrate.thickness if argument == "depth" else self.substrate.radius

    def bodies_at(self, position: Position) -> tuple[str, ...]:
        r, _, z = position
        slack = SLACK * self.span
        below = r <= self.substrate.radius + slack and -slack <= -z - self.floor <= self.substrate.thickness + slack
        return ("splat",) * outlines.contains(self.polygon, r, z, 1e-3 * self.floor) + ("substrate",) * below

    def extent(self) -> str:
        return (
            f"a splat out to r = {self.reach * 1e6:g} um, in contact out to {self.contact_reach * 1e6:g} um with "
            f"a substrate from depth {self.floor * 1e6:g} to {self.range_of('depth')[1] * 1e6:g} um"
        )


class Rod(Geometry):
    """The cross-section of a long rod, in x and z, with its top at z = 0. Body: rod. Surface: surface.

    In curves, depth is measured from the surface along the radius.
    """

    kind: Literal["rod"]
    radius: Annotated[float, SIZE]
    """Its radius."""

    @property
    def model(self) -> Model:
        return "planar"

    @property
    def body_names(self) -> tuple[str, ...]:
        return ("rod",)

    @property
    def surface_names(self) -> tuple[str, ...]:
        return ("surface",)

    @property
    def top(self) -> str:
        return "surface"

    @property
    def has_own_depth(self) -> bool:
        return True

    @property
    def size(self) -> float:
        return self.radius

    def range_of(self, argument: str) -> tuple[float, float]:
        return 0.0 if argument in ("depth", "radius") else -self.radius, self.radius

    def depth_of(self, points: Array) -> Array:
        return self.radius - np.hypot(points[..., 0], points[..., 2] + self.radius)

    def bodies_at(self, position: Position) -> tuple[str, ...]:
        # A point on the surface has coordinates that were rounded.
        return ("rod",) if position[1] == 0 and self.depth_of(np.array(position)) >= -1e-3 * self.radius else ()

    def extent(self) -> str:
        return f"a radius of {self.radius * 1e3:g} mm around x = 0, y = 0, depth = {self.radius * 1e3:g} mm"

"""[geometry]: the shapes that femthermal meshes itself."""

from itertools import accumulate
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from femthermal.arrays import Array
from femthermal.case.schema.base import SIZE, Section

type Model = Literal["1d", "planar", "axisymmetric", "3d"]
type Position = tuple[float, float, float]

SLACK = 1e-9  # of a part's size: how far outside it a point may lie through rounding


class Geometry(Section):
    """What every kind of geometry can say before it is meshed."""

    kind: str

    @property
    def model(self) -> Model:
        raise NotImplementedError

    @property
    def dimensions(self) -> int:
        """The number of coordinates that its mesh spans."""
        return {"1d": 1, "3d": 3}.get(self.model, 2)

    @property
    def body_names(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def surface_names(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def mirrored(self) -> bool:
        """Whether only y >= 0 is modelled."""
        return False

    @property
    def size(self) -> float:
        """The part's smallest overall dimension."""
        raise NotImplementedError

    @property
    def span(self) -> float:
        """Its largest."""
        return max(high - low for low, high in map(self.range_of, ("depth", "x", "y")))

    @property
    def top(self) -> str | None:
        """The surface that depths are measured from when nothing heats the part."""
        return "top"

    @property
    def has_own_depth(self) -> bool:
        """Whether isotherms take their depth from `depth_of`, whatever surface is heated."""
        return False

    @property
    def convex(self) -> bool:
        """Whether it casts no shadows on itself."""
        return True

    def bodies_at(self, position: Position) -> tuple[str, ...] | None:
        """Those that contain a position of the model: two on an interface, none outside; None if not yet known."""
        raise NotImplementedError

    def extent(self) -> str:
        """Where the part is, for a message about a point outside it."""
        raise NotImplementedError

    def touches(self, first: str, second: str) -> bool:
        return True

    def range_of(self, argument: str) -> tuple[float, float]:
        """From where to where depth, radius, x or y runs in the model."""
        raise NotImplementedError

    def thickness_of(self, body: str) -> float | None:
        """Where a body is a layer."""
        return None

    def centre(self, surface: str) -> Position:
        """Where a beam without a position points."""
        return 0.0, 0.0, 0.0

    def depth_of(self, points: Array) -> Array:
        """What `depth` means in curves."""
        return -points[..., 2]

    def modelled(self, position: Position) -> Position:
        """The point of the model that stands for a point of the part."""
        x, y, z = position
        if self.model == "1d":
            return 0.0, 0.0, z
        if self.model == "axisymmetric":
            return (x * x + y * y) ** 0.5, 0.0, z
        return x, abs(y) if self.mirrored else y, z


class Layer(Section):
    name: str
    """The body's name."""
    thickness: Annotated[float, SIZE]
    """Its thickness."""


class Layered(Geometry):
    layers: list[Layer] = Field(min_length=1, max_length=50)
    """From the top down."""

    @model_validator(mode="after")
    def _distinct_layers(self) -> Self:
        if len(set(self.body_names)) < len(self.layers):
            raise ValueError("two layers have the same name. Give each its own.")
        return self

    @property
    def body_names(self) -> tuple[str, ...]:
        return tuple(layer.name for layer in self.layers)

    @property
    def depths(self) -> list[float]:
        """Of the top, the interfaces and the bottom."""
        return [0.0, *accumulate(layer.thickness for layer in self.layers)]

    @property
    def plan(self) -> tuple[float, ...]:
        """The part's dimensions across."""
        return ()

    @property
    def size(self) -> float:
        return min(self.depths[-1], *self.plan, self.span)

    @property
    def span(self) -> float:
        return max((self.depths[-1], *self.plan))

    def range_of(self, argument: str) -> tuple[float, float]:
        if argument in ("depth", "radius"):
            return 0.0, self.depths[-1] if argument == "depth" else self.plan[0]
        return -self.plan[0], self.plan[0]

    def thickness_of(self, body: str) -> float:
        return self.layers[self.body_names.index(body)].thickness

    def covers(self, x: float, y: float) -> bool:
        return True

    def bodies_at(self, position: Position) -> tuple[str, ...]:
        x, y, z = position
        slack = SLACK * self.depths[-1]
        spans = zip(self.body_names, self.depths, self.depths[1:], strict=False)
        return tuple(name for name, top, bottom in spans if top - slack <= -z <= bottom + slack and self.covers(x, y))

    def extent(self) -> str:
        return f"depth from 0 to {self.depths[-1] * 1e3:g} mm"

    def touches(self, first: str, second: str) -> bool:
        return abs(self.body_names.index(first) - self.body_names.index(second)) == 1


class Slab(Layered):
    """Plane layers, modelled in depth alone. Surfaces: top, bottom."""

    kind: Literal["slab"]

    @property
    def model(self) -> Model:
        return "1d"

    @property
    def surface_names(self) -> tuple[str, ...]:
        return "top", "bottom"


class Track(Layered):
    """A layered plate. Surfaces: top, bottom, left (x = 0), right, and in 3D front (y < 0) and back."""

    kind: Literal["track"]
    length: Annotated[float, SIZE]
    """x runs from 0 to this."""
    width: Annotated[float | None, SIZE] = None
    """Makes the model 3D, with y centred. Without it the model is the plane y = 0."""
    symmetric: bool = False
    """Model y >= 0 only. Results are for the whole part."""

    @model_validator(mode="after")
    def _symmetry_needs_width(self) -> Self:
        if self.symmetric and self.width is None:
            raise ValueError("`symmetric` halves a 3D plate. Give a `width`, or leave `symmetric` out.")
        return self

    @property
    def model(self) -> Model:
        return "planar" if self.width is None else "3d"

    @property
    def mirrored(self) -> bool:
        return self.symmetric

    @property
    def surface_names(self) -> tuple[str, ...]:
        return ("top", "bottom", "left", "right", "front", "back")[: 4 if self.width is None else 6]

    @property
    def plan(self) -> tuple[float, ...]:
        return self.length, self.width or self.length

    def range_of(self, argument: str) -> tuple[float, float]:
        if argument == "y":
            return 0.0 if self.symmetric else -self.plan[1] / 2, self.plan[1] / 2
        return super().range_of("radius" if argument == "x" else argument)

    def centre(self, surface: str) -> Position:
        return self.length / 2, 0.0, 0.0 if surface == "top" else -self.depths[-1] / 2

    def covers(self, x: float, y: float) -> bool:
        return abs(x - self.length / 2) <= (0.5 + SLACK) * self.length and abs(y) <= (0.5 + SLACK) * (self.width or 0)

    def extent(self) -> str:
        across = f"y within {self.width * 500:g} mm of 0" if self.width else "y = 0"
        return f"x from 0 to {self.length * 1e3:g} mm, {across}, {super().extent()}"


class Cylinder(Layered):
    """A layered cylinder around the z axis. Surfaces: top, bottom, side."""

    kind: Literal["cylinder"]
    radius: Annotated[float, SIZE]
    """Its radius."""
    dimension: Literal[2, 3] = 2
    """2 is axisymmetric."""

    @property
    def model(self) -> Model:
        return "axisymmetric" if self.dimension == 2 else "3d"

    @property
    def surface_names(self) -> tuple[str, ...]:
        return "top", "bottom", "side"

    @property
    def plan(self) -> tuple[float, ...]:
        return (self.radius,)

    def covers(self, x: float, y: float) -> bool:
        return (x * x + y * y) ** 0.5 <= (1 + SLACK) * self.radius

    def extent(self) -> str:
        return f"r up to {self.radius * 1e3:g} mm, {super().extent()}"

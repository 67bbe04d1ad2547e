"""The schema of a [geometry] that comes from a user's own file."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from femthermal.arrays import Array
from femthermal.case.readers import part_files
from femthermal.case.schema.base import FILE
from femthermal.case.schema.geometry import Geometry, Model, Position
from femthermal.errors import CaseError
from femthermal.units import LENGTH, unit_scale

# All were chosen by judgement. They decide only which files and points are refused before meshing.
_BOX_REACH = 0.502  # the share of the bounding box's size by which a point may lie from its centre
_PAST_AXIS = 1e-6  # the share of its span by which an axisymmetric part may reach to x < 0
_BOX_PADDING = 2e-7  # allows for the margin that Gmsh puts around a CAD shape's box, in the file's unit


class FromFile(Geometry):
    """A Gmsh mesh or script, or a STEP file. Its physical groups name the bodies and surfaces.

    A file that names no surfaces has `all`, and the flat faces `top`, `bottom`, `left`, `right`, `front` and `back`.
    In a flat file in the x-y plane, y stands for z.
    """

    kind: Literal["file"]
    file: Annotated[Path, FILE]
    """A .msh (2.2 or 4.1), .geo or .step file."""
    unit: str | None = None
    """The unit of the file's lengths, like "mm". A STEP file holds its own."""
    axisymmetric: bool = False
    """Whether a flat file is turned around x = 0."""

    @model_validator(mode="after")
    def _readable(self, info: ValidationInfo) -> Self:
        if self.unit is None and not self.is_step:
            raise ValueError('unit: it is missing. Say what the file\'s lengths are in, like unit = "mm".')
        try:
            _ = self.scale
        except ValueError as error:
            raise ValueError(f"unit: {error}") from None
        if self.is_step and self.unit and not np.isclose(unit_scale(self.unit, LENGTH).factor, self.scale):
            raise ValueError("unit: a STEP file holds its own unit, and is not rescaled. Remove this key.")
        try:
            for shape in part_files.script_of(self.file)[1] if self.file.suffix.lower() == ".geo" else ():
                assert info.context is not None
                info.context.companions[shape] = self.file.parent / shape
            low = self.info.box[0, 0]
        except CaseError as error:
            raise ValueError(f"file: {error}") from None
        if self.axisymmetric and (
            self.info.dimension == 3 or low < -_PAST_AXIS * self.span / self.scale - _BOX_PADDING
        ):
            raise ValueError("axisymmetric: that needs a flat file, with the radius as x and nothing at x < 0.")
        return self

    @property
    def is_step(self) -> bool:
        return self.file.suffix.lower() in (".step", ".stp")

    @property
    def scale(self) -> float:
        """The length in m of one unit of the coordinates that Gmsh reports."""
        given = unit_scale(self.unit or "m", LENGTH).factor
        return part_files.STEP_UNIT if self.is_step else given

    @cached_property
    def info(self) -> part_files.PartInfo:
        return part_files.inspect_part(self.file)

    @property
    def box(self) -> Array:
        """The lowest and highest corner of the part's bounding box, in m, with shape (2, 3)."""
        return self.info.box * self.scale

    @property
    def model(self) -> Model:
        return "3d" if self.info.dimension == 3 else "axisymmetric" if self.axisymmetric else "planar"

    @property
    def body_names(self) -> tuple[str, ...]:
        return self.info.bodies

    @property
    def surface_names(self) -> tuple[str, ...]:
        return tuple(self.info.surface_boxes)

    @property
    def top(self) -> str | None:
        return None

    @property
    def size(self) -> float:
        spans = np.ptp(self.box, axis=0)
        return float(spans[spans > 0].min())

    @property
    def convex(self) -> bool:
        return False

    def range_of(self, argument: str) -> tuple[float, float]:
        if argument == "radius":
            return 0.0, float(np.abs(self.box[:, :2]).max())
        low, high = -self.box[::-1, 2] if argument == "depth" else self.box[:, "xy".index(argument)]
        return float(low), float(high)

    def centre(self, surface: str) -> Position:
        x, y, z = self.info.surface_boxes[surface].mean(axis=0) * self.scale
        return 0.0 if self.axisymmetric else x, y, z

    def bodies_at(self, position: Position) -> tuple[str, ...] | None:
        """Return no body for a point outside the bounding box, and otherwise None, since only the mesh can tell."""
        in_box = np.abs(position - self.box.mean(axis=0)) <= _BOX_REACH * np.ptp(self.box, axis=0)
        return None if in_box.all() else ()

    def extent(self) -> str:
        spans = zip("xyz", self.box.T * 1e3, strict=True)
        return ", ".join(
            f"{axis} from {round(low, 6) + 0:.5g} to {round(high, 6) + 0:.5g} mm" for axis, (low, high) in spans
        )

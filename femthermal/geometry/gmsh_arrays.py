"""Gmsh's mesh as arrays."""

from typing import Any

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.geometry.cells import Cell


def read_points(gmsh: Any) -> Array:
    """Return the nodes' coordinates, (tag, 3), indexed by Gmsh's tags. Unused tags get zeros."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = np.zeros((int(tags.max(initial=0)) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    return points


def read_cells(gmsh: Any, cell: Cell, entity: int = -1) -> Indices:
    """Return the node tags, (cell, vertex), in DOLFINx's order, of one entity or by default of all."""
    _, tags = gmsh.model.mesh.getElementsByType(cell.gmsh_type, entity)
    return tags.astype(np.int64).reshape(-1, cell.vertices)[:, list(cell.round_order)]

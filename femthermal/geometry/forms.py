"""The two weak forms. They depend on the kind of cell alone, so no number in a case compiles anything."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import basix.ufl
import numpy as np
import ufl
from mpi4py import MPI

from femthermal.geometry.cells import Cell
from femthermal.runtime.compiling import compiler_failure, exclusive_cache
from femthermal.runtime.fenicsx import dolfinx


@dataclass(frozen=True)
class Forms:
    """The compiled forms of the stiffness matrix and the lumped mass, with their coefficients and constants.

    With weight = scale (offset + tilt x), stiffness = weight (directions o grad u) . grad v and volume = weight v.
    Vertex quadrature lumps the capacity and gives box cells a 7-point stencil. On an axis, offset + tilt x
    is pi (r + r of the cell's centre): the dual cell's weight, which unlike 2 pi r is not zero at r = 0.
    """

    stiffness: Any
    volume: Any
    scale: Any
    offset: Any
    tilt: Any
    directions: Any


def coordinate_element(cell: Cell) -> Any:
    return basix.ufl.element("Lagrange", cell.name, 1, shape=(cell.dimension,))


@cache
def forms_for(cell: Cell) -> Forms:
    """Compile the forms for a kind of cell, or load them from the cache on disk."""
    domain = ufl.Mesh(coordinate_element(cell))
    nodal = ufl.FunctionSpace(domain, basix.ufl.element("Lagrange", cell.name, 1))
    cellwise = ufl.FunctionSpace(domain, basix.ufl.element("DG", cell.name, 0))
    u, v = ufl.TrialFunction(nodal), ufl.TestFunction(nodal)
    scale, offset = ufl.Coefficient(cellwise), ufl.Coefficient(cellwise)
    tilt, directions = ufl.Constant(domain), ufl.Constant(domain, (cell.dimension,))

    vertices = basix.geometry(basix.CellType[cell.name])
    weights = np.full(len(vertices), basix.cell.volume(basix.CellType[cell.name]) / len(vertices))
    rule = {"quadrature_rule": "custom", "quadrature_points": vertices, "quadrature_weights": weights}
    dx = ufl.Measure("dx", domain, metadata=rule)
    weight = scale * (offset + tilt * ufl.SpatialCoordinate(domain)[0])
    stiffness = weight * ufl.dot(ufl.elem_mult(directions, ufl.grad(u)), ufl.grad(v)) * dx

    with exclusive_cache() as folder:
        options = {"cache_dir": folder, "cffi_extra_compile_args": ["-O2"], "timeout": 120}
        try:
            compiled = [
                dolfinx.fem.compile_form(MPI.COMM_SELF, form, jit_options=options)
                for form in (stiffness, weight * v * dx)
            ]
        except Exception as error:  # cffi, setuptools and FFCx each have their own
            raise compiler_failure(error) from None
    return Forms(compiled[0], compiled[1], scale, offset, tilt, directions)

"""Conduction, as matrices that act on tabulated potentials."""

from dataclasses import dataclass

from scipy import sparse

from femthermal.geometry.cells import AXES
from femthermal.geometry.distributed_mesh import DistributedMesh
from femthermal.materials.substance import Substance
from femthermal.materials.tables import Tables


@dataclass(frozen=True)
class Coupling:
    """A linear heat flow: the heat in W that leaves each owned node is `matrix` times a quantity of the tables."""

    matrix: sparse.csr_array
    quantity: int


def conduction(mesh: DistributedMesh, substances: list[Substance], tables: Tables) -> list[Coupling]:
    """Assemble div(k grad T) = div(grad U) for each body.

    With the Kirchhoff potential U, the matrices never change with temperature.
    """
    couplings = []
    for body, (substance, quantities) in enumerate(zip(substances, tables.bodies, strict=True)):
        scale, potentials = substance.depth_scales(mesh.cell_depths)[0], quantities.potentials
        if len(potentials) == 1:
            couplings.append(Coupling(mesh.operators.stiffness(body, scale), potentials[0]))
        else:
            couplings += [
                Coupling(mesh.operators.stiffness(body, scale, axis), potentials[axis])
                for axis in AXES[mesh.cell.dimension]
            ]
        if substance.material.densifies:
            couplings.append(Coupling(mesh.operators.stiffness(body), quantities.dense_gain))
    return couplings

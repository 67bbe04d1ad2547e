"""A detector that sees a round spot of the surface, along its normal."""

import numpy as np

from femthermal.arrays import Array
from femthermal.errors import CaseError
from femthermal.geometry.distributed_mesh import DistributedMesh
from femthermal.geometry.locating import Location
from femthermal.geometry.rays import view_axes
from femthermal.geometry.surface import Surface

_RAYS = 20_000


def seen_in_spot(mesh: DistributedMesh, name: str, point: Array, radius: float, centre: Location) -> Location:
    """The mean over evenly spread rays, each of which reads the node whose patch it meets."""
    from scipy.spatial import KDTree

    whole = Surface.union(list(mesh.whole.surfaces.values()))
    own = np.isin(whole.nodes, centre.nodes)
    if not own.any() or centre.weights[np.isin(centre.nodes, whole.nodes)].sum() < 0.5:
        raise CaseError(f"sensors.{name}.spot: only a sensor on a surface can have a spot. Move it, or remove `spot`.")
    if mesh.cell.dimension == 1:
        return centre
    # On an edge, the detector looks at the face that is turned most upwards.
    upmost = whole.normals[own][whole.normals[own, 2].argmax()]
    own &= whole.normals @ upmost > 0.5
    normal = (whole.normals * whole.areas[:, None])[own].sum(axis=0)
    axes = view_axes(-normal / np.linalg.norm(normal))
    turn = np.arange(_RAYS) + 0.5
    disc = radius * np.sqrt(turn / _RAYS)[:, None] * np.column_stack([np.cos(2.399963 * turn), np.sin(2.399963 * turn)])
    rays = point + disc @ axes
    if mesh.axisymmetric:
        rays = np.column_stack([np.hypot(rays[:, 0], rays[:, 1]), 0 * turn, rays[:, 2]])
    rays[:, 1] = np.abs(rays[:, 1]) if mesh.symmetry_factor == 2 else rays[:, 1] * (mesh.cell.dimension == 3)

    level = np.abs((whole.centres - point) @ normal) <= 1.01 * radius * np.linalg.norm(normal)
    facing = whole[(whole.normals @ normal > 1e-6 * np.linalg.norm(normal)) & (level | own)]
    sizes = np.linalg.norm((facing.corners - facing.centres[:, None]) @ axes.T, axis=2).max(axis=1)
    distances, patches = KDTree(facing.centres @ axes.T).query(rays @ axes.T)
    nodes, counts = np.unique(facing.nodes[patches[distances <= 1.5 * sizes[patches]]], return_counts=True)
    return Location(nodes, counts / counts.sum(), centre.body) if len(nodes) else centre

"""The choice of the mesher for a case's geometry."""

from collections.abc import Callable, Iterator
from typing import Any

from femthermal.case.spec import Spec
from femthermal.errors import CaseError
from femthermal.geometry import layered
from femthermal.geometry.clad import clad
from femthermal.geometry.imported import imported
from femthermal.geometry.part import PartMesh
from femthermal.geometry.rod import rod
from femthermal.geometry.sizing import MeshSizing
from femthermal.geometry.splat import splat

_BUILDERS: dict[str, Callable[[Any, MeshSizing], PartMesh]] = {
    "slab": layered.slab,
    "track": layered.track,
    "cylinder": layered.cylinder,
    "clad": clad,
    "splat": splat,
    "rod": rod,
    "file": imported,
}


def mesh_part(spec: Spec, sizing: MeshSizing) -> PartMesh:
    """Mesh a case's geometry. Raises CaseError if the mesh lacks something that the case names."""
    return with_named_parts(spec, _BUILDERS[spec.geometry.kind](spec.geometry, sizing))


def with_named_parts(spec: Spec, part: PartMesh) -> PartMesh:
    """Double the nodes at the case's contacts, and check that its contacts and surfaces exist."""
    part = part.with_contacts(frozenset(contact.between) for contact in spec.contacts.values())
    if mistakes := list(_missing_parts(spec, part)):
        raise CaseError(*mistakes)
    return part


def _missing_parts(spec: Spec, part: PartMesh) -> Iterator[str]:
    """Yield an error for each contact or surface that the case names but the mesh does not have."""
    for name, contact in spec.contacts.items():
        if not len(part.joints[frozenset(contact.between)]):
            yield (
                f"contacts.{name}.between: {' and '.join(contact.between)} share no face. "
                "In Gmsh, join bodies that touch with BooleanFragments or Coherence."
            )
    uses: dict[str, tuple[str, ...]] = {
        f"sources.{name}.surface": (surface,) for name, surface in spec.heated_surfaces.items()
    }
    uses |= {f"boundaries.{name}.surfaces": entry.surfaces for name, entry in spec.boundaries.items()}
    for key, surfaces in uses.items():
        if not any(len(part.surfaces[surface]) for surface in surfaces) and (
            spec.geometry.kind != "clad" or "sources" in key
        ):
            yield f"{key}: this part has no such face as {' or '.join(surfaces)}. Name another surface."

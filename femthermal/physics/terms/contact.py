"""Contact resistance: a true jump in temperature between doubled nodes."""

from dataclasses import dataclass

import numpy as np

from femthermal.arrays import Array, Indices
from femthermal.case.curves import evaluate, slope
from femthermal.case.schema.boundaries import Contact
from femthermal.geometry.distributed_mesh import DistributedMesh
from femthermal.geometry.node_sets import NodeSubset
from femthermal.physics.loads import NodalLoad
from femthermal.physics.supports import NodeWeights, Restrictable
from femthermal.physics.term import Term


@dataclass(frozen=True)
class _NodePairs(Restrictable):
    """The owned nodes on either side of a contact, and the local node that faces each."""

    own: NodeWeights
    partners: Indices

    def within(self, subset: NodeSubset) -> "_NodePairs":
        """Both nodes of a pair lie at one place, so a subset that is chosen by place has both or neither."""
        here = subset.index_of(self.own.nodes) >= 0
        return _NodePairs(self.own.within(subset), subset.index_of(self.partners[here]))


class ContactResistance(Term[Contact, _NodePairs]):
    """The flux q = (T of the other side - T) / resistance, in W/m^2 into each side."""

    schema, role = Contact, "internal"
    depends_on_temperature = True

    def support(self, mesh: DistributedMesh) -> _NodePairs:
        return mesh.cached(_pairs, frozenset(self.entry.between))

    def load(self, support: _NodePairs, time: float, temperature: Array) -> NodalLoad:
        entry, nodes, areas = self.entry, support.own.nodes, support.own.weights
        own, other = temperature[nodes], temperature[support.partners]
        where = {**support.own.places, "time": time, "temperature": (own + other) / 2}
        if entry.resistance is not None:
            conductance = 1 / evaluate(entry.resistance, where)
            change = -slope(entry.resistance, where) * conductance**2
        else:
            assert entry.conductance is not None
            conductance, change = evaluate(entry.conductance, where), slope(entry.conductance, where)
        coupling, jump = areas * conductance, other - own
        through_mean = areas * change * jump / 2
        return NodalLoad(
            nodes, coupling * jump, where, through_mean - coupling, support.partners, through_mean + coupling
        )

    def multirate_obstacle(self) -> None:
        return None


def _pairs(mesh: DistributedMesh, bodies: frozenset[str]) -> _NodePairs:
    joint = mesh.whole.joints[bodies]
    one_way = np.stack([joint.surface.nodes, joint.opposite])
    pairs, pair_of = np.unique(np.concatenate([one_way, one_way[::-1]], axis=1), axis=1, return_inverse=True)
    areas = np.bincount(pair_of, np.tile(joint.surface.areas, 2))
    nodes = mesh.owned_index(pairs[0])
    kept = (nodes >= 0) & (pairs[0] != pairs[1])
    own = NodeWeights(nodes[kept], areas[kept], mesh.places(mesh.points[nodes[kept]]))
    return _NodePairs(own, mesh.local_index(pairs[1, kept]))

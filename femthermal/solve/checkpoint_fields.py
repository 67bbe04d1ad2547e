"""Which attributes of an object go into a checkpoint, so that a study can carry on with any number of ranks."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femthermal.arrays import Array
from femthermal.geometry.node_sets import NodeSet
from femthermal.runtime.parallel import total


@dataclass(frozen=True)
class CheckpointFields:
    """Each table maps a key in the checkpoint to the attribute that it holds: a number, a list or an array.

    The keys are part of the checkpoint format and never change. The attributes may be renamed freely.
    """

    shared: dict[str, str] = field(default_factory=dict)
    """These are the same on all ranks."""
    summed: dict[str, str] = field(default_factory=dict)
    """Each rank holds one part of a sum."""
    nodal: dict[str, str] = field(default_factory=dict)
    """These are arrays over the owned nodes, with or without the ghosts."""

    def saved(self, owner: Any, mesh: NodeSet) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return what is the same on all ranks, and what belongs to this rank's nodes, by key."""
        common = {key: np.array(getattr(owner, name)) for key, name in self.shared.items()}
        common |= {key: total(mesh.comm, np.array(getattr(owner, name))) for key, name in self.summed.items()}
        return common, {key: getattr(owner, name)[: mesh.num_owned] for key, name in self.nodal.items()}

    def restore(self, owner: Any, mesh: NodeSet, values: dict[str, Array]) -> None:
        """Set the attributes from a checkpoint's `values`, whose nodal arrays cover the owned nodes and the ghosts."""
        for key, name in self.nodal.items():
            setattr(owner, name, values[key][: len(getattr(owner, name))].copy())
        for key, name in (self.shared | self.summed).items():
            value = values[key] * (mesh.comm.rank == 0 or key in self.shared)
            if isinstance(getattr(owner, name), list):
                setattr(owner, name, list(value) if value.ndim > 1 else value.tolist())
            else:
                setattr(owner, name, value if value.ndim else value.tolist())

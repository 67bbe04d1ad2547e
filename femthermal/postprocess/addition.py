"""The record of what a post-processor adds to the results."""

from dataclasses import dataclass, field
from typing import Any

from femthermal.arrays import Array


@dataclass(frozen=True)
class Addition:
    """Entries for summary.json, tables by their names under tables/, and warnings."""

    summary: dict[str, Any]
    tables: dict[str, dict[str, Array]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

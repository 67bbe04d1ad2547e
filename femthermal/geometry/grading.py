"""Nodes along one axis: close together where the physics asks for it, and ever further apart away from there."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from femthermal.arrays import Array
from femthermal.errors import CaseError
from femthermal.geometry.sizing import MeshSizing

FAR_GROWTH = 0.35


@dataclass(frozen=True)
class SizeZone:
    low: float
    high: float
    size: float


def grown(size: Any, distance: Any, sizing: MeshSizing) -> Any:
    """The cell size at a distance from where it is `size`."""
    return size + sizing.growth * distance + FAR_GROWTH * np.maximum(distance - sizing.reach, 0)


def graded_axis(
    breaks: list[float],
    zones: list[SizeZone],
    sizing: MeshSizing,
    marks: Iterable[float] = (),
    least_cells: int = 2,
) -> Array:
    """Nodes through all `breaks`, and through those `marks` that would not make a sliver of a cell."""
    length = breaks[-1] - breaks[0]
    spans = np.unique([(zone.low, zone.high, max(zone.size, 1e-9 * length)) for zone in zones], axis=0).reshape(-1, 3)

    def size_at(x: Array) -> Array:
        size = np.full(len(x), length)
        for low, high, smallest in spans:
            size = np.minimum(size, grown(smallest, np.maximum(np.maximum(low - x, x - high), 0), sizing))
        return size

    # Bisect until the size changes little between samples; then their running sum counts cells.
    x = np.unique(np.clip([*breaks, *spans[:, 0], *spans[:, 1]], breaks[0], breaks[-1]))
    while True:
        size, middles = size_at(x), (x[1:] + x[:-1]) / 2
        smallest = np.minimum(size[1:], size[:-1])
        rough = np.maximum(size_at(middles), np.maximum(size[1:], size[:-1])) > 1.03 * smallest
        if not rough.any():
            break
        x = np.sort(np.concatenate([x, middles[rough]]))
    cells = np.concatenate([[0], np.cumsum(np.diff(x) * 2 / (size[1:] + size[:-1]))])
    check_size(cells[-1], sizing)

    fixed = list(breaks)
    for mark in marks:
        if breaks[0] < mark < breaks[-1] and np.abs(np.interp(fixed, x, cells) - np.interp(mark, x, cells)).min() > 0.4:
            fixed.append(mark)
    fixed.sort()
    nodes = [np.array(fixed[:1])]
    for start, end in pairwise(fixed):
        first, last = np.interp([start, end], x, cells)
        whole = np.diff(breaks)[np.searchsorted(breaks, start, side="right") - 1]
        count = int(np.ceil(max(last - first - 0.2, least_cells * (end - start) / whole - 1e-6, 1)))
        nodes += [np.interp(np.linspace(first, last, count + 1)[1:-1], cells, x), np.array([end])]
    return np.concatenate(nodes)


def check_size(nodes: float, sizing: MeshSizing) -> None:
    if nodes > sizing.most_nodes:
        raise CaseError(
            f"numerics: this case needs about {nodes:.2g} nodes, but the memory holds only {sizing.most_nodes:.2g}. "
            'Use accuracy = "draft" or a larger mesh_size, or model less: a shorter path, or a symmetric half.'
        )

"""Ray casting: where parallel rays meet facets."""

from typing import Any

import numpy as np

from femthermal.arrays import Array

_LEAST_DISTANCE = 1e-3  # of a facet's size; a nearer hit is the ray's own origin. It was chosen by judgement.


def view_axes(direction: Any) -> Array:
    """Return two orthogonal unit vectors across a unit direction, (2, 3). For light from above they are x and y."""
    unit = np.array(direction)
    first = np.eye(3)[0 if abs(unit[0]) < 0.99 else 2]
    first = first - (first @ unit) * unit
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(first, unit)])


def first_hits(facets: Array, origins: Array, direction: Array, axes: Array) -> Array:
    """Return how far each ray goes to the first facet that is not at its origin, or infinity if it meets none.

    `facets` are (facet, corner, 3), `origins` are (ray, 3), and `axes` are two unit vectors across the rays.
    """
    from scipy.spatial import KDTree

    distances = np.full(len(origins), np.inf)
    if not len(facets):
        return distances
    if facets.shape[1] == 4:
        facets = np.concatenate([facets[:, [0, 1, 2]], facets[:, [0, 2, 3]]])
    across = axes[: facets.shape[1] - 1]
    if not len(across):
        lengths = (facets[:, 0] - origins[:, None]) @ direction
        return np.where(lengths > 0, lengths, np.inf).min(axis=1)
    projected, starts = facets @ across.T, origins @ across.T
    edges = np.swapaxes(projected[:, 1:] - projected[:, :1], 1, 2)
    centres = projected.mean(axis=1)
    radii = np.linalg.norm(projected - centres[:, None], axis=2).max(axis=1)
    seen = np.flatnonzero(np.abs(np.linalg.det(edges)) > 1e-9 * radii ** len(across))
    near = KDTree(starts).query_ball_point(centres[seen], radii[seen] * (1 + 1e-6))
    facet = np.repeat(seen, [len(rays) for rays in near])
    ray = np.concatenate([[], *near]).astype(int)
    weights = np.linalg.solve(edges[facet], (starts[ray] - projected[facet, 0])[..., None])[..., 0]
    weights = np.concatenate([1 - weights.sum(axis=1, keepdims=True), weights], axis=1)
    lengths = (weights * (facets[facet] @ direction)).sum(axis=1) - origins[ray] @ direction
    sizes = np.linalg.norm(facets[:, 1] - facets[:, 0], axis=1)
    hits = (weights >= -1e-7).all(axis=1) & (lengths > _LEAST_DISTANCE * sizes[facet])
    np.minimum.at(distances, ray[hits], lengths[hits])
    return distances

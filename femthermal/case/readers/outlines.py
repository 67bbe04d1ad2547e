"""The outline of a splat, as a polygon of (r, z): from the axis out along the underside, and back along the top.

Each function raises ValueError, starting with the key to blame, for a shape that cannot be.
"""

from pathlib import Path

import numpy as np

from femthermal.arrays import Array
from femthermal.case.curves import Curve, Value, corners, evaluate
from femthermal.errors import CaseError
from femthermal.records import Dialect, RecordTable, read_table
from femthermal.units import LENGTH

MAX_POINTS = 2000
_HEADINGS = ("r", "radius", "x"), ("height", "z", "h", "y")
_OFF_FLOOR = 0.08  # of the height: how far above its lowest point a traced underside may still lie on the substrate
_OFF_AXIS = 0.01  # of the radius: how far a hand may miss the axis


def described(radius: float, thickness: Value, contact_radius: float, lift: float) -> Array:
    # Rounding must not take a formula that ends at zero below it.
    last = radius * (1 - 1e-12)
    bends = corners(thickness, "radius", 0, last, 2e-3) if isinstance(thickness, Curve) else np.zeros(0)
    r = np.unique(np.clip([0, *bends, contact_radius, radius], 0, radius))
    r = r[(np.append(np.diff(r), 1) > 1e-6 * radius) | (r == radius)]
    heights = np.broadcast_to(evaluate(thickness, {"radius": np.minimum(r, last)}), r.shape)
    if not (heights[:-1] > 1e-9 * heights.max()).all() or not heights[-1] >= 0:
        raise ValueError("thickness: it must be above zero everywhere, except at the rim.")
    underside = lift * np.maximum(r - contact_radius, 0) / (radius - contact_radius or 1) - heights[0]
    top = np.column_stack([r, underside + heights])[::-1]
    return np.concatenate([np.column_stack([r, underside]), top[int(heights[-1] < 1e-3 * heights.max()) :]])


def traced(file: Path, dialect: Dialect, unit: str | None) -> Array:
    """The points may start anywhere and run either way. A hand's scatter on the axis and the substrate is removed."""
    points = _read_points(file, dialect, unit)
    r, z = points.T
    if r.min() < -_OFF_AXIS * r.max():
        raise ValueError("outline: it has points at negative r. Trace one half, with r = 0 on the axis.")
    if r @ np.roll(z, -1) < z @ np.roll(r, -1):
        points = points[::-1]
    points = _laid_flat(_from_axis_to_axis(points))
    if (crossing := _first_crossing(points)) is not None:
        r, z = points[crossing] * 1e6
        raise ValueError(
            f"outline: it crosses itself after the point r = {r:.4g} um, height {z:.4g} um. List the points in order."
        )
    on_floor = points[:, 1] == points[:, 1].min()
    if not (on_floor[:-1] & on_floor[1:]).any():
        raise ValueError("outline: it has no flat underside to lie on the substrate. Heights must increase upwards.")
    return points - [0, points[-1, 1]]


def _columns(table: RecordTable) -> list[int]:
    """Of r and height: by their headings, or else in that order."""
    named = [next((table.find(name) for name in names if table.matches(name)), -1) for names in _HEADINGS]
    if min(named) >= 0:
        return named
    if len(table.headings) != 2:
        raise CaseError(f'{table.path.name} needs two columns, or the headings "r" and "height" among more.')
    return [0, 1]


def _read_points(file: Path, dialect: Dialect, unit: str | None) -> Array:
    try:
        table = read_table(file, dialect)
        points = np.column_stack([table.values(column, LENGTH, unit) for column in _columns(table)])
    except CaseError as error:
        raise ValueError(f"outline: {error}".replace("`units`", "`unit`")) from None
    is_given = np.isfinite(points)
    if (halves := is_given.sum(axis=1) == 1).any():
        raise ValueError(f"outline: {file.name}, line {table.lines[halves.argmax()]}: a point needs both r and height.")
    points = points[is_given.all(axis=1)]
    points = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
    if not 3 <= len(points) <= MAX_POINTS or not np.ptp(points, axis=0).all():
        raise ValueError(f"outline: {file.name} must hold from 3 to {MAX_POINTS} points that enclose an area.")
    return points


def _from_axis_to_axis(points: Array) -> Array:
    """Without what was traced along the axis, and with both ends exactly on it."""
    points = np.roll(points, -points[:, 0].argmax(), axis=0)
    near = np.flatnonzero(points[:, 0] <= _OFF_AXIS * points[0, 0])
    if len(near) < 2:
        raise ValueError("outline: it must reach the axis, r = 0, at both its top and its underside.")
    if (np.diff(near) > 1).any():
        raise ValueError("outline: it leaves the axis more than once. List the points in order, around one half.")
    points = np.concatenate([points[near[-1] :], points[: near[0] + 1]])
    points[[0, -1], 0] = 0
    return points


def _laid_flat(points: Array) -> Array:
    """Level the underside, and keep only the ends of each stretch that lies on the substrate.

    Contact ends where the underside rises by more than its own scatter, so an exact outline keeps a gentle lift.
    """
    r, z = points.T.copy()
    is_low = (z <= z.min() + _OFF_FLOOR * np.ptp(z)) & (np.arange(len(r)) <= r.argmax())
    spans = np.abs(np.diff(r)) * (is_low[:-1] & is_low[1:])
    if not spans.any():
        return points
    lengths = np.append(spans, 0) + np.append(0, spans)
    level = np.quantile(z, 0.5, weights=lengths, method="inverted_cdf")
    scatter = np.quantile(np.abs(z - level), 0.5, weights=lengths, method="inverted_cdf")
    touching = np.flatnonzero(is_low & (z <= level + 4 * scatter + 1e-6 * np.ptp(z)))
    is_flat = is_low & (np.arange(len(r)) >= touching[0]) & (np.arange(len(r)) <= touching[-1])
    z[is_flat] = level
    is_inner = is_flat & np.roll(is_flat, 1) & np.roll(is_flat, -1)
    return np.column_stack([r, z])[~is_inner]


def _first_crossing(points: Array) -> int | None:
    starts, ways = points, np.roll(points, -1, axis=0) - points

    def side(targets: Array) -> Array:
        offsets = targets[None] - starts[:, None]
        return np.sign(ways[:, None, 0] * offsets[..., 1] - ways[:, None, 1] * offsets[..., 0])

    straddles = side(starts) * side(np.roll(starts, -1, axis=0)) < 0
    crossing = np.flatnonzero((straddles & straddles.T).any(axis=1))
    return int(crossing[0]) if len(crossing) else None


def contains(polygon: Array, r: float, z: float, slack: float) -> bool:
    starts, ways = polygon - [r, z], np.roll(polygon, -1, axis=0) - polygon
    along = np.clip(-(starts * ways).sum(axis=1) / np.maximum((ways * ways).sum(axis=1), 1e-300), 0, 1)
    if np.linalg.norm(starts + along[:, None] * ways, axis=1).min() <= slack:
        return True
    ends = starts + ways
    angles = np.arctan2(starts[:, 0] * ends[:, 1] - starts[:, 1] * ends[:, 0], (starts * ends).sum(axis=1))
    return bool(abs(angles.sum()) > np.pi)

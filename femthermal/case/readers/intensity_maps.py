"""Reads a measured beam profile."""

import re
from dataclasses import dataclass

import numpy as np

from femthermal.arrays import Array
from femthermal.case.schema.sources import IntensityMap
from femthermal.errors import CaseError
from femthermal.records import read_table
from femthermal.units import LENGTH, NUMBER


@dataclass(frozen=True)
class IntensityGrid:
    """Lengths are in metres; for a camera's matrix, in pixels."""

    values: Array
    """By place along travel, then across."""
    first_edges: tuple[float, float]
    pixel: tuple[float, float]
    radius: float
    """Twice the standard deviation, which for a Gaussian is the 1/e^2 radius."""
    reach: float


def read_intensity_map(entry: IntensityMap) -> IntensityGrid:
    table, name = read_table(entry.file, entry.table_dialect), entry.file.name
    columns = range(len(table.headings))
    if entry.pixel is not None:
        values = np.array([table.values(column, NUMBER) for column in columns])[:, ::-1]
        axes = [np.arange(count) - (count - 1) / 2 for count in values.shape]
    elif len(columns) == 3:
        initials = [re.split(r"[^a-z]", heading.strip().lower())[0] for heading in table.headings]
        places = [initials.index("x"), initials.index("y")] if {"x", "y"} <= set(initials) else [0, 1]
        try:
            x, y = (table.values(column, LENGTH, entry.unit) for column in places)
        except CaseError as error:
            raise CaseError(str(error).replace("`units`", "`unit`")) from None
        (along, i), (across, j) = (np.unique(place, return_inverse=True) for place in (x, y))
        axes = [along, across]
        if len(along) * len(across) != len(x) or any(
            len(a) < 2 or np.ptp(np.diff(a)) > 0.02 * np.diff(a)[0] for a in axes
        ):
            raise CaseError(f"{name}: its x and y must fill an evenly spaced grid, each point once.")
        values = np.full((len(along), len(across)), np.nan)
        values[i, j] = table.values(3 - sum(places), NUMBER)
    else:
        raise CaseError(
            f"{name} has {len(columns)} columns. Give x, y and intensity; or a matrix, with its `pixel` size."
        )
    if not np.isfinite(values).all() or min(values.shape) < 2:
        raise CaseError(f"{name}: the map has gaps. Every pixel needs a number.")
    if values.min() < -0.05 * values.max() or values.max() <= 0:
        raise CaseError(f"{name}: an intensity cannot be negative. A matrix must not hold its coordinates.")
    values = np.maximum(values, 0)
    pixel = [float(np.ptp(axis)) / (len(axis) - 1) for axis in axes]
    squared = axes[0][:, None] ** 2 + axes[1] ** 2
    return IntensityGrid(
        values,
        (axes[0][0] - pixel[0] / 2, axes[1][0] - pixel[1] / 2),
        (pixel[0], pixel[1]),
        max(float(np.sqrt(2 * (squared * values).sum() / values.sum())), *pixel),
        float(np.sqrt(squared[values > 0].max())) + max(pixel),
    )

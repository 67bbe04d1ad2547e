"""Where a free-form curve has its knots: at first, and as the fit asks for more."""

from dataclasses import replace

import numpy as np

from femthermal import units
from femthermal.analytic.layers import layer_edges
from femthermal.arrays import Array
from femthermal.case.curves import Curve
from femthermal.case.keys import value_at
from femthermal.case.schema.sources import Beam
from femthermal.case.spec import ResolvedUnknown, Spec
from femthermal.case.unknowns import MAX_KNOTS
from femthermal.errors import CaseError
from femthermal.inverse.parameters import ParameterBlock
from femthermal.physics.schedule import Schedule
from femthermal.studies.kinds import study_of

_MOST_REFINED = 2500
_WORTH_SPLITTING = 1.0  # how far straightening a knot must move the readings, in units of their noise


def first_block(spec: Spec, unknown: ResolvedUnknown, reached: tuple[float, float], at_samples: bool) -> ParameterBlock:
    """`reached`: the temperatures that the part is known to span. `at_samples`: start with a knot for each reading."""
    guess = value_at(spec, unknown.key)
    coefficient = (
        unknown.quantity.dimension is units.CONDUCTANCE and bool(unknown.over) and not isinstance(guess, Curve)
    )
    logarithmic = unknown.quantity.sign == "positive" or (coefficient and guess > 0)
    knots = tuple(_first_knots(spec, unknown, argument, reached, at_samples) for argument in unknown.over)
    block = ParameterBlock(unknown, logarithmic, knots)
    if block.size > MAX_KNOTS:
        raise CaseError(f"unknowns.{unknown.name}.knots: they make {block.size:,} values; the limit is {MAX_KNOTS:,}.")
    return block


def _first_knots(
    spec: Spec, unknown: ResolvedUnknown, argument: str, reached: tuple[float, float], at_samples: bool
) -> Array:
    given = unknown.knots.get(argument)
    if isinstance(given, np.ndarray):
        return given
    low, high = unknown.ranges.get(argument) or _natural_range(spec, unknown, argument, reached)
    if unknown.layers:
        edges = low + layer_edges(high - low, unknown.layers, graded=True)
        return (edges[1:] + edges[:-1]) / 2
    if given is not None:
        return np.linspace(low, high, given)
    if argument == "depth" and argument not in unknown.ranges:
        return high * np.linspace(0, 1, 13) ** 2  # measurements are made at the surface, and say most about it
    if argument != "time":
        return np.linspace(low, high, 9)
    most = (256, 160, 24)[len(unknown.over) - 1] if at_samples else (32, 16, 12)[len(unknown.over) - 1]
    readings = round((high - low) / sample_spacing(spec))
    return np.linspace(
        low,
        high,
        int(np.clip(readings / np.ceil(readings / most + 1e-9) if at_samples else min(readings, most), 4, None)) + 1,
    )


def _natural_range(
    spec: Spec, unknown: ResolvedUnknown, argument: str, reached: tuple[float, float]
) -> tuple[float, float]:
    if argument == "temperature":
        return reached[0], max(reached[1], reached[0] + 1)
    if argument != "time":
        return spec.geometry.range_of(argument)
    entry = value_at(spec, unknown.key[:2])
    switches = Schedule.of(entry, spec.end).switches if hasattr(entry, "on") else [0, np.inf]
    low, high = max(switches[0], 0.0), min(switches[-1], spec.end)
    if isinstance(entry, Beam):
        high = min(high, study_of(spec).routes[unknown.key[1]].times[-1])
    return (low, high) if low < high else (0.0, spec.end)


def sample_spacing(spec: Spec) -> float:
    spacings = [float(np.median(np.diff(np.unique(s.abscissae)))) for s in spec.series if np.ptp(s.abscissae) > 0]
    return min(spacings, default=spec.end / 12)


def refined(spec: Spec, block: ParameterBlock, x: Array, jacobian: Array) -> ParameterBlock:
    """Halve the intervals on both sides of each knot at which the curve bends enough for the data to tell.

    `jacobian` holds the block's columns over the noise, or random combinations of their rows.
    """
    values, columns = x.reshape(block.shape), jacobian.T.reshape(*block.shape, -1)
    knots = list(block.knots)
    for axis, (argument, places) in enumerate(zip(block.unknown.over, block.knots, strict=True)):
        if argument in block.unknown.knots or block.unknown.layers or len(places) < 3:
            continue
        gaps, masses = np.diff(places), block.axis_masses(axis)[:, None, None]
        along = np.moveaxis(values, axis, 0).reshape(len(places), -1, 1)
        effects = np.moveaxis(columns, axis, 0).reshape(*along.shape[:2], -1)
        # Only that part of a knot's effect counts which its neighbours could not mimic.
        own_effects = _off_line(effects / masses, gaps) * masses[1:-1]
        bends = np.linalg.norm((_off_line(along, gaps) * own_effects).sum(axis=1), axis=1)
        score = np.maximum(np.append(bends, 0), np.append(0, bends))
        finest = sample_spacing(spec) / 16 if argument == "time" else np.ptp(places) / (128 if len(knots) == 1 else 16)
        score[gaps < 1.99 * finest] = 0
        room = _MOST_REFINED * len(places) // int(np.prod([len(k) for k in knots])) - len(places)
        chosen = np.argsort(-score)[: max(min(room, int((score > _WORTH_SPLITTING).sum())), 0)]
        knots[axis] = np.sort(np.concatenate([places, (places[chosen] + places[chosen + 1]) / 2]))
    return replace(block, knots=tuple(knots))


def _off_line(values: Array, gaps: Array) -> Array:
    """How far each inner entry, along the first axis, lies from the line through its neighbours."""
    later = (gaps[:-1] / (gaps[1:] + gaps[:-1]))[:, None, None]
    return values[1:-1] - (1 - later) * values[:-2] - later * values[2:]

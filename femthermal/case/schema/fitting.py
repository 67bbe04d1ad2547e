"""[measurements], [limits], [unknowns] and [fit]."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from femthermal import units
from femthermal.case.quantity import NOT_PHYSICAL, Quantity
from femthermal.case.schema.base import INTERVAL, NAMES, START, Column, Section, TableFile

_RESULT_KEYS = {"result", "value", "noise", "window"}


class Measurement(TableFile):
    """A record of sensors, from a `file`; or one number seen afterwards, a `result` with its `value`."""

    time: Column | None = None
    """The time column. Default: found by its heading."""
    columns: dict[str, Column] | None = Field(None, min_length=1)
    """SENSOR = a heading, or a number from 1. Default: the columns that are named like sensors."""
    units: list[str] | None = Field(None, min_length=2)
    """Where the file has none: the time's unit, then that of all sensors or of each in turn."""
    dates: Literal["day-first", "month-first"] | None = None
    """The order in dates, where the file leaves it open."""
    start: Annotated[float | str | None, START] = None
    """The record's time, clock time or date at which the case's t = 0 falls."""
    noise: Any = None
    """The standard deviation: one value, or one for each sensor. Default: estimated from the record."""
    window: Annotated[tuple[float, float] | None, INTERVAL] = None
    """[start, end]: only rows in this span are used. With a `result`: hold it at its `value` throughout this span."""
    rise: bool = False
    """The record holds rises over the initial temperature."""
    gain: Literal["fixed", "free"] = "fixed"
    """`free` fits a factor on each sensor's rise, for an uncalibrated detector."""
    offset: Literal["fixed", "free"] = "fixed"
    """`free` fits a constant added to each sensor."""
    sensor: str | None = None
    """Where a sweep was measured. Its `columns` and `noise` then have the keys frequency, amplitude and phase."""
    lags: Literal["negative", "positive"] | None = None
    """The sign that a sweep's phase has for a lag. Default: negative, unless only the opposite fits."""
    result: str | None = None
    """A path in summary.json, like "isotherms.pool.depth_m"."""
    value: Any = None
    """What that result was measured to be, or is to become."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.given("file", "result")) != 1:
            raise ValueError("give either a `file`, or a `result` with its `value`.")
        if self.result is None and self.value is not None:
            raise ValueError("`value` belongs with a `result`, not with a `file`.")
        if self.result is not None and self.value is None:
            raise ValueError("a `result` needs its measured `value`.")
        if self.result is not None and (other := self.model_fields_set - _RESULT_KEYS):
            raise ValueError(f"{', '.join(sorted(other))}: these belong with a `file`, not with a `result`.")
        return self


class Limit(Section):
    """What a fit must not let a result pass. A sweep marks the points that keep all limits as usable."""

    result: str
    """A path in summary.json."""
    at_most: Any = None
    """Its highest allowed value."""
    at_least: Any = None
    """Its lowest."""

    @model_validator(mode="after")
    def _has_a_side(self) -> Self:
        if not self.given("at_most", "at_least"):
            raise ValueError("give `at_most` or `at_least`.")
        return self


class Unknown(Section):
    """A value to find. The case's value is the first guess."""

    key: str
    """Its dotted key."""
    bounds: list[Any] | None = Field(None, min_length=2, max_length=2)
    """[lowest, highest]."""
    over: Annotated[tuple[str, ...] | None, NAMES] = None
    """Makes it a free-form curve over "time", "temperature", "depth", "radius", ["radius", "time"] or
    ["surface", "time"]."""
    range: Any = None
    """[start, end] of the curve, or a table of those by argument. A source is zero outside it."""
    knots: Any = None
    """A count or a list of places, or a table of those by argument. Default: refined until the misfit stops falling."""
    layers: int | None = Field(None, ge=2, le=100)
    """Over depth, in place of `knots`: this many uniform layers, with thicknesses as 1 : 2 : 3 from the surface."""

    @model_validator(mode="after")
    def _curve_keys(self) -> Self:
        if self.layers is not None and (self.over != ("depth",) or self.knots is not None):
            raise ValueError('`layers` go with over = "depth", and without `knots`.')
        if self.over is None and self.given("range", "knots"):
            raise ValueError("`range` and `knots` describe a curve. Say what it is `over`.")
        return self


def _regularisation(raw: object) -> float | None:
    if raw == "auto":
        return None
    if isinstance(raw, int | float) and not isinstance(raw, bool) and 0 <= raw < 1e300:
        return float(raw)
    raise ValueError('write "auto", or a weight of zero or more.')


class Fit(Section):
    """All optional."""

    method: Literal["auto", "conjugate-gradient", "quasi-newton", "levenberg-marquardt"] = "auto"
    """`auto` takes Levenberg-Marquardt wherever its Jacobian is affordable."""
    regularisation: Annotated[float | None, PlainValidator(_regularisation)] = None
    """"auto", or the weight of the roughness of curves; summary.json reports the one that "auto" chose."""
    iterations: int | None = Field(None, ge=1)
    """The most that the optimiser may take."""
    memory: Annotated[float, Quantity(units.MEMORY, "positive", fixed=NOT_PHYSICAL)] = 2e9
    """For the stored history, on each rank. A longer history is recomputed from checkpoints."""

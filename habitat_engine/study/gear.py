"""`[gear]`: the longline's dimensions, its shoaling, and how uncertain they are."""

import builtins
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from habitat_engine.study.base import Ascending, NonNegative, Positive, Settings, Table, lower_case

Number = builtins.float  # `float` is also a key: the float line
Angle = Annotated[Number, Field(gt=0, lt=90)]
Length = Annotated[Number, Field(ge=0, le=500)]
MAX_HBF = 100


def _shoaling(value: Any) -> Any:
    if value is None or lower_case(value) == "currents":
        return lower_case(value)
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= Number(value) < 1:
        return Number(value)
    raise ValueError(f'expected "currents" or a fraction below 1, such as 0.25, not {value!r}.')


class GearRanges(Settings):
    """Ranges from which each hypothesis draws its gear."""

    angle: Annotated[tuple[Angle, Angle], Ascending] | None = None
    shoaling_scale: Annotated[tuple[NonNegative, NonNegative], Ascending] | None = None
    history_shift: Annotated[tuple[Number, Number], Ascending] | None = None


class Gear(Settings):
    """Lengths in m, angles in degrees, speeds in m/s (Bigelow et al. 2002, eq. 2–5)."""

    history: Table | None = None
    depths: Table | None = None
    recorders: Table | None = None
    min_hbf: Annotated[int, Field(ge=1, le=MAX_HBF)] | None = None
    branch: Length = 26.3
    float: Length = 19.4
    spacing: Annotated[Length, Field(gt=0)] = 50.0
    angle: Angle | None = None
    sagging_rate: Annotated[Number, Field(gt=0, lt=1)] | None = None
    angle_sd: Annotated[Number, Field(ge=0, le=45)] = 11.3
    depth_sd: tuple[NonNegative, NonNegative] = (8.73, 4.4)
    shoaling: Annotated[Literal["currents"] | Number | None, PlainValidator(_shoaling)] = None
    shoaling_slope: NonNegative = 0.985
    shoaling_cap: Positive = 0.6
    shoaling_steepness: NonNegative = 0.025
    ranges: GearRanges = GearRanges()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.angle is not None and self.sagging_rate is not None:
            raise ValueError("angle and sagging_rate both set the sag of the mainline. Keep one.")
        if self.ranges.history_shift and self.history is None:
            raise ValueError("ranges.history_shift needs a gear history. Give `history`.")
        if self.depths is not None and self.recorders is not None:
            raise ValueError(
                "`depths` replaces the catenary, so `recorders` has no catenary to calibrate. Keep "
                "one of them."
            )
        if self.depths is not None and self.ranges.angle:
            raise ValueError(
                "ranges.angle needs the catenary, but `depths` replaces the catenary. Remove one "
                "of them."
            )
        if self.shoaling is None and (self.depths is not None or self.recorders is not None):
            # Measured depths have their shoaling in them. Set so, it stays a default.
            self.__dict__["shoaling"] = 0.0
        if self.most_shoaling >= 1:
            raise ValueError("shoaling of 100% or more lifts hooks out of the sea. Lower it.")
        return self

    @property
    def most_shoaling(self) -> Number:
        """The largest fraction by which any hypothesis lifts a hook."""
        scale = max(1.0, self.ranges.shoaling_scale[1]) if self.ranges.shoaling_scale else 1.0
        constant = isinstance(self.shoaling, Number)
        most = self.shoaling if constant else self.shoaling_slope * self.shoaling_cap
        return Number(most or 0) * scale

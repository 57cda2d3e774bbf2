"""`[habitat]`: preference curves and the hypotheses drawn around them."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from habitat_engine.study.base import (
    AnyCase,
    Ascending,
    FilePath,
    Fraction,
    NonNegative,
    Settings,
    as_list,
    resolve_path,
    stored_name,
)
from habitat_engine.study.tags import Tags

MAX_HYPOTHESES = 1_000_000
CURVE_SOURCES = ("temperature", "depth", "day", "temperature_curves", "tags", "fitted")
_RIVALS = (CURVE_SOURCES, ("oxygen", "oxygen_curves", "fitted"))
_OF_HABITAT_MODEL = ("temperature", "temperature_curves", "oxygen", "oxygen_curves")

Points = tuple[tuple[float, float], ...]


def checked_points(value: Any) -> Points:
    """Points of a piecewise-linear curve, in order of x. Raises ValueError with the remedy."""
    try:
        points = [(float(x), float(y)) for x, y in value]
    except (TypeError, ValueError):
        raise ValueError("expected pairs such as [[4, 0], [9, 1], [28, 0]], or a path.") from None
    if len(points) < 2:
        raise ValueError("a curve needs at least two points.")
    if not all(abs(x) < 1e6 and 0 <= y < 1e30 for x, y in points):
        raise ValueError("every value must be a number, and no index may be negative.")
    if points[0][0] > points[-1][0]:
        points.reverse()
    if any(a[0] >= b[0] for a, b in pairwise(points)):
        raise ValueError("the first numbers of the pairs must be in order, without repeats.")
    if not any(y for _, y in points):
        raise ValueError("the curve is zero everywhere, which leaves no habitat.")
    return tuple(points)


def _curve(value: Any) -> Any:
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        return value
    is_path = isinstance(value, str) or hasattr(value, "__fspath__")
    return resolve_path(value) if is_path else checked_points(value)


# Points, or a table that holds them: a path or a DataFrame.
Curve = Annotated[
    Any,
    PlainValidator(_curve),
    PlainSerializer(lambda c: c if isinstance(c, tuple) else stored_name(c)),
]
Curves = Annotated[tuple[Curve, ...], BeforeValidator(as_list), Field(min_length=1)]
Shift = Annotated[float, Field(ge=-20, le=20)]


class HabitatRanges(Settings):
    """Ranges from which each hypothesis draws its curves: share, °C, ml/l, ml/l."""

    night_weight: Annotated[tuple[Fraction, Fraction], Ascending] | None = None
    shift: Annotated[tuple[Shift, Shift], Ascending] | None = None
    oxygen_low: Annotated[tuple[NonNegative, NonNegative], Ascending] | None = None
    oxygen_high: Annotated[tuple[NonNegative, NonNegative], Ascending] | None = None


class Habitat(Settings):
    """Where the fish are. Temperatures in °C, depths in m, oxygen in ml/l."""

    model: Annotated[Literal["habitat", "depth"], AnyCase] = "habitat"
    temperature: Curve | None = None
    depth: Curve | None = None
    day: Curve | None = None
    night: Curve | None = None
    night_weight: Fraction | None = None
    relative_to: Annotated[Literal["ambient", "mixed-layer"], AnyCase] = "ambient"
    oxygen: Curve | None = None
    hypotheses: Annotated[int, Field(ge=1, le=MAX_HYPOTHESES)] = 1000
    seed: Annotated[int, Field(ge=0)] = 1
    ranges: HabitatRanges = HabitatRanges()
    temperature_curves: Curves | None = None
    oxygen_curves: Curves | None = None
    tags: Tags | None = None
    fitted: FilePath | None = None
    gear_draws: Annotated[int, Field(ge=2, le=1000)] = 40

    @property
    def whole_sets(self) -> bool:
        """Whether "day" and "night" are kinds of set, as in depth curves, and not hours."""
        return self.model == "depth" and self.tags is None

    @property
    def night_share(self) -> float:
        """`night_weight` or its default. A published day curve already covers a whole day set."""
        default = 0.0 if self.whole_sets else 0.25
        return default if self.night_weight is None else self.night_weight

    @model_validator(mode="after")
    def _one_source_for_each_curve(self) -> Self:
        if (self.day is None) != (self.night is None):
            one = "depth" if self.model == "depth" else "temperature"
            raise ValueError(
                f"a `day` curve needs a `night` curve, and the reverse. Give both, or one `{one}` "
                "curve."
            )
        for keys in _RIVALS:
            given = [key for key in keys if getattr(self, key) is not None]
            if len(given) > 1:
                raise ValueError(f"{' and '.join(given)} each set the same curve. Keep one.")
        drawn = self.ranges.model_dump(exclude_none=True)
        if drawn and (self.temperature_curves or self.oxygen_curves or self.fitted):
            raise ValueError(
                "hypotheses come either from `ranges`, or from lists of curves or a stored fit. "
                "Keep only one of these."
            )
        if "night_weight" in drawn and not (self.temperature is None and self.depth is None):
            raise ValueError(
                "ranges.night_weight needs `day` and `night` curves. Give both, or remove "
                "ranges.night_weight."
            )
        if self.model == "depth":
            idle = [key for key in _OF_HABITAT_MODEL if getattr(self, key) is not None]
            idle += [f"ranges.{key}" for key in drawn if key != "night_weight"]
            if idle:
                raise ValueError(f'model = "depth" does not use {", ".join(idle)}. Remove it.')
        elif self.depth is not None:
            raise ValueError('a `depth` curve is for the depth model. Add model = "depth".')
        return self

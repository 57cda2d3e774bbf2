"""`[index] regions`: a built-in name, boxes or a file."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    TypeAdapter,
    model_validator,
)

from habitat_engine.messages import suggest
from habitat_engine.study.base import FilePath, LatRange, LonRange, Settings, as_list, lower_case

BUILT_IN = ("wcpo-epo", "pacific", "indian", "atlantic")


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1), BeforeValidator(_number_as_text)
]
Names = Annotated[tuple[Name, ...], BeforeValidator(as_list)]


class Box(Settings):
    """Degrees. `lon` runs eastward from the first to the second. Boxes may share a name."""

    name: Name
    lon: LonRange = (0.0, 360.0)
    lat: LatRange = (-90.0, 90.0)

    @property
    def width(self) -> float:
        """Degrees of longitude, up to 360."""
        return (self.lon[1] - self.lon[0]) % 360 or 360.0

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        if self.lon[0] == self.lon[1] or self.lat[0] == self.lat[1]:
            raise ValueError(f"the box '{self.name}' has no area. Give two different edges.")
        return self


def _selection(value: Any) -> Any:
    """The file's names under each name in the result. A plain list keeps names as they are."""
    if value is None:
        return None
    if isinstance(value, dict):
        return value
    return {name: name for name in TypeAdapter(Names).validate_python(value)}


class RegionFile(Settings):
    """Polygons or a mask: where the names are, and which regions to keep under what name."""

    path: FilePath
    attribute: Name | None = None
    variable: Name | None = None
    select: Annotated[dict[Name, Names] | None, BeforeValidator(_selection)] = None

    @model_validator(mode="after")
    def _selects_something(self) -> Self:
        if self.select is not None and not (self.select and all(self.select.values())):
            raise ValueError("select holds an empty list. Name some regions, or remove it.")
        return self


def _regions(value: Any) -> Any:
    if isinstance(value, RegionFile):
        return value
    if isinstance(value, str | Path):
        return _name_or_file(value)
    if isinstance(value, dict) and value:
        if all(isinstance(box, dict) for box in value.values()) and "select" not in value:
            value = [{"name": name, **box} for name, box in value.items()]
        elif not {"lon", "lat"} & set(map(lower_case, value)):
            return RegionFile.model_validate(value)
    boxes = as_list(value)
    if not value or not all(isinstance(box, dict | Box) for box in boxes):
        raise ValueError(
            'expected a built-in name such as "wcpo-epo", a path, or a list of boxes such as '
            '[{ name = "West", lon = [120, 180], lat = [-10, 10] }].'
        )
    return TypeAdapter(tuple[Box, ...]).validate_python(boxes)


def _name_or_file(value: str | Path) -> str | RegionFile:
    if lower_case(value) in BUILT_IN:
        return lower_case(value)
    if not Path(value).suffix:
        raise ValueError(
            f"'{value}' is not a built-in set of regions, nor a file's name with its ending. "
            f"{suggest(str(value), BUILT_IN)}"
        )
    return RegionFile.model_validate({"path": value})


def _stored(value: Any) -> Any:
    if isinstance(value, tuple):
        return [box.model_dump(mode="json") for box in value]
    return value if isinstance(value, str) else value.model_dump(mode="json", exclude_none=True)


Regions = Annotated[
    str | RegionFile | tuple[Box, ...], PlainValidator(_regions), PlainSerializer(_stored)
]

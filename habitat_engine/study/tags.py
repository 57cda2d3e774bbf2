"""`[habitat.tags]`: electronic tags from which the curves are estimated."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from habitat_engine.study.base import Latitude, Longitude, NonNegative, Settings, Table, as_list
from habitat_engine.study.catchability import checked_clock

_IN_FOLDERS = {".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet"}


def tag_files(path: Path) -> list[Path]:
    """The tables under a folder or the matches of a glob, in name order; or else the path."""
    if path.is_dir():
        found = [file for file in path.rglob("*") if file.suffix.lower() in _IN_FOLDERS]
    elif path.exists():
        return [path]
    else:
        # Only the part that does not exist is a pattern: a folder's name may hold brackets.
        root = next((parent for parent in path.absolute().parents if parent.exists()), None)
        pattern = str(path.absolute().relative_to(root)) if root else ""
        found = list(root.glob(re.sub(r"\*+(?=[^/\\*])", "*", pattern))) if root else []
    return sorted(f for f in found if f.is_file() and not f.name.startswith((".", "~$"))) or [path]


def _each_file(sources: tuple[Any, ...]) -> tuple[Any, ...]:
    """Name every file, so that a result lists and checksums exactly those that it read."""
    files = [file for path in sources if isinstance(path, Path) for file in tag_files(path)]
    return (*dict.fromkeys(files), *(table for table in sources if not isinstance(table, Path)))


class Tags(Settings):
    """The tags' files, and what they may leave unsaid. `position` is latitude and longitude."""

    path: Annotated[
        tuple[Table, ...], BeforeValidator(as_list), Field(min_length=1), AfterValidator(_each_file)
    ]
    position: tuple[Latitude, Longitude] | None = None
    clock: Annotated[str | float | None, PlainValidator(checked_clock)] = None
    skip_days: NonNegative = 3
    day_night: bool = True

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"path": given}

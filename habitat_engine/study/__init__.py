"""The study: every setting of an analysis, frozen and validated once."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, StringConstraints, ValidationError

from habitat_engine.messages import InputError, without_credentials
from habitat_engine.study.base import Settings, as_list, study_folder, written_as
from habitat_engine.study.catchability import Catchability
from habitat_engine.study.file import read_toml
from habitat_engine.study.fishery import Fishery
from habitat_engine.study.fit import Fit
from habitat_engine.study.gear import Gear
from habitat_engine.study.grid import Grid
from habitat_engine.study.habitat import Habitat
from habitat_engine.study.index import Index
from habitat_engine.study.ocean import Ocean

MOST_PROBLEMS = 4


def _sources(value: Any) -> Any:
    return [s if isinstance(s, dict | Fishery) else {"path": s} for s in as_list(value)]


class Study(Settings):
    """Every setting of an analysis. The arguments are the study file's keys and sections.

    Sections are dictionaries. A pandas DataFrame may stand for a table's path, and an xarray
    object for an ocean field's. Raises `InputError` for an unknown key or an impossible value.

    >>> Study(species="BET", fishery="logbook.csv", ocean={"temperature": "temp.nc"}).species
    'BET'
    """

    species: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
    fishery: Annotated[tuple[Fishery, ...], BeforeValidator(_sources)] = Field(default=())
    ocean: Ocean = Ocean()
    grid: Grid = Grid()
    gear: Gear = Gear()
    habitat: Habitat = Habitat()
    catchability: Catchability = Catchability()
    index: Index = Index()
    fit: Fit = Fit()
    _written_as: dict[str, str] = PrivateAttr(default_factory=dict)

    def __init__(self, /, **settings: Any) -> None:
        names: dict[str, str] = {}
        token = written_as.set(names)
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(_explain(error)) from None
        finally:
            written_as.reset(token)
        self._written_as = names

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a TOML study file. Paths in it are relative to the file."""
        path = Path(path).expanduser()
        settings = read_toml(path)
        token = study_folder.set(path.absolute().parent)
        try:
            return cls(**settings)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        finally:
            study_folder.reset(token)

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed. A dictionary changes only the keys that it names.

        `study.replace(habitat={"hypotheses": 1})` keeps the rest of `[habitat]`.
        """
        changed = type(self)(**_merged(self, changes))
        changed._written_as = self._written_as | changed._written_as
        return changed


def written_names(study: Study) -> dict[str, str]:
    """How a study wrote its relative paths, by the absolute paths that they became."""
    return study._written_as


StudyLike = Study | str | PathLike[str]


def as_study(study: StudyLike) -> Study:
    """The study itself, or the one in the file at that path."""
    if not isinstance(study, Study | str | PathLike):
        raise InputError(
            f"Expected a Study or the path of a study file, not a {type(study).__name__}. "
            "Build one with Study(species=..., fishery=...)."
        )
    return study if isinstance(study, Study) else Study.load(study)


def _merged(section: Settings, changes: dict[str, Any]) -> dict[str, Any]:
    values = {key: getattr(section, key) for key in section.model_fields_set}
    for key, change in changes.items():
        old = getattr(section, key, None)
        nested = isinstance(old, Settings) and isinstance(change, dict)
        values[key] = _merged(old, change) if nested else change  # type: ignore[arg-type]
    return values


def _explain(error: ValidationError) -> str:
    problems = []
    for item in error.errors()[:MOST_PROBLEMS]:
        keys = [f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in item["loc"]]
        where = "".join(keys).lstrip(".")
        given = without_credentials(repr(item["input"]))
        if item["type"] == "value_error":
            text = item["msg"].removeprefix("Value error, ")
        elif item["type"] == "missing":
            text = "missing. Add it."
        elif item["type"] == "model_type":
            text = f"expected a section of keys, not {given:.60}."
        else:
            wanted = item["msg"].replace("Input should", "should").replace("tuple", "list")
            text = f"{wanted}, not {given:.60}."
        problems.append(f"{where}: {text}" if where else text)
    return " ".join(problems)

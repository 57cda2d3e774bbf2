"""The study: every setting of an analysis, frozen and validated once."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    StringConstraints,
    ValidationError,
)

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
from habitat_engine.study.ocean import Ocean, Source
from habitat_engine.study.sensitivity import Sensitivity, read_runs

MOST_PROBLEMS = 4


def _sources(value: Any) -> Any:
    return [s if isinstance(s, dict | Fishery) else {"path": s} for s in as_list(value)]


class Study(Settings):
    """Every setting of an analysis. The arguments are the study file's keys and sections.

    Sections are dictionaries. A pandas DataFrame may stand for a table's path, and an xarray
    object for an ocean field's. Raises `InputError` for an unknown key or an impossible value.

    Attributes
    ----------
    species : str
        An FAO code or a name. Only bigeye has built-in habitat curves.
    fishery : path, DataFrame, dict, or a list of them
        Catch and effort. `path`, `sheet` and `encoding` find the table, and `catches`,
        `catches_sheet` and `join` a second one of catches. `columns` maps our names to yours, and
        `missing` lists codes for unknown. `hook_unit`, `catch_unit`, `cell` (degrees), `corner`,
        `date_order` and `date_origin` say what the table leaves unsaid. `flags`, `gears`, `years`,
        `months`, `lat`, `lon`, `keep`, `drop` and `drop_inland` choose rows.
        `min_vessel_quarters` and `min_cell_quarters` keep the core vessels and cells.
    ocean : dict
        `temperature`, `oxygen` and `currents`: netCDF or Zarr, as paths, globs or addresses.
        Or `{"product": "atlas"}`, "godas" or "woa23"; a file of `addresses` overrides their own.
        Coastal gaps are filled from within `fill_km`. A `store` keeps the regridded ocean.
    grid : dict
        `cell` (degrees), `depth_bins` of `depth_step` metres, and the `basin` to map.
    gear : dict
        Where hooks hang. `history` gives hooks between floats by year for records without, and
        `min_hbf` is the fewest to keep. The line has `branch`, `float` and `spacing` (m), an
        `angle` (degrees) or `sagging_rate`, and spreads `angle_sd` and `depth_sd`. `shoaling` is a
        fraction, or "currents" with `shoaling_slope`, `shoaling_cap` and `shoaling_steepness`.
        Measured `depths` replace all that, and `recorders` calibrate it. `ranges` make it
        uncertain.
    habitat : dict
        Where fish are. `model` is "habitat", or "depth" for no ocean. The curve comes from one of
        `temperature` (pairs of °C and index), `depth`, `day` and `night` (mixed by
        `night_weight`), electronic `tags`, or a `fitted` folder. `relative_to` is "ambient" or
        "mixed-layer", and `oxygen` is pairs of ml/l and index. `run` repeats the index under a
        number of `hypotheses`, drawn by `seed` from `ranges`, or from `temperature_curves` and
        `oxygen_curves`. They share `gear_draws` draws of the gear.
    catchability : dict
        Corrections for `soak` time, `bait` loss, `saturation`, gear `turnover` and `creep`.
        `day_night` gives each set its own share of night. `clock` and `retrieval` say how to
        read set and haul times.
    index : dict
        `regions`, and a `period` of "year" or "quarter". `run` takes a `statistic` over strata
        with a `weight`, and `bootstrap` replicates over squares of `block` degrees. Periods under
        `min_strata` are flagged. `evidence` tests hypotheses against the catches, and
        `weight_by_fit` weights them by that. The spatio-temporal `fit` sums a `domain`, within a
        range of `sst` (°C). Regions are compared over the `scaling_years`. A `fishing_year` starts
        in any month.
    fit : dict
        `model` is "plain" or "spatiotemporal", with a `family`. Columns enter as `covariates`,
        `categorical`, `smooth` or `random`, and `targeting` adds clusters of species. Curves are
        `fixed`, or estimated with `prior_sd`. The plain model may have `seasonal_cells`. The other
        has effective effort (`habitat`), an `hbf_effect`, and `seasonal` and `temporal` fields at
        a `resolution` in degrees; it sums the squares fished in `min_years`, and may `fill_gaps`.
        Its covariates may be of `density`, vary `by_period` or `by_place` from a `reference`
        level, or be `encounter_only` or `positive_only` in a delta model. It may have `weights`,
        `gear_drift`, a `cell_effect` and `region_periods`. `free_curves` estimates curves that
        nothing identifies.
    sensitivity : list of dict
        Runs for `sensitivity`, which all else ignores. Each has a `name`, and any sections that
        differ or keys to `unset`. Or it has the folder of a finished `result` to overlay.

    Examples
    --------
    >>> import habitat_engine as he
    >>> study = he.Study(species="BET", fishery="logbook.csv", ocean={"temperature": "temp.nc"})
    >>> study.replace(gear={"angle": 55}).gear.angle
    55.0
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
    sensitivity: Annotated[tuple[Sensitivity, ...], PlainValidator(read_runs)] = Field(
        default=(), exclude=True
    )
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
        changed = type(self)(**merged(self, changes))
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


def merged(section: Settings, changes: dict[str, Any]) -> dict[str, Any]:
    """The keys that a section sets, with `changes`. They are not yet validated."""
    values = {key: getattr(section, key) for key in section.model_fields_set}
    for key, change in changes.items():
        old = getattr(section, key, None)
        nested = isinstance(old, Settings) and isinstance(change, dict)
        if (
            nested
            and isinstance(old, Source)
            and ("product" in change or (old.product and "path" in change))
        ):
            nested = False  # a file and a product share no keys
        values[key] = merged(old, change) if nested else change  # type: ignore[arg-type]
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

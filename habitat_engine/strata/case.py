"""A study made ready to compute: its records, strata, ocean and corrections."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.catchability import corrections
from habitat_engine.catchability.factor import Factor
from habitat_engine.execution.limits import check_memory
from habitat_engine.gear.dimensions import history_shares
from habitat_engine.messages import Notes
from habitat_engine.ocean import water_columns
from habitat_engine.ocean.columns import WaterColumns
from habitat_engine.preference.presets import resolved
from habitat_engine.readers.gear_history import read_gear_history
from habitat_engine.readers.records import GearHistory
from habitat_engine.readers.regions import assign_regions
from habitat_engine.strata.account import Account
from habitat_engine.strata.cells import cell_centres, cell_numbers
from habitat_engine.strata.core import keep_core
from habitat_engine.strata.fishing_years import by_calendar, describe_fishing_years
from habitat_engine.strata.records import UsedRecords, analysis_cell, read_records, screen_gear
from habitat_engine.strata.targeting import CLUSTER, clusters
from habitat_engine.study import Study
from habitat_engine.study.ocean import Ocean, missing_temperature


@dataclass(frozen=True)
class Case:
    """Everything that `run` and `fit` share.

    records
        Used records (see `Records`), with `source`, `stratum` and their `row` in the account.
    strata
        Sorted by region, year and quarter: `region` and `period` (positions in `regions` and
        `periods`), `year`, `quarter`, `lat`, `lon` (cell centre), `hooks`, `catch`.
        With fishing years, `calendar_year` and `calendar_quarter` say whose ocean a stratum has.
        A quarter of the fishing year that spans two of the calendar's has two strata in a cell.
    periods
        `year`, and `quarter` for a quarterly index: every period from first to last, gaps too.
    night
        Each record's own share of night, or None.
    """

    study: Study
    cell: float
    catch_unit: str
    records: pd.DataFrame
    strata: pd.DataFrame
    regions: list[str]
    periods: pd.DataFrame
    water: WaterColumns
    history: GearHistory | None
    factors: list[Factor]
    night: np.ndarray | None
    account: Account

    @property
    def shape(self) -> tuple[int, int]:
        """Numbers of regions and periods."""
        return len(self.regions), len(self.periods)

    @property
    def group(self) -> np.ndarray:
        """Each stratum's place in a flattened (region, period) array. Never decreases."""
        return (self.strata["region"] * len(self.periods) + self.strata["period"]).to_numpy()

    @property
    def starts(self) -> np.ndarray:
        """Where each group's strata start, and the last one's end, (groups + 1,)."""
        return np.searchsorted(self.group, np.arange(np.prod(self.shape) + 1))

    @property
    def times(self) -> np.ndarray:
        """Each period's start in calendar years, such as 1985 or 1985.25."""
        times, shift = self.periods["year"].to_numpy(), self.study.index.year_shift
        if "quarter" in self.periods:
            times = times + (self.periods["quarter"].to_numpy() - 1) / 4
        return times + shift / 12 if shift else times

    def mean_hbf(self) -> np.ndarray:
        """Each record's hooks between floats: its own, or its year's mean in the gear history."""
        records = self.records
        hbf = (records["hbf_min"].to_numpy(float) + records["hbf_max"].to_numpy(float)) / 2
        if self.history is not None and (unknown := np.isnan(hbf)).any():
            year, years = pd.factorize(records["year"].to_numpy()[unknown])
            hbf[unknown] = (history_shares(self.history, years) @ self.history.hbf)[year]
        return hbf

    def curve_positions(self) -> np.ndarray:
        """What the first curve is looked up at, (strata, bins): °C, or m in the depth model."""
        if self.study.habitat.model == "depth":
            edges = np.array(self.study.grid.depth_edges, np.float32)
            return np.broadcast_to((edges[1:] + edges[:-1]) / 2, (len(self.strata), len(edges) - 1))
        temperature = self.water.temperature
        assert temperature is not None
        relative = self.study.habitat.relative_to == "mixed-layer"
        return temperature - temperature[:, :1] if relative else temperature


def prepare(
    study: Study,
    notes: Notes,
    extra: Sequence[str] = (),
    habitat: bool = True,
    optional: Sequence[str] = (),
) -> Case:
    """Read and check a study's inputs. `extra` names further columns to keep in the records,
    and `optional` those to keep where a file has them.

    Without `habitat` no ocean is read, and records need no HBF if none has one.
    """
    study = resolved(study)
    ocean_study = _needed_ocean(study, notes) if habitat else study.replace(ocean=Ocean())
    history = None if study.gear.history is None else read_gear_history(study.gear.history, notes)
    in_use = read_records(study, extra, notes, optional)
    if habitat or study.catchability.bait or in_use.table["hbf_min"].notna().any():
        screen_gear(in_use, study, history)
    else:
        notes.warn(
            "With no habitat and no HBF, the index does not allow for changes in gear depth. If "
            "the fleet moved to deeper or shallower gear, the trend is biased. Say so where you "
            "use the index, or add a column `hbf`."
        )
    cell = analysis_cell(in_use, study)
    keep_core(in_use, study, cell)
    strata, regions = stratify(in_use, study, cell)
    periods = number_periods(strata, study)
    describe_fishing_years(strata, study, notes)
    check_memory(study, len(in_use.table), len(strata), strata["region"].nunique() * len(periods))
    corrections.check_baits(study, in_use.table)
    water = water_columns(ocean_study, by_calendar(strata), cell, notes)
    strata, kept = keep_with_ocean(in_use, strata, water)
    if not kept.all():
        water = water.take(kept)
    present, strata["region"] = np.unique(strata["region"], return_inverse=True)
    if len(present) < len(regions):
        empty = np.delete(regions, present)
        notes.note(f"No usable record lies in these regions: {', '.join(empty)}.")
    if CLUSTER in extra:
        in_use.table[CLUSTER] = clusters(study, in_use.table, notes)
    return Case(
        study=study,
        cell=cell,
        catch_unit=in_use.catch_unit,
        records=in_use.table,
        strata=strata,
        regions=[regions[i] for i in present],
        periods=periods,
        water=water,
        history=history,
        factors=corrections.factors(study, in_use.table, notes, history),
        night=corrections.night_shares(study, in_use.table, notes),
        account=in_use.account,
    )


def _needed_ocean(study: Study, notes: Notes) -> Study:
    """The study without the fields that its model ignores. Says what it goes without."""
    ocean, idle = study.ocean, []
    if study.habitat.model == "depth":
        idle += ["temperature", "oxygen"]
    elif ocean.temperature is None:
        raise missing_temperature()
    elif ocean.oxygen is None:
        notes.warn(
            "Ran without oxygen, so the model lets fish use water of any oxygen level. It may put "
            "them too deep where deep water lacks oxygen. Give ocean.oxygen to allow for that."
        )
    if study.gear.shoaling != "currents":
        idle.append("currents")
        if study.gear.recorders is None:
            notes.note(f"Every hook's depth is reduced by {study.gear.shoaling:.0%} for shoaling.")
    elif ocean.currents is None:
        notes.warn(
            "Ran without currents, so the model does not lift the lines (shoaling). It may put "
            "the hooks too deep. Give ocean.currents, or a fixed share as gear.shoaling."
        )
    idle = [name for name in idle if getattr(ocean, name) is not None]
    if idle:
        notes.note(f"This study's model does not use the ocean's {', '.join(idle)}.")
    return study.replace(ocean=dict.fromkeys(idle))


def stratify(in_use: UsedRecords, study: Study, cell: float) -> tuple[pd.DataFrame, list[str]]:
    """Number the records' strata in the order of the index, leaving out those in no region."""
    table = in_use.table
    place, places = pd.factorize(cell_numbers(table["lat"], table["lon"], cell), sort=True)
    lat, lon = cell_centres(places, cell)
    assigned = assign_regions(study.index.regions, lat, lon, cell, in_use.notes)
    region = np.asarray(assigned.codes, np.int64)

    # Within a quarter of the fishing year, the calendar's quarter gives the ocean.
    own_ocean = "calendar_quarter" in table
    first, last = int(table["year"].min()), int(table["year"].max())
    shape = (len(assigned.categories) + 1, last - first + 1, 5, 5, len(places))
    season = table["calendar_quarter"] if own_ocean else 0
    keys = (region[place] + 1, table["year"] - first, table["quarter"], season, place)
    stratum, codes = pd.factorize(np.ravel_multi_index(keys, shape), sort=True)
    _, year, quarter, _, at = np.unravel_index(codes, shape)
    table["stratum"] = stratum.astype(np.int32)
    strata = pd.DataFrame(
        {"region": region[at], "year": year + first, "quarter": quarter}
        | {"lat": lat[at], "lon": lon[at]}
        | {name: np.bincount(stratum, table[name]) for name in ("hooks", "catch")}
    )
    if own_ocean:
        strata = strata.join(
            table.groupby("stratum")[["calendar_year", "calendar_quarter"]].first()
        )
    in_use.leave_out(region[place] < 0, "outside every region", "Check index.regions.")
    return _keep_fished(in_use, strata)[0], [str(name) for name in assigned.categories]


def keep_with_ocean(
    in_use: UsedRecords, strata: pd.DataFrame, water: WaterColumns
) -> tuple[pd.DataFrame, np.ndarray]:
    """Leave out the records without an ocean. Returns the other strata, and their mask."""
    for reason, mask in water.missing.items():
        in_use.leave_out(mask[in_use.table["stratum"]], reason)
    return _keep_fished(in_use, strata)


def _keep_fished(in_use: UsedRecords, strata: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Drop the strata whose records were left out, and renumber the rest."""
    kept = np.bincount(in_use.table["stratum"], minlength=len(strata)) > 0
    if kept.all():
        return strata, kept
    in_use.table["stratum"] = (np.cumsum(kept, dtype=np.int32) - 1)[in_use.table["stratum"]]
    return strata[kept].reset_index(drop=True), kept


def number_periods(strata: pd.DataFrame, study: Study) -> pd.DataFrame:
    """List every period from the first to the last, and give each stratum its `period`."""
    quarterly = study.index.period == "quarter"
    serial = strata["year"] * 4 + strata["quarter"] - 1 if quarterly else strata["year"]
    strata["period"] = serial - serial.min()
    every = np.arange(serial.min(), serial.max() + 1)
    return pd.DataFrame(
        {"year": every // 4, "quarter": every % 4 + 1} if quarterly else {"year": every}
    )

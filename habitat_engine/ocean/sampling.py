"""A water column for each stratum, and the account of what had to be filled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.ocean.blocks import CellBlock
from habitat_engine.ocean.cells import Cells
from habitat_engine.ocean.columns import WaterColumns
from habitat_engine.ocean.regrid import Regridded
from habitat_engine.ocean.sources import open_ocean, regridded
from habitat_engine.ocean.stream import blocks
from habitat_engine.readers.ocean.axes import extent_text
from habitat_engine.study import Study

MOSTLY = 0.5  # share of the hooks without ocean at which a study is refused
WORTH_A_WARNING = 0.1  # share of the hooks
_HOLES = "missing, never written or all zeros"


@dataclass(frozen=True)
class _Strata:
    """The strata as requests for one quarter each: a whole year makes four."""

    hooks: np.ndarray
    cells: Cells
    cell: np.ndarray
    annual: np.ndarray
    row: np.ndarray
    year: np.ndarray
    quarter: np.ndarray

    def having(self, requests: np.ndarray) -> np.ndarray:
        """The mask of strata with any of the masked requests."""
        mask = np.zeros(len(self.hooks), bool)
        mask[self.row[requests]] = True
        return mask

    def share(self, mask: np.ndarray) -> float:
        """The masked strata's share of the hooks."""
        return float(self.hooks[mask].sum() / (self.hooks.sum() or 1))

    def periods(self, mask: np.ndarray) -> str:
        """The first few periods of the masked strata, such as '2003 Q2, 2004'."""
        asked = mask[self.row]
        quarter = np.where(self.annual[self.row], 0, self.quarter)
        serial = np.unique(self.year[asked] * 5 + quarter[asked])
        return some_of([f"{n // 5} Q{n % 5}".removesuffix(" Q0") for n in serial])

    def mostly_in_a_period(self, mask: np.ndarray) -> bool:
        """Whether the masked strata hold most of some quarter's hooks, as when a step is bad."""
        serial = 4 * (self.year - self.year.min(initial=9999)) + self.quarter
        hooks = self.hooks[self.row]
        masked = np.bincount(serial, hooks * mask[self.row])
        return bool((masked > MOSTLY * np.bincount(serial, hooks)).any())

    def tell(self, notes: Notes, mask: np.ndarray, what: str, doubtful: bool = False) -> None:
        """Report how many strata something was done to: as a warning if many, or if `doubtful`."""
        if count := int(mask.sum()):
            share = self.share(mask)
            percent = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
            text = (
                f"In {count:,} {'strata' if count > 1 else 'stratum'} ({percent} of hooks), {what}."
            )
            (notes.warn if doubtful or share > WORTH_A_WARNING else notes.note)(text)


def water_columns(study: Study, strata: pd.DataFrame, cell: float, notes: Notes) -> WaterColumns:
    """The study's ocean in each stratum, averaged over its cell, quarter and depth bins.

    `strata` has `year`, `quarter` (1–4, or 0 for the mean of all four), `lat` and `lon` (centres
    of cells `cell` degrees wide) and `hooks`. A stratum is `missing` for at most one reason,
    and then its values mean nothing.
    """
    wanted = _requests(strata, cell)
    fields = {}
    years = np.unique(wanted.year).tolist()
    for name, opened in open_ocean(study, cell, notes, wanted.cells, years).items():
        fields[name] = regridded(study, name, opened, wanted.cells, notes)
        _refuse_elsewhere(fields[name], wanted)
    served = {n: f.schedule.lookup(wanted.year, wanted.quarter) for n, f in fields.items()}
    found = {name: _gather(field, wanted, served[name][0]) for name, field in fields.items()}
    missing = _missing(fields, found, wanted)
    for name, field in fields.items():
        _warn_of_holes(name, field, found[name], wanted, notes)
    used = ~np.any([np.zeros(len(strata), bool), *missing.values()], axis=0)
    for name, field in fields.items():
        _report(name, field, *served[name], found[name], wanted, used, study.ocean.fill_km, notes)
    values = {name: block.values for name, block in found.items()}
    if "oxygen" in found:
        carry_down(values["oxygen"])
    if "oxygen" in found and "temperature" in found:
        wanted.tell(
            notes,
            used & (found["oxygen"].own < found["temperature"].own),
            "oxygen ends above the sea floor of the temperature field. Below that depth, oxygen "
            f"comes from deeper water within {study.ocean.fill_km:g} km. Where there is no such "
            "water, it keeps its last value",
        )
    speed = values["currents"][:, 0] if "currents" in values else None
    return WaterColumns(values.get("temperature"), values.get("oxygen"), speed, missing)


def carry_down(values: np.ndarray) -> None:
    """Give each missing bin of (n, bins) `values` the value above it, in place."""
    short = np.flatnonzero(np.isnan(values[:, -1]))
    rows = values[short]
    for i in range(1, rows.shape[1]):
        np.copyto(rows[:, i], rows[:, i - 1], where=np.isnan(rows[:, i]))
    values[short] = rows


def _requests(strata: pd.DataFrame, size: float) -> _Strata:
    lat, lon, hooks = (strata[key].to_numpy(float) for key in ("lat", "lon", "hooks"))
    cell, numbers = pd.factorize(Cells(lat, lon, size).numbers, sort=True)
    year, quarter = (strata[key].to_numpy(np.int32) for key in ("year", "quarter"))
    annual = quarter == 0
    row = np.repeat(np.arange(len(strata), dtype=np.int32), np.where(annual, 4, 1))
    quarter = quarter[row]
    quarter[annual[row]] = np.tile([1, 2, 3, 4], annual.sum())
    return _Strata(hooks, Cells.numbered(numbers, size), cell, annual, row, year[row], quarter)


def _refuse_elsewhere(field: Regridded, strata: _Strata) -> None:
    share = strata.share(~field.inside[strata.cell])
    if share > MOSTLY:
        source = field.schedule.fields[0]
        raise InputError(
            f"The fishery ({extent_text(strata.cells.lat, strata.cells.lon)}) lies outside the "
            f"ocean's extent: {source.where} covers "
            f"{extent_text(source.grid.lat, source.grid.lon)}, which misses {share:.0%} of the "
            "hooks. Check the signs of the positions, use an ocean that covers the fishery, or "
            "narrow the fishery with `lat` and `lon`."
        )


def _gather(field: Regridded, strata: _Strata, period: np.ndarray) -> CellBlock:
    """Each stratum's row of the blocks, which are dropped as soon as they are used."""
    tile_of, place = np.full(len(strata.cells), -1), np.zeros(len(strata.cells), int)
    for tile, cells in enumerate(field.tiles):
        tile_of[cells], place[cells] = tile, np.arange(len(cells))
    requests = pd.DataFrame({"tile": tile_of[strata.cell[strata.row]], "period": period})
    groups = requests.groupby(["tile", "period"]).indices
    wanted: list[list[int]] = [[] for _ in field.tiles]
    for tile, number in (key for key in groups if key[0] >= 0):
        wanted[tile].append(int(number))
    out = CellBlock.empty(len(strata.hooks), field.bins)
    out.values[strata.annual & (tile_of[strata.cell] >= 0)] = 0
    out.own[:] = field.bins
    for tile, number, block in blocks(field, wanted):
        rows = strata.row[groups[tile, number]]
        at, annual = place[strata.cell[rows]], strata.annual[rows]
        out.values[rows[~annual]] = block.values.take(at[~annual], axis=0)
        np.add.at(out.values, rows[annual], block.values[at[annual]] / 4)
        out.own[rows] = np.minimum(out.own[rows], block.own[at])
        out.patched[rows] |= block.patched[at]
    return out


def _missing(
    fields: dict[str, Regridded], found: dict[str, CellBlock], strata: _Strata
) -> dict[str, np.ndarray]:
    missing, taken = {}, np.zeros(len(strata.hooks), bool)
    for name, field in fields.items():
        dry = np.isnan(found[name].values[:, 0])
        if strata.share(dry) > MOSTLY:
            raise InputError(
                f"{field.schedule.fields[0].where} has no values for {strata.share(dry):.0%} of "
                f"the hooks ({extent_text(strata.cells.lat, strata.cells.lon)}): they fall on its "
                f"land, or in steps that are {_HOLES}. Check the signs of the positions, or use "
                "another ocean."
            )
        for reason, mask in (
            (f"outside the extent of the {name}", ~field.inside[strata.cell]),
            (f"on land or in a gap of the {name}", dry),
            (f"the {name} profile is cut short", _cut_short(name, found[name], strata)),
        ):
            if (new := mask & ~taken).any():
                missing[reason] = new
                taken = taken | new
    return missing


def _warn_of_holes(
    name: str, field: Regridded, found: CellBlock, strata: _Strata, notes: Notes
) -> None:
    """Name the quarters in which a field lacks cells that it has at other times."""
    sea = np.zeros(len(strata.cells), bool)
    for tile in field.tiles:
        sea[tile] = True
    lost = sea[strata.cell] & (np.isnan(found.values[:, 0]) | _cut_short(name, found, strata))
    doubtful = strata.mostly_in_a_period(lost)
    if not doubtful:  # a cell that is always lost is coast
        lost &= np.isin(strata.cell, strata.cell[~lost])
    strata.tell(
        notes,
        lost,
        f"{field.schedule.fields[0].where} is {_HOLES} ({strata.periods(lost)}), so those strata "
        "are left out. Download or write those steps again, or remove them so that the "
        "climatology is used instead",
        doubtful,
    )


def _cut_short(name: str, found: CellBlock, strata: _Strata) -> np.ndarray:
    """The sea floor does not move: a profile that is deeper at other times has a gap."""
    if name != "temperature":
        return np.zeros(len(strata.cell), bool)
    floor = np.zeros(len(strata.cells), np.uint8)
    np.maximum.at(floor, strata.cell, found.own)
    return found.own < floor[strata.cell]


def _report(
    name: str,
    field: Regridded,
    period: np.ndarray,
    partial: np.ndarray,
    found: CellBlock,
    strata: _Strata,
    used: np.ndarray,
    fill_km: float,
    notes: Notes,
) -> None:
    timeline = field.schedule.fields[0].timeline
    subject = "the current" if name == "currents" else name
    for mask, what in (
        (
            strata.having(period >= len(field.schedule.means)),
            f"is the quarterly climatology of its series ({timeline}), because the series lacks "
            "that quarter",
        ),
        (strata.having(partial), "is the mean of only part of the quarter"),
        (field.filled[strata.cell], f"is filled from neighbouring sea cells within {fill_km:g} km"),
    ):
        strata.tell(notes, mask & used, f"{subject} {what}")
    patched = found.patched & used
    strata.tell(
        notes,
        patched,
        f"{subject} lacks some levels or time steps, and is computed from the others. The ones "
        f"that it lacks are {_HOLES} ({strata.periods(patched)}). Check "
        f"{field.schedule.fields[0].where}",
        doubtful=strata.mostly_in_a_period(patched),
    )

"""Rows to predict, made into a `Case` like the one that was fitted."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from habitat_engine.catchability import corrections
from habitat_engine.messages import InputError, Notes
from habitat_engine.ocean import water_columns
from habitat_engine.ocean.columns import WaterColumns
from habitat_engine.preference.presets import resolved
from habitat_engine.readers.fishery.new_rows import read_new_rows
from habitat_engine.readers.gear_history import read_gear_history
from habitat_engine.readers.records import USED, WHOLE_YEAR
from habitat_engine.strata.case import (
    Case,
    _needed_ocean,
    keep_with_ocean,
    number_periods,
    stratify,
)
from habitat_engine.strata.fishing_years import by_calendar
from habitat_engine.strata.records import UsedRecords, pooled, screen_gear
from habitat_engine.study import Study
from habitat_engine.study.ocean import Ocean


def prepare_rows(
    study: Study,
    table: Path | pd.DataFrame,
    notes: Notes,
    extra: Sequence[str],
    habitat: bool,
    cell: float,
    first_year: int | None = None,
) -> tuple[Case, pd.DataFrame, pd.Series]:
    """Read rows to predict as the study's first fishery is read, without filters or catches.

    Parameters
    ----------
    extra
        Further columns to keep in the records. One that the table lacks is absent from them.
    habitat
        Whether to read the ocean. Without it, rows need no HBF if none has one.
    cell
        The analysis cell of the fit, in degrees.
    first_year
        The first year of the fitted records, `case.records["year"].min()`. Creep that names no
        year counts from it, and then it is required. No other reference depends on the records.

    Returns
    -------
    case
        The usable rows, in one region, "all". `records["row"]` is a record's position in the
        table. The catch is 0, and its unit means nothing. A correction for which the table has no
        values is held at its reference, with a warning, and is not among the `factors`.
    written
        The table's own columns as the user wrote them, with one row for each data row.
    reasons
        Why each row cannot be used, or "".

    Raises `InputError` if the table lacks times or positions, or if no row can be used.
    """
    creep = study.catchability.creep
    if creep and creep.counts_from_records and first_year is None:
        raise ValueError("Creep counts from the fitted records' first year: pass first_year.")
    study = resolved(study).replace(index={"regions": None})
    wanted = list(dict.fromkeys([*extra, *corrections.wanted_columns(study)]))
    logbook = next(iter(study.fishery), None)
    rows = read_new_rows(
        table, logbook, notes, wanted, study.fit.smooth, cell, study.index.year_shift
    )
    source, read = rows.records, np.flatnonzero(rows.reasons == "")
    if not (source.table["reason"] == USED).any():
        raise InputError(
            f"{source.name} has no row to use ({', '.join(source.table['reason'].unique())}). Fill "
            "in what the rows lack."
        )
    if study.index.period == "quarter" and (source.table["quarter"] == WHOLE_YEAR).all():
        raise InputError(
            f"{source.name} gives no quarters, and the fit is by quarter. Add a column `quarter`, "
            "`month` or `date`."
        )
    study = corrections.within_reach(study, source.table[source.table["reason"] == USED], notes)
    in_use = pooled([source], study, notes)
    # What the fit has already said of its settings is not said again.
    history = None if study.gear.history is None else read_gear_history(study.gear.history, Notes())
    ocean_study = _needed_ocean(study, Notes()) if habitat else study.replace(ocean=Ocean())
    if habitat or study.catchability.bait or in_use.table["hbf_min"].notna().any():
        screen_gear(in_use, study, history)
    in_use.leave_out(
        corrections.unknown_baits(study, in_use.table),
        "a bait that the bait loss model does not know",
        "Name a similar bait in catchability.bait.same_as.",
    )
    in_use.leave_out(
        in_use.table["cell"].to_numpy() > cell + 1e-6,
        f"on a cell coarser than the fit's {cell:g}° grid",
    )
    strata, regions = stratify(in_use, study, cell)
    strata, water = _with_ocean(in_use, strata, ocean_study, cell)
    periods = number_periods(strata, study)

    records, account = in_use.table, in_use.account
    records["row"] = read[records["row"]].astype(np.int32)
    reasons = rows.reasons.copy()
    reasons[read] = np.array(["", *account.reasons[1:]], object)[account.fate]
    first_year = first_year or int(records["year"].min())
    case = Case(
        study=study,
        cell=cell,
        catch_unit=in_use.catch_unit,
        records=records,
        strata=strata,
        regions=regions,
        periods=periods,
        water=water,
        history=history,
        factors=corrections.factors(study, records, notes, history, first_year),
        night=corrections.night_shares(study, records, notes),
        account=account,
    )
    return case, rows.written, pd.Series(reasons, dtype=str)


def _with_ocean(
    in_use: UsedRecords, strata: pd.DataFrame, study: Study, cell: float
) -> tuple[pd.DataFrame, WaterColumns]:
    """The strata that have an ocean, and their water columns."""
    try:
        water = water_columns(study, by_calendar(strata), cell, in_use.notes)
    except InputError:
        # A fishery is refused if most of its hooks have no ocean, but a grid may be mostly land.
        # So the strata without one are first found with no weight on any.
        unweighted = water_columns(study, by_calendar(strata).assign(hooks=0.0), cell, Notes())
        strata, _ = keep_with_ocean(in_use, strata, unweighted)
        water = water_columns(study, by_calendar(strata), cell, in_use.notes)
    strata, kept = keep_with_ocean(in_use, strata, water)
    return strata, water.take(kept)

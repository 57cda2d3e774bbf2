"""The rows that the index sums: each place of the domain in each period and quarter, with the
values of the covariates that describe the fish."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.fitting.bases import Levels, Line
from habitat_engine.fitting.covariates import FROM_OCEAN, categories
from habitat_engine.fitting.ocean_covariates import ocean_covariates
from habitat_engine.fitting.places import Places, record_periods
from habitat_engine.fitting.spatial.domain import Domain
from habitat_engine.fitting.spatial.seasons import Seasons
from habitat_engine.fitting.terms import Term, with_interactions
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.records import WHOLE_YEAR
from habitat_engine.strata.case import Case
from habitat_engine.strata.cells import cell_centres, cell_numbers

_MUCH_AREA = 0.05


@dataclass(frozen=True)
class SummedRows:
    """Each row's `period`, `slot`, `cell` and `region`, and the `variables` of its terms.

    `area` (km²) is that of its place, times its quarter's share of the period.
    """

    period: np.ndarray
    slot: np.ndarray
    cell: np.ndarray
    region: np.ndarray
    area: np.ndarray
    variables: pd.DataFrame


def summed_rows(
    case: Case,
    domain: Domain,
    seasons: Seasons,
    terms: list[Term],
    records: pd.DataFrame,
    columns: dict[str, str],
    notes: Notes,
) -> SummedRows:
    """For a model with these density `terms`, whose variables the `records` have."""
    wanted = list(dict.fromkeys(name for term in terms for name in term.variables))
    spelt = {name.lower(): name for name in columns}
    points = domain.points.rename(
        columns=lambda name: (
            name
            if name in ("lat", "lon", "year", "quarter", "cell", "area")
            else spelt.get(name.lower(), name)
        )
    )
    lacking = [name for name in wanted if name in columns and name not in points]
    from_ocean = {name: columns[name] for name in lacking if columns[name] in FROM_OCEAN.values()}
    needs_ocean = bool(from_ocean or case.study.index.sst)
    by_quarter = needs_ocean or "quarter" in points or "quarter" in map(columns.get, wanted)
    rows = _in_each_period(case, points, _times(case, seasons, by_quarter), notes)
    if needs_ocean:
        rows = _with_ocean(case, rows, from_ocean, notes)
    rows["region"] = domain.cells["region"].to_numpy(np.int32)[rows["cell"]]
    found = Places.of(case, domain.cell, domain.side).of_rows(wanted, rows)
    for name in (
        name for name in columns if name in wanted or f":{name}:" in ":".join(["", *wanted, ""])
    ):
        column = name if name in rows else columns[name]
        values = (
            rows[column]
            if column in rows
            else _from_records(case, domain, rows, records[name], notes)
        )
        has_levels = isinstance(records[name].dtype, pd.CategoricalDtype)
        found[name] = (
            categories(values)
            if has_levels
            else pd.to_numeric(
                values.astype(object) if isinstance(values.dtype, pd.CategoricalDtype) else values,
                errors="coerce",
            )
        )
    variables = with_interactions(pd.DataFrame(found, rows.index), case.study.fit)
    _check_values(terms, variables, rows, notes)
    period, cell, region, area = (rows[k].to_numpy() for k in ("period", "cell", "region", "area"))
    slot = seasons.slot(period, rows["quarter"].to_numpy())
    return SummedRows(period, slot, cell, region, area, variables)


def _times(case: Case, seasons: Seasons, by_quarter: bool) -> pd.DataFrame:
    """`period`, `year` and `quarter` of each part of each period that is summed."""
    times = case.periods.assign(period=range(len(case.periods)))
    if "quarter" not in times:
        quarters = np.flatnonzero(seasons.in_index)
        if by_quarter and WHOLE_YEAR in quarters:
            fished = np.setdiff1d(case.strata["quarter"], WHOLE_YEAR)
            quarters = fished if len(fished) else np.arange(1, 5)
        times = times.merge(pd.DataFrame({"quarter": quarters}), how="cross")
    return times.astype(np.int32)


def _in_each_period(
    case: Case, points: pd.DataFrame, times: pd.DataFrame, notes: Notes
) -> pd.DataFrame:
    keys = [name for name in ("year", "quarter") if name in points]
    points = points.astype({"cell": np.int32} | dict.fromkeys(keys, np.int32))
    if not keys:
        rows = points.take(np.tile(np.arange(len(points)), len(times))).reset_index(drop=True)
        rows = rows.assign(**{name: times[name].to_numpy().repeat(len(points)) for name in times})
        rows["area"] *= len(case.periods) / len(times)
    else:
        rows = times.merge(points, on=keys)
        present = rows[["period", "quarter"]].drop_duplicates()["period"]
        lacking = np.setdiff1d(case.strata["period"], present)
        if len(lacking):
            named = some_of(case.periods.iloc[lacking].astype(str).agg(" Q".join, axis=1).tolist())
            raise InputError(
                f"index.domain has no rows for {named}, which the records have. Add them, or leave "
                "those years out with `years` under [[fishery]]."
            )
        rows["area"] /= np.bincount(present)[rows["period"]]
    if case.study.index.domain is not None:
        _tell_of_areas(rows, notes)
    return rows


def _tell_of_areas(rows: pd.DataFrame, notes: Notes) -> None:
    yearly = rows.groupby(["year", "period"])["area"].sum().groupby("year").mean()
    if yearly.max() < (1 + _MUCH_AREA) * yearly.min():
        notes.note(f"The index sums the {yearly.mean():,.0f} km² of index.domain.")
    else:
        notes.warn(
            f"The area of index.domain runs from {yearly.min():,.0f} km² in {yearly.idxmin()} to "
            f"{yearly.max():,.0f} km² in {yearly.idxmax()}, and the index changes with it. Unless "
            "that is meant, give every year the same places."
        )


def _with_ocean(
    case: Case, rows: pd.DataFrame, wanted: dict[str, str], notes: Notes
) -> pd.DataFrame:
    """The rows that have an ocean and are within index.sst, with the `wanted` covariates."""
    number = cell_numbers(rows["lat"], rows["lon"], case.cell)
    # Each quarter takes the calendar's quarter that holds its middle month.
    month = rows["year"] * 12 + rows["quarter"] * 3 - 2 + case.study.index.year_shift
    serial = month.to_numpy(np.int64) // 3
    stratum, keys = pd.factorize(serial * (number.max() + 1) + number)
    serial, cells = np.divmod(keys, number.max() + 1)
    lat, lon = cell_centres(cells, case.cell)
    strata = pd.DataFrame({"year": serial // 4, "quarter": serial % 4 + 1, "lat": lat, "lon": lon})
    ocean = ocean_covariates(case.study, strata.assign(hooks=0.0), case.cell, Notes())
    sst = pd.Series(ocean["sst"].to_numpy()[stratum])
    usual = sst.groupby([number, rows["quarter"]]).transform("mean")
    kept = ~sst.isna().groupby(number).transform("any")
    if lost := np.average(~kept, weights=rows["area"]):
        (notes.warn if lost > _MUCH_AREA else notes.note)(
            f"The ocean's temperature is missing for {lost:.1%} of the domain's area, in one "
            "period or more. The index leaves that area out in every period."
        )
    if limits := case.study.index.sst:
        within = usual.between(*limits)
        outside = np.average(kept & ~within, weights=rows["area"])
        notes.note(
            f"As index.sst asks, the index sums only water whose mean surface temperature in that "
            f"quarter of the year is {limits[0]:g}–{limits[1]:g} °C. That leaves out "
            f"{outside:.1%} of the domain, the same in every year."
        )
        kept &= within
    if not kept.any():
        raise InputError(
            "No part of the domain has an ocean within index.sst. Widen it, or check "
            "ocean.temperature."
        )
    ocean = ocean.rename(columns=FROM_OCEAN)
    rows = rows.assign(
        **{name: ocean[column].to_numpy()[stratum] for name, column in wanted.items()}
    )
    return rows[kept].reset_index(drop=True)


def _from_records(
    case: Case, domain: Domain, rows: pd.DataFrame, values: pd.Series, notes: Notes
) -> pd.Series:
    """A covariate that the domain lacks: its records' mean in the row's square and period. Where
    there are none, it is the square's usual value plus the period's departure from the usual."""
    name = values.name
    if isinstance(values.dtype, pd.CategoricalDtype):
        raise InputError(
            f"fit.density: the index needs the level of '{name}' at every place that it sums. Give "
            f"index.domain a table with `lat`, `lon` and '{name}'."
        )
    square, period = pd.factorize(domain.cells["square"])[0], record_periods(case)
    seen = values.groupby([period, square[domain.home]]).mean().unstack()
    seen = seen.reindex(index=range(len(case.periods)), columns=range(square.max() + 1))
    departure = pd.Series(0.0, seen.index)
    for _ in range(20):
        usual = seen.sub(departure, axis=0).mean()
        departure = (seen - usual).mean(axis=1).fillna(0)
    guess = departure.to_numpy()[:, None] + usual.fillna(usual.mean()).to_numpy()
    at = rows["period"].to_numpy(), square[rows["cell"]]
    found = seen.to_numpy()[at]
    notes.warn(
        f"fit.density: index.domain does not give '{name}', so the index takes its records' mean "
        "in each square and period. That is filled from other squares and periods for "
        f"{np.isnan(found).mean():.0%} of the domain. If the fleet chooses where to fish by "
        f"'{name}', the index is biased. Give index.domain a table with its true values."
    )
    return pd.Series(np.where(np.isnan(found), guess[at], found))


def _check_values(
    terms: list[Term], variables: pd.DataFrame, rows: pd.DataFrame, notes: Notes
) -> None:
    """Refuse a value of the user's that has no effect, and count those beyond the records'."""
    for term in (term for term in terms if term.kind in ("fixed", "smooth")):
        for basis in term.bases:
            name, values = basis.variable, variables[basis.variable]
            bad = (
                basis.unknown(variables) if isinstance(basis, Levels) else values.isna().to_numpy()
            )
            if bad.any():
                where = f" on line {rows['line'][bad].iloc[0]}" if "line" in rows else ""
                raise InputError(
                    f"index.domain: '{name}'{where} is blank, or is a value that the model has no "
                    "effect for. Every place needs a number, or a level that the records have."
                )
            span = basis.span if isinstance(basis, Line) else None
            if span and (beyond := np.average(~values.between(*span), weights=rows["area"])):
                notes.note(
                    f"In {beyond:.1%} of the domain '{name}' is outside the records' range, "
                    f"{span[0]:.4g} to {span[1]:.4g}, so its effect there is extrapolated."
                )

"""The rows that the index sums: each place of the domain in each period and quarter, with the
values of the covariates that describe the fish."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.fitting.bases import Levels, Line
from habitat_engine.fitting.covariates import FROM_OCEAN, categories, parts_of
from habitat_engine.fitting.ocean_covariates import ocean_covariates
from habitat_engine.fitting.places import Places, record_periods
from habitat_engine.fitting.spatial.domain import Domain
from habitat_engine.fitting.spatial.given_domain import KEPT_IN_QUARTER
from habitat_engine.fitting.spatial.seasons import Seasons
from habitat_engine.fitting.spelling import spelt_as_fitted
from habitat_engine.fitting.terms import Term, with_interactions
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.records import WHOLE_YEAR
from habitat_engine.strata.case import Case
from habitat_engine.strata.cells import cell_centres, cell_numbers

_MUCH_AREA, _MOSTLY_BEYOND = 0.05, 0.25  # shares of the domain
_TIME_AND_PLACE = ("year", "quarter", "lat", "lon")
_FILLING_ROUNDS = 20


@dataclass(frozen=True)
class SummedRows:
    """Each row's `period`, `slot`, `cell` and `region`, and the `variables` of its terms.

    `area` (km²) is that of its place, times its quarter's share of the period. `points` holds
    those of the domain's that are ever summed, with the quarters in which index.sst keeps each.
    """

    period: np.ndarray
    slot: np.ndarray
    cell: np.ndarray
    region: np.ndarray
    area: np.ndarray
    variables: pd.DataFrame
    points: pd.DataFrame


def summed_rows(
    case: Case,
    domain: Domain,
    seasons: Seasons,
    terms: list[Term],
    records: pd.DataFrame,
    columns: dict[str, str],
    notes: Notes,
) -> SummedRows:
    """For a model with these density `terms`, whose variables the `records` have.

    `columns` is the `Spec`'s. A covariate's values come from the domain's table if it has them,
    or else from the ocean if the records' did, or else from the records.
    """
    points, wanted = domain.points, [name for term in terms for name in term.variables]
    read = {part.lower() for name in wanted for part in (name, *parts_of(name))}
    covariates = {name: column for name, column in columns.items() if name.lower() in read}
    in_table = {name.lower(): name for name in points if name not in _TIME_AND_PLACE}
    sources = {column for name, column in covariates.items() if name.lower() not in in_table}

    was_limited = KEPT_IN_QUARTER[0] in points
    limits = None if was_limited else case.study.index.sst
    needs_ocean = bool(limits or sources & set(FROM_OCEAN.values()))
    by_quarter = needs_ocean or was_limited or "quarter" in points or "quarter" in sources
    rows = _in_each_period(case, points, _times(case, seasons, by_quarter), notes)
    if was_limited:
        rows = rows[points[KEPT_IN_QUARTER].to_numpy()[rows["point"], rows["quarter"] - 1]]
    if needs_ocean:
        rows = _with_ocean(case, rows.reset_index(drop=True), notes)
    if limits:
        rows = _within_sst(case, rows, limits, notes)
    rows = rows.reset_index(drop=True)
    rows["region"] = domain.cells["region"].to_numpy(np.int32)[rows["cell"]]
    _tell_of_empty_periods(case, rows, notes)

    found = Places.of(case, domain.cell, domain.side).of_rows(wanted, rows)
    for name, column in covariates.items():
        if name.lower() in in_table:
            values = points[in_table[name.lower()]].take(rows["point"]).set_axis(rows.index)
        elif column in (*_TIME_AND_PLACE, *FROM_OCEAN.values()):
            values = rows[column]
        else:
            values = _from_records(case, domain, rows, records[name], notes)
        found[name] = _typed_like(records[name], values)
    variables = with_interactions(pd.DataFrame(found, rows.index), case.study.fit)
    variables = spelt_as_fitted(variables, terms, notes)
    _check_values(terms, variables, rows, points, notes)

    period, cell, region, area = (rows[k].to_numpy() for k in ("period", "cell", "region", "area"))
    slot = seasons.slot(period, rows["quarter"].to_numpy())
    summed_points = _summed_points(points, rows, with_quarters=bool(limits))
    return SummedRows(period, slot, cell, region, area, variables, summed_points)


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
    """Each `point` at those of the `times` that it belongs to. A period's quarters share `area`."""
    keys = [name for name in ("year", "quarter") if name in points]
    places = points[[*keys, "lat", "lon", "area", "cell"]].assign(point=range(len(points)))
    places = places.astype(dict.fromkeys([*keys, "cell", "point"], np.int32))
    rows = times.merge(places, on=keys) if keys else times.merge(places, how="cross")
    present = times.merge(places[keys].drop_duplicates()) if keys else times
    if lacking := _fished_periods_not_in(case, present["period"]):
        raise InputError(
            f"index.domain has no rows for {lacking}, which the records have. Give a table that "
            "has them, or leave those years out with `years` under [[fishery]]."
        )
    quarters = np.bincount(present["period"])
    if len(set(quarters[quarters > 0])) > 1:
        notes.warn(
            "index.domain has more quarters in some years than in others, so the index mixes a "
            "change of season with that of the stock. Give every year the same quarters."
        )
    rows["area"] /= quarters[rows["period"]]
    if case.study.index.domain is not None:
        _tell_of_areas(rows, notes)
    return rows


def _fished_periods_not_in(case: Case, periods: pd.Series) -> str:
    """Their names, or "" if there are none."""
    lacking = case.periods.iloc[np.setdiff1d(case.strata["period"], periods.unique())]
    return some_of([" Q".join(map(str, period)) for period in lacking.to_numpy().tolist()])


def _tell_of_areas(rows: pd.DataFrame, notes: Notes) -> None:
    yearly = rows.groupby(["year", "period"])["area"].sum().groupby("year").mean()
    if yearly.max() < (1 + _MUCH_AREA) * yearly.min():
        notes.note(f"index.domain has {yearly.mean():,.0f} km².")
    else:
        notes.warn(
            f"The area of index.domain runs from {yearly.min():,.0f} km² in {yearly.idxmin()} to "
            f"{yearly.max():,.0f} km² in {yearly.idxmax()}, and the index changes with it. Unless "
            "that is meant, give every year the same places."
        )


def _tell_of_empty_periods(case: Case, rows: pd.DataFrame, notes: Notes) -> None:
    if empty := _fished_periods_not_in(case, rows["period"]):
        notes.warn(f"index.sst leaves no sea to sum in {empty}, so the index has gaps. Widen it.")


def _with_ocean(case: Case, rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The rows whose cell has an ocean in every period, with the columns `FROM_OCEAN`."""
    number = cell_numbers(rows["lat"], rows["lon"], case.cell)
    # Each quarter takes the calendar's quarter that holds its middle month.
    middle_month = rows["year"] * 12 + rows["quarter"] * 3 - 2 + case.study.index.year_shift
    serial = middle_month.to_numpy(np.int64) // 3
    count = number.max() + 1
    stratum, keys = pd.factorize(serial * count + number)
    serial, cells = np.divmod(keys, count)
    lat, lon = cell_centres(cells, case.cell)
    strata = pd.DataFrame({"year": serial // 4, "quarter": serial % 4 + 1, "lat": lat, "lon": lon})
    ocean = ocean_covariates(case.study, strata, case.cell, Notes())
    rows = rows.assign(**{FROM_OCEAN[name]: ocean[name].to_numpy()[stratum] for name in ocean})

    ever_missing = rows[FROM_OCEAN["sst"]].isna().groupby(number).transform("any")
    if ever_missing.all():
        raise InputError(
            "No part of the domain has an ocean temperature in every period. Check that "
            "ocean.temperature covers its places and years."
        )
    if lost := np.average(ever_missing, weights=rows["area"]):
        (notes.warn if lost > _MUCH_AREA else notes.note)(
            f"The ocean's temperature is missing for {lost:.1%} of the domain's area, in one "
            "period or more. The index leaves that area out in every period."
        )
    return rows[~ever_missing]


def _within_sst(
    case: Case, rows: pd.DataFrame, limits: tuple[float, float], notes: Notes
) -> pd.DataFrame:
    """The rows whose cell is within the `limits` (°C) in that quarter of a mean year."""
    cell, (low, high) = cell_numbers(rows["lat"], rows["lon"], case.cell), limits
    usual = rows[FROM_OCEAN["sst"]].groupby([cell, rows["quarter"]]).transform("mean")
    within = usual.between(low, high)
    if not within.any():
        raise InputError(
            f"No part of the domain is within index.sst, {low:g}–{high:g} °C: its surface is "
            f"{usual.min():.1f}–{usual.max():.1f} °C. Widen index.sst."
        )
    notes.note(
        "As index.sst asks, the index sums only water whose mean surface temperature in that "
        f"quarter of the year is {low:g}–{high:g} °C. That leaves out "
        f"{np.average(~within, weights=rows['area']):.1%} of the domain, the same in every year."
    )
    return rows[within]


def _summed_points(points: pd.DataFrame, rows: pd.DataFrame, with_quarters: bool) -> pd.DataFrame:
    summed = np.zeros((len(points), 5), bool)
    summed[rows["point"], rows["quarter"]] = True
    if with_quarters:
        points = points.assign(**dict(zip(KEPT_IN_QUARTER, summed.T[1:], strict=True)))
    return points[summed.any(axis=1)]


def _typed_like(recorded: pd.Series, values: pd.Series) -> pd.Series:
    """The `values` as levels if the `recorded` ones are, or else as numbers, with NaN for text."""
    if isinstance(recorded.dtype, pd.CategoricalDtype):
        return categories(values)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return pd.to_numeric(values.astype(object), errors="coerce").astype(float)
    return values.astype(float)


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
    square = pd.factorize(domain.cells["square"])[0]
    period = record_periods(case)
    seen = values.groupby([period, square[domain.home]]).mean().unstack()
    seen = seen.reindex(index=range(len(case.periods)), columns=range(square.max() + 1))
    departure = pd.Series(0.0, seen.index)
    for _ in range(_FILLING_ROUNDS):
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
    terms: list[Term],
    variables: pd.DataFrame,
    rows: pd.DataFrame,
    points: pd.DataFrame,
    notes: Notes,
) -> None:
    """Refuse a value of the user's that has no effect, and count those beyond the records'."""
    bases = [basis for term in terms if term.kind == "fixed" for basis in term.bases]
    for basis in bases:
        name, values = basis.variable, variables[basis.variable]
        has_levels = isinstance(basis, Levels)
        bad = basis.unknown(variables) if has_levels else values.isna().to_numpy()
        if bad.any():
            first = int(bad.argmax())
            line = f", line {points['line'].iloc[rows['point'][first]]}" if "line" in points else ""
            problem = (
                f"is '{values[first]}', a level that the records lack. Give one that they have."
                if has_levels
                else "is blank, or is not a number. Give a number at every place."
            )
            raise InputError(f"index.domain{line}: '{name}' {problem}")
    spans = {basis.variable: basis.span for basis in bases if isinstance(basis, Line)}
    for name, (low, high) in spans.items():
        if beyond := np.average(~variables[name].between(low, high), weights=rows["area"]):
            tell = notes.warn if beyond > _MOSTLY_BEYOND else notes.note
            tell(
                f"In {beyond:.1%} of the domain '{name}' is outside the records' range, "
                f"{low:.4g} to {high:.4g}, so its effect there is extrapolated. Check that the "
                "domain and the records give it in the same unit."
            )

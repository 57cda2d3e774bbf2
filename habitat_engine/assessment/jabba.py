"""JABBA: the index and its standard error on the log scale, with a row for each catch."""

import numpy as np
import pandas as pd

from habitat_engine.assessment.catches import read_catches
from habitat_engine.assessment.series import Request, named
from habitat_engine.readers.tables import TableLike


def tables(request: Request, catch: TableLike | None) -> list[pd.DataFrame]:
    """The index and its error: `year`, then a column for each region, over consecutive years.

    With a table of catches they span its years, and its totals come third.
    """
    table = request.index()
    if request.quarterly and request.quarters_from is None:
        table = _yearly(request, table)
    table = request.with_model_years(request.usable(table, "JABBA"))
    if catch is None:
        return _wide(request, table, *_span(request, table))
    catches = read_catches(catch, request.quarters_from, request.notes)
    first, last = catches.index[0], catches.index[-1]
    table = request.without(
        table,
        ~table["model_year"].between(first, last),
        f"the catches cover model years {first} to {last}",
        "Extend the catch table, or give --years.",
    )
    totals = pd.DataFrame({"year": catches.index, "catch": catches.to_numpy()})
    return [*_wide(request, table, first, last), totals]


def _span(request: Request, table: pd.DataFrame) -> tuple[int, int]:
    """The first and last model years, when there are no catches to take them from."""
    if request.years is None:
        first, last = table["model_year"].min(), table["model_year"].max()
        request.notes.warn(
            f"JABBA can use these tables only if its catches run from exactly {first} to {last}. "
            "If your catches cover other years, give the catch table with --catch."
        )
        return first, last
    first, last = map(int, request.years)
    if request.quarters_from is None:
        return first, last
    origin = round(4 * request.quarters_from)
    return max(4 * first + 1 - origin, 1), 4 * last + 4 - origin


def _wide(request: Request, table: pd.DataFrame, first: int, last: int) -> list[pd.DataFrame]:
    def wide(name: str) -> pd.DataFrame:
        values = table.pivot(index="model_year", columns="region", values=name)
        values = values.reindex(index=range(first, last + 1), columns=request.regions)
        values = values.rename(columns=request.named_fleets()).rename_axis(index="year")
        return values.reset_index(allow_duplicates=True)

    return [wide("index"), wide("se_log")]


def _yearly(request: Request, table: pd.DataFrame) -> pd.DataFrame:
    """Each year's mean over its region's usual quarters, with the delta method's error."""
    request.notes.warn(
        "JABBA works in years, so each year is the mean of its quarters. To keep quarters as the "
        "model's years, give --quarters-from."
    )
    if (zero := table["index"] == 0).any():
        request.notes.warn(
            "These quarters have an index of 0, which lowers the mean of their year: "
            f"{named(table[zero])}."
        )
    result, rows = request.result, []
    steps = 4 * result["year"].values + result["quarter"].values
    for region in table["region"].unique():
        here = table[table["region"] == region]
        counts = here["quarter"].value_counts()
        usual = set(counts.index[2 * counts >= min(here["year"].nunique(), counts.max())])
        covariance = result["log_covariance"].sel(region=region).values
        for year in here["year"].unique():
            some = here[(here["year"] == year) & here["quarter"].isin(usual)]
            # A quarter of 0 has no error on the log scale, and no share in the year's.
            rest = some[some["index"] != 0]
            at = np.searchsorted(steps, 4 * year + rest["quarter"])
            share = (rest["index"] / rest["index"].sum(skipna=False)).to_numpy()
            variance = np.maximum(share @ covariance[np.ix_(at, at)] @ share, 0)
            mean = some["index"].mean(skipna=False)
            rows.append((region, year, mean, np.sqrt(variance), len(some) < len(usual)))
    yearly = pd.DataFrame(rows, columns=["region", "year", "index", "se_log", "partial"])
    why = "a quarter is missing, which biases the mean of a seasonal index"
    return request.without(yearly, yearly["partial"], why, "Give --years.")

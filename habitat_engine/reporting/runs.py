"""Several results side by side: their tables, and a few lines about them. The first is the base."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.messages import Notes, some_of
from habitat_engine.readers.regions import WHOLE
from habitat_engine.readers.species import species_code
from habitat_engine.reporting.summary import change, change_interval
from habitat_engine.results.tables import long_table

_SCORES = ["scored_with", "rank", "deviance", "difference", "se", "fallback_share"]
_CHANGES = [
    *("run", "region", "first_year", "last_year", "change", "change_lower", "change_upper"),
    *("base_change", "typical_difference", "largest_difference"),
]
_MOST_REGIONS_TOLD = 3


@dataclass(frozen=True)
class Runs:
    """What `sensitivity` returns.

    results
        Each run's own result, by name. A run that failed has none.
    runs, indices, changes
        The tables of `runs.csv`, `run-indices.csv` and `run-changes.csv`.
    """

    results: dict[str, xr.Dataset] = field(repr=False)
    runs: pd.DataFrame
    indices: pd.DataFrame = field(repr=False)
    changes: pd.DataFrame


def side_by_side(
    results: Mapping[str, xr.Dataset], listed: pd.DataFrame, scores: pd.DataFrame, notes: Notes
) -> Runs:
    """The tables. `listed` has `folder`, `settings` and `reason` for every run, by its name."""
    (first, base), *others = results.items()
    for name, result in others:
        _tell_of_mismatches(name, result, first, base, notes)
    runs = listed.join(scores.reindex(columns=_SCORES)).astype({"rank": "Int64"})
    runs = runs[["folder", "settings", *_SCORES, "reason"]].rename_axis("run").reset_index()
    indices = pd.concat(_indices(name, result, base) for name, result in results.items())
    if "quarter" in indices:
        indices.insert(3, "quarter", indices.pop("quarter").astype("Int64"))
    changes = [
        {"run": name, "region": region, **_change(here, there)}
        for name, result in results.items()
        for region, here, there in _regions(result, base)
    ]
    table = pd.DataFrame(changes, columns=_CHANGES)
    table = table.astype({"first_year": "Int64", "last_year": "Int64"})
    return Runs(dict(results), runs, indices.reset_index(drop=True), table)


def _regions(
    result: xr.Dataset, base: xr.Dataset
) -> Iterator[tuple[str, xr.Dataset, xr.DataArray | None]]:
    """Each region's name, its series, and the base's index there if the base has that region."""
    series = result[[name for name in ("index", "log_covariance") if name in result]]
    for region in map(str, result["region"].values):
        shared = region in base["region"].values
        yield (
            region,
            series.sel(region=region),
            base["index"].sel(region=region) if shared else None,
        )


def _in_common(one: xr.DataArray, other: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Two indices, with gaps wherever either has one."""
    first, second = _keys(one, other), _keys(other, one)
    shared = np.intersect1d(first[one.notnull().values], second[other.notnull().values])
    return one.where(np.isin(first, shared)), other.where(np.isin(second, shared))


def _keys(index: xr.DataArray, other: xr.DataArray) -> np.ndarray:
    """What periods are matched by: their quarters, or their years if either index is yearly."""
    if "quarter" in index.coords and "quarter" in other.coords:
        return (4 * index["year"] + index["quarter"]).values
    return index["year"].values


def _matched(index: xr.DataArray, base: xr.DataArray | None) -> tuple[float, pd.Series]:
    """The factor that gives an index the base's mean where both have values, and the ratios of
    the index so rescaled to the base's."""
    if base is None:
        return np.nan, pd.Series(dtype=float)
    ours, theirs = _in_common(index, base)
    own, other = (
        pd.Series(one.values).groupby(_keys(one, two)).mean().dropna()
        for one, two in ((ours, theirs), (theirs, ours))
    )
    factor = other.sum() / own.sum() if own.sum() > 0 else np.nan
    return factor, (factor * own / other.where(other > 0)).dropna()


def _indices(name: str, result: xr.Dataset, base: xr.Dataset) -> pd.DataFrame:
    names = [name for name in ("index", "lower", "upper", "se_log") if name in result]
    table = long_table(result, names, ["region", "period"])
    factors = {r: _matched(here["index"], there)[0] for r, here, there in _regions(result, base)}
    table.insert(0, "run", name)
    return table.assign(rescaled_index=table["index"] * table["region"].map(factors).astype(float))


def _change(here: xr.Dataset, base: xr.DataArray | None) -> dict[str, float]:
    """A region's row of changes, over the periods that it shares with the base if there are any."""
    row, (factor, ratios) = {}, _matched(here["index"], base)
    if base is not None and np.isfinite(factor):
        index, base = _in_common(here["index"], base)
        here, differences = here.assign(index=index), (ratios - 1).abs()
        row = {
            "base_change": change(base)[0],
            "typical_difference": differences.median(),
            "largest_difference": differences.max(),
        }
    years = pd.Series(here["year"].values[here["index"].notnull().values])
    row |= {"first_year": years.min(), "last_year": years.max(), "change": change(here["index"])[0]}
    if "log_covariance" in here:
        row["change_lower"], row["change_upper"] = change_interval(here)
    return row


def _tell_of_mismatches(
    name: str, result: xr.Dataset, first: str, base: xr.Dataset, notes: Notes
) -> None:
    def traits(of: xr.Dataset) -> dict[str, object]:
        year = json.loads(of.attrs["study"]).get("index", {}).get("fishing_year", {})
        return {
            "species": species_code(of.attrs["species"]) or of.attrs["species"].lower(),
            "unit of catch": of.attrs["catch_unit"] == "fish",
            "fishing year": year if year.get("starts", 1) > 1 else None,
        }

    if unlike := [trait for trait, own in traits(result).items() if own != traits(base)[trait]]:
        notes.warn(
            f"'{name}' differs from '{first}' in its {' and its '.join(unlike)}, so the two "
            "indices do not measure the same thing. Compare them with care."
        )
    regions = _regions(result, base)
    if alone := [r for r, here, there in regions if np.isnan(_matched(here["index"], there)[0])]:
        where = "" if alone == [WHOLE] else f" in {some_of(alone)}"
        notes.warn(
            f"'{name}' shares no region and period with '{first}'{where}, so it keeps its own "
            "scale and has no difference from it. Regions are matched by their names."
        )


def percent(value: float, sign: str = "+") -> str:
    """A fraction as a whole percentage, or nothing for NaN."""
    return f"{round(value, 2) + 0:{sign}.0%}" if np.isfinite(value) else ""


def findings(runs: Runs) -> list[str]:
    """For each of a few regions, the base's change and the runs that move it furthest."""
    first, lines = next(iter(runs.results)), []
    changes = runs.changes.dropna(subset=["change", "base_change"])
    for region, rows in changes.groupby("region", sort=False):
        base, others = rows.iloc[0], rows.iloc[1:]
        start = "From" if region == WHOLE else f"In {region}, from"
        text = (
            f"{start} {base['first_year']} to {base['last_year']}, '{first}' changes by "
            f"{percent(base['change'])}."
        )
        if len(others):
            moved = ((1 + others["change"]) / (1 + others["base_change"]) - 1).abs()
            most = others.loc[moved.fillna(0).idxmax()]
            text += f" The run that differs most is '{most['run']}', with {percent(most['change'])}"
            if percent(most["base_change"]) != percent(base["change"]):
                text += f" where '{first}' has {percent(most['base_change'])} in the same periods"
            text += "."
        lines.append(text)
    if (more := len(lines) - _MOST_REGIONS_TOLD) > 0:
        lines[_MOST_REGIONS_TOLD:] = [f"run-changes.csv has the other {more} of the regions."]
    return lines

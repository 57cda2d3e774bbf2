"""The report's tables, as text ready to show."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.reporting.figures import region_labels
from habitat_engine.reporting.geography import degrees
from habitat_engine.reporting.summary import change, change_interval, nominal_index, nominal_title
from habitat_engine.results import tables as stored
from habitat_engine.results.names import as_named, input_names

MISSING = "–"
_MOST_ROWS = 2000
_MOST_FLEETS, _MOST_RECORDS, _MOST_BOUNDARIES = 8, 5, 4
_LONGEST_SETTING = 400


def _shown(value: float, form: str) -> str:
    value += 0.0  # or a reference level's effect could be −0
    return format(value, form).replace("-", "−") if np.isfinite(value) else MISSING


def _column(values: Any, form: str) -> list[str]:
    return [_shown(value, form) for value in np.asarray(values, float)]


def _rounded(value: float) -> str:
    """Four significant figures, but a range of 19,360 km without an exponent."""
    return _shown(value, ",.0f" if 1e3 <= abs(value) < 1e7 else ".4g")


def _periods(table: pd.DataFrame) -> pd.Series:
    year = table["year"].astype(str)
    return year + " Q" + table["quarter"].astype(str) if "quarter" in table else year


def findings(result: xr.Dataset) -> pd.DataFrame:
    """For each region, the change in the index with its interval, beside nominal CPUE's."""
    rows, nominal = [], nominal_title(result)
    for number, label in enumerate(region_labels(result)):
        here = result.isel(region=number)
        name, present = str(here["region"].item()), here["index"].notnull()
        (value, years), truth = change(here["index"]), here.get("true_index")
        row = {"Region": name if label == " ".join(name.split()) else f"{name} ({label})"}
        row |= {"Years compared": years or "too few with catch", "Index": _shown(value, "+.0%")}
        if "log_covariance" in here:
            ends = _column(change_interval(here), "+.0%")
            row["95% interval"] = MISSING if MISSING in ends else " to ".join(ends)
        for title, series in {nominal: nominal_index(here), "Simulated truth": truth}.items():
            if series is not None:
                row[title] = _shown(change(series.where(present))[0], "+.0%")
        rows.append(row)
    return pd.DataFrame(rows)


def values(result: xr.Dataset) -> pd.DataFrame | None:
    """What the index figure draws, unless it is too long for a page."""
    table = stored.index_table(result)
    if len(table) > _MOST_ROWS:
        return None
    shown = {
        "region": table["region"],
        "period": _periods(table),
        "strata": _column(table["strata"], ",.0f"),
    }
    nominal = str(nominal_index(result).name)
    names = [n for n in (nominal, "index", "lower", "upper", "se_log") if n in table]
    return pd.DataFrame(shown | {name: _column(table[name], ".3f") for name in names})


def errors(result: xr.Dataset) -> pd.DataFrame | None:
    """Each region's median standard errors, and how many periods are empty or thin."""
    if "se_log" not in result:
        return None
    titles = {"se_log_sampling": "Sampling", "se_log_hypotheses": "Hypotheses", "se_log": "se_log"}
    if result.attrs["kind"] == "fit":
        titles["se_log_hypotheses"] = "Curves and gear"
    table: dict[str, Any] = {"Region": result["region"].values}
    for name, title in titles.items():
        if name in result:
            table[title] = _column(result[name].to_pandas().median(axis=1), ".3f")
    fished = result["strata"] > 0
    table["Periods with data"] = _column(fished.sum("period"), ",.0f")
    if "few_strata" in result:
        thin = fished & (result["few_strata"] > 0)
        table["With few strata"] = _column(thin.sum("period"), ",.0f")
    return pd.DataFrame(table)


def region_shares(result: xr.Dataset) -> pd.DataFrame | None:
    """Each region's share of the stock, if there are several."""
    if "region_share" not in result or result.sizes["region"] == 1:
        return None
    return pd.DataFrame(
        {
            "Region": result["region"].values,
            "Share of the stock": _column(result["region_share"], ".1%"),
            "Standard error": _column(result["region_share_se"], ".1%"),
        }
    )


def sensitivity(result: xr.Dataset) -> pd.DataFrame | None:
    """How far each assumption moves the trend."""
    if "trend_lowest" not in result:
        return None
    table = stored.sensitivity_table(result)
    shown = {"Region": table["region"].to_numpy(), "Assumption": table["assumption"].to_numpy()}
    shown["Base trend"] = _column(table["trend"], "+.1f")
    for end in ("lowest", "highest"):
        shown[end.capitalize()] = _column(table[f"trend_{end}"], "+.1f")
        shown[f"Value at {end}"] = _column(table[f"value_at_{end}"], ".3g")
    return pd.DataFrame(shown | {"Span": _column(table["span"], ".1f")})


def coefficients(result: xr.Dataset) -> pd.DataFrame | None:
    """The covariates' slopes and levels. Curves and random effects are left to their plots."""
    if not np.size(result.get("coefficient_estimate", [])):
        return None
    table = stored.coefficients_table(result)
    if "coefficient_fixed" in result:
        table = table[result["coefficient_fixed"].values > 0]
    if table.empty:
        return None
    return pd.DataFrame(
        {
            "Term": table["term"],
            "Estimate": _column(table["estimate"], ".3g"),
            "Standard error": _column(table["se"], ".2g"),
        }
    )


def variances(result: xr.Dataset) -> pd.DataFrame | None:
    """A fit's variances, ranges and shapes."""
    if "variance_estimate" not in result:
        return None
    table = stored.variances_table(result)
    shown = {name.capitalize(): list(map(_rounded, table[name])) for name in table.columns[1:]}
    return pd.DataFrame({"Parameter": table["parameter"]} | shown)


def catchability_trends(result: xr.Dataset) -> pd.DataFrame | None:
    """The change in catchability per year from each source."""
    if "catchability_trend" not in result:
        return None
    names = [f"catchability_trend{end}" for end in ("", "_lower", "_upper")]
    table = stored.long_table(result, names, ["region", "catchability_source"]).dropna()
    trend, lower, upper = (_column(table[name] / 100, "+.2%") for name in names)
    shown = {"Region": table["region"], "Source": table["catchability_source"], "Per year": trend}
    shown["95% interval"] = list(map(" to ".join, zip(lower, upper, strict=True)))
    return pd.DataFrame(shown) if len(table) else None


def fleets(result: xr.Dataset) -> pd.DataFrame:
    """Each fleet's years and totals."""
    table = stored.fleets_table(result)
    table["zeros"] = table["zero_share"] * table["records"]
    table["shared"] = table["shared_hooks"] * table["hooks"]
    by_fleet = table.groupby("fleet", sort=False)
    total, years = by_fleet.sum(), by_fleet["year"]
    shown = {
        "Fleet": total.index,
        "Years": [f"{first}–{last}" for first, last in zip(years.min(), years.max(), strict=True)],
        "Records": _column(total["records"], ",.0f"),
        "Hooks": _column(total["hooks"], ",.0f"),
    }
    if "vessels" in table:
        shown["Most vessels in a year"] = _column(by_fleet["vessels"].max(), ",.0f")
    shown["Records without catch"] = _column(total["zeros"] / total["records"], ".0%")
    if len(total) > 1:
        shown["Shared hooks"] = _column(total["shared"] / total["hooks"], ".0%")
    return pd.DataFrame(shown)


def overlap(result: xr.Dataset) -> pd.DataFrame | None:
    """The overlap of each two of the largest fleets. Of two fleets, `fleets` says it all."""
    if result.sizes.get("other_fleet", 0) <= 2:
        return None
    names = result["fleet"].values[:_MOST_FLEETS]
    shares = result["fleet_overlap"].values[: len(names), : len(names)].copy()
    np.fill_diagonal(shares, np.nan)
    rows = [[name, *_column(row, ".0%")] for name, row in zip(names, shares, strict=True)]
    return pd.DataFrame(rows, columns=["Fleet", *names])


def area_boundaries(result: xr.Dataset) -> str:
    """A sentence on where the regions are divided into areas."""
    if result.sizes["region"] > _MOST_BOUNDARIES:
        return "Each region is divided where about half of its hooks lie on each side."
    lat, lon = (result[f"area_dividing_{name}"].values for name in ("lat", "lon"))
    places = [
        f"{degrees(north, 'NS')} and {degrees(east, 'EW')}" + f" in {region}" * (len(lat) > 1)
        for north, east, region in zip(lat, lon, result["region"].values, strict=True)
    ]
    return f"The areas are divided at {'; '.join(places)}."


def influential_records(result: xr.Dataset) -> pd.DataFrame | None:
    """The few records that move their period's index most."""
    if "record_factor" not in result or (table := stored.records_table(result)).empty:
        return None
    table = table.sort_values("factor", key=lambda factor: -abs(np.log(factor)))[:_MOST_RECORDS]
    return pd.DataFrame(
        {
            "File": table["source"],
            "Region": table["region"],
            "Period": _periods(table),
            "Line": _column(table["line"], ".0f"),
            "Change in the index": _column(table["factor"] - 1, "+.1%"),
        }
    )


def account(result: xr.Dataset) -> pd.DataFrame:
    """Rows, hooks and catch by source and reason, then their totals."""
    table = stored.account_table(result)
    table.loc[len(table)] = ["Total", "", *table[["rows", "hooks", "catch"]].sum()]
    unit = result.attrs["catch_unit"]
    return pd.DataFrame(
        {
            "Source": table["source"],
            "Used, or why left out": table["reason"],
            "Rows": _column(table["rows"], ",.0f"),
            "Hooks": _column(table["hooks"], ",.0f"),
            f"Catch ({unit})": _column(table["catch"], ",.0f" if unit == "fish" else ",.1f"),
        }
    )


def shown_attrs(result: xr.Dataset) -> dict[str, Any]:
    """A result's attributes, with the inputs in its lists and sentences as the study names them."""
    attrs, names = dict(result.attrs), input_names(result.attrs)
    for key in attrs.keys() & {"verdict", "warnings", "notes"}:
        attrs[key] = as_named(attrs[key], names)
    inputs = {as_named(path, names): sha for path, sha in json.loads(attrs["inputs"]).items()}
    return attrs | {"inputs": json.dumps(inputs)}


def settings(result: xr.Dataset) -> list[tuple[str, str]]:
    """The resolved study, a key a row, with its paths as it wrote them."""
    return list(_flattened(json.loads(result.attrs["study"]), "", input_names(result.attrs)))


def _flattened(value: Any, key: str, names: dict[str, str]) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}" if key else name, names)
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from _flattened(item, f"{key}[{number}]", names)
    elif value != []:
        if isinstance(value, list):
            value = [names.get(item, item) if isinstance(item, str) else item for item in value]
        text = (
            names.get(value, value)
            if isinstance(value, str)
            else json.dumps(value, ensure_ascii=False)
        )
        yield key, text if len(text) <= _LONGEST_SETTING else f"{text[:_LONGEST_SETTING]}…"

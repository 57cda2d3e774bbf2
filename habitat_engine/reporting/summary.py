"""A result in a few sentences."""

import json

import numpy as np
import xarray as xr

from habitat_engine.readers.records import USED
from habitat_engine.readers.regions import WHOLE
from habitat_engine.results.change import end_weights, relative_change, series_ends
from habitat_engine.results.pooled import with_pooled

_MOST_TOLD = 3
_Z = 1.96
_ANOTHER_STORY = 1.25  # factor between the last years' level by one measure and by another


def change(series: xr.DataArray) -> tuple[float, str]:
    """Relative change from a region's first years with data to its last, and those years."""
    year = series["year"].values
    value = relative_change(year, series.values)
    if np.isnan(value):
        return np.nan, ""
    years = (year[weights > 0] for weights in end_weights(year, np.isfinite(series.values)))
    spans = ("–".join(dict.fromkeys(map(str, some[[0, -1]]))) for some in years)
    return value, " to ".join(spans)


def change_interval(region: xr.Dataset) -> np.ndarray:
    """The 95% interval of the `change` in one region's index, by the delta method on its log."""
    parts = series_ends(region["year"].values, region["index"].values)
    first, last = parts.sum(axis=1)
    if first <= 0 or last <= 0:
        return np.full(2, np.nan)
    slope = parts[1] / last - parts[0] / first
    at = np.flatnonzero(slope)
    variance = slope[at] @ region["log_covariance"].values[np.ix_(at, at)] @ slope[at]
    return last / first * np.exp(np.array([-_Z, _Z]) * np.sqrt(np.maximum(variance, 0))) - 1


def is_undivided(result: xr.Dataset) -> bool:
    """Whether the study gave no regions, so that the result's one region has no real name."""
    return result["region"].values.tolist() == [WHOLE]


def has_habitat(result: xr.Dataset) -> bool:
    """Whether a habitat weighted the hooks."""
    return "temperature_curves" in result


def nominal_index(result: xr.Dataset) -> xr.DataArray:
    """The nominal CPUE to show beside the index.

    `run` takes one statistic over strata for both. A fit estimates a mean, which pooled CPUE
    matches, and a median does not: that is 0 wherever most strata caught nothing.
    """
    if result.attrs["kind"] == "fit":
        return with_pooled(result)["pooled_index"]
    return result["nominal_index"]


def nominal_name(result: xr.Dataset) -> str:
    """What `nominal_index` is."""
    settings = json.loads(result.attrs.get("study", "{}")).get("index", {})
    statistic = settings.get("statistic", "median")
    pooled = statistic == "ratio" or result.attrs["kind"] == "fit"
    return f"{'pooled' if pooled else statistic} nominal CPUE"


def nominal_title(result: xr.Dataset) -> str:
    """`nominal_name` for a legend or a column."""
    name = nominal_name(result)
    return name[0].upper() + name[1:]


def _pooled_story(region: xr.Dataset) -> str:
    """A sentence on pooled CPUE, if that moved unlike nominal CPUE."""
    pooled = change(with_pooled(region)["pooled_index"])[0]
    nominal = _changes(region)[1]
    low, high = np.sort([1 + pooled, 1 + nominal])
    if np.isnan(pooled) or high <= _ANOTHER_STORY * low:
        return ""
    return f" Total catch divided by total hooks behaved differently: it {_moved(pooled)}."


def headline(result: xr.Dataset) -> str:
    """The finding in a sentence for each region, or in one for many regions."""
    wanted = ("index", "nominal_index", "log_covariance", "catch", "hooks")
    names = [name for name in wanted if name in result]
    regions = (result[names].isel(region=i) for i in range(result.sizes["region"]))
    measured = [here for here in regions if np.isfinite(change(here["index"])[0])]
    if result["index"].isnull().all():
        return "There is no index: standardized CPUE is 0 in every period."
    if not measured:
        return "There are too few years with catch to measure a change."
    if len(measured) <= _MOST_TOLD:
        return " ".join(_sentence(here, named=result.sizes["region"] > 1) for here in measured)
    index, nominal = (sum(_changes(here)[i] < 0 for here in measured) for i in (0, 1))
    return (
        f"The index fell in {index} of the {len(measured)} regions where a change can be "
        f"measured, and {nominal_name(result)} in {nominal}."
    )


def _changes(region: xr.Dataset) -> tuple[float, float]:
    """Of the index, and of nominal CPUE over the same periods."""
    index = region["index"]
    return change(index)[0], change(nominal_index(region).where(index.notnull()))[0]


def _sentence(region: xr.Dataset, named: bool) -> str:
    index, nominal = _changes(region)
    text = f"In {region['region'].item()} the" if named else "The"
    text += f" index {_moved(index)}"
    low, high = change_interval(region) if "log_covariance" in region else (np.nan, np.nan)
    if np.isfinite(low):
        text += f" (95% interval {low:+.0%} to {high:+.0%})".replace("-", "−")
    text += f", and {nominal_name(region)} {_moved(nominal)}" if np.isfinite(nominal) else ""
    return f"{text}.{_pooled_story(region)}"


def _moved(value: float) -> str:
    if abs(value) < 0.005:
        return "stayed level"
    return f"{'rose' if value > 0 else 'fell'} by {abs(value):.0%}"


def findings(result: xr.Dataset) -> list[str]:
    """For each region, how the index and nominal CPUE changed."""
    names = {
        "index": "index",
        "nominal_index": nominal_name(result),
        "true_index": "simulated truth",
    }
    lines = []
    for region in result["region"].values:
        here = result[[name for name in (*names, "catch", "hooks") if name in result]]
        here = here.sel(region=region)
        here = here.assign(nominal_index=nominal_index(here)).where(here["index"].notnull())
        start = "" if is_undivided(result) else f"{region}, "
        value, years = change(here["index"])
        if np.isnan(value):
            lead = "There are" if is_undivided(result) else f"{region}:"
            lines.append(f"{lead} too few years with catch to measure a change.")
        else:
            changes = ((names[name], change(here[name])[0]) for name in names if name in here)
            told = ", ".join(f"{name} {value:+.0%}" for name, value in changes if value == value)
            lines.append(f"{start}{years}: {told}.{_pooled_story(here)}")
    return lines


def basis(result: xr.Dataset) -> str:
    """What was used, without a full stop."""
    used = result["account_reason"].values == USED
    rows, catch = result["account_rows"].values, result["account_catch"].values
    count = result.sizes.get("hypothesis", 0)
    one, many = ("hypothesis", "hypotheses")
    if result.attrs["kind"] == "fit":
        one, many = ("draw of the curves", "draws of the curves")
    return (
        f"{result.attrs['species']}: used {rows[used].sum():,} of {rows.sum():,} rows "
        f"({catch[used].sum():,.0f} {result.attrs['catch_unit']}) in "
        f"{int(result['strata'].sum()):,} strata of {result.attrs['cell']:g}°; "
        + (f"{count:,} {one if count == 1 else many}" if count else "no habitat")
    )


def summary(result: xr.Dataset) -> list[str]:
    """What was used, where it ran, and the findings."""
    opening = f"{basis(result)}; on {result.attrs['device']}."
    return [opening, *findings(result), *result.attrs.get("verdict", "").splitlines()]

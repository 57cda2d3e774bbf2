"""The time that each step of a file stands for.

Times are counted in calendar months since the start of year 0, so that quarters begin at
multiples of 3 in every calendar.
"""

import re
import warnings
from dataclasses import dataclass
from itertools import product

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.messages import InputError
from habitat_engine.readers.ocean.axes import companions
from habitat_engine.readers.ocean.files import Origin
from habitat_engine.readers.ocean.packing import unpacked
from habitat_engine.readers.ocean.time_units import cf_calendar, time_units

_TIME_NAMES = r"t|mt|date|(ocean_|valid_)?time\w*"
_SEASONS = {"DJF": -1, "MAM": 2, "JJA": 5, "SON": 8, "JFM": 0, "AMJ": 3, "JAS": 6, "OND": 9}
_ATLAS_PERIOD = re.compile(r"woa\d\d_.*_[a-z](0\d|1[0-6])_\w+", re.IGNORECASE)


@dataclass(frozen=True)
class Stamps:
    """The steps of one file: where each is, its time (n,) and, if stated, its span (n, 2).

    `cyclic` times belong to a climatology, so their years mean nothing.
    """

    places: list[dict[str, int]]
    time: np.ndarray
    span: np.ndarray | None = None
    cyclic: bool = False
    calendar: str = "standard"


def find_stamps(dataset: xr.Dataset, name: str, origin: Origin, where: str) -> Stamps:
    """The time steps of a variable. One without time has a single step that spans any year."""
    near = {key: v for key, v in companions(dataset, name).items() if v.ndim <= 1}
    sizes = dataset.variables[name].sizes
    axes = [key for key, variable in near.items() if _is_time(key, variable)]
    axis = near[max(axes, key=lambda key: (near[key].ndim, _is_dated(near[key])))] if axes else None
    if axis is None or not axis.ndim:
        counted = {k: v for k, v in near.items() if k in sizes and _unit_of(k)}
        if counted:
            return _numbered(counted, where)
    if axis is None:
        return _spanning([{}], np.zeros(1), 12, cyclic=True)
    places = [{str(axis.dims[0]): i} if axis.ndim else {} for i in range(axis.size)]
    if not places:
        raise InputError(f"{where} has no time steps. Download it again with a period selected.")
    period = _atlas_period(dataset, origin) if axis.size == 1 else None
    if period is not None:
        return _spanning(places, np.array([period[0]]), period[1], cyclic=True)
    if not _is_dated(axis):
        return _undated(axis, places, where)
    return _dated(dataset, axis, places, where)


def _is_dated(axis: xr.Variable) -> bool:
    if axis.dtype.kind == "O":
        return axis.size > 0 and hasattr(axis.values.flat[0], "month")
    return axis.dtype.kind == "M" or " since " in str(axis.attrs.get("units", "")).lower()


def _is_time(key: str, variable: xr.Variable) -> bool:
    if variable.attrs.get("standard_name") == "forecast_reference_time":
        return False
    if _unit_of(key) and not _is_dated(variable):
        return False
    named = re.fullmatch(_TIME_NAMES, key.lower()) or variable.attrs.get("axis") == "T"
    return bool(named) or (variable.ndim == 1 and _is_dated(variable))


def _unit_of(key: str) -> str | None:
    match = re.fullmatch(r"(year|month|quarter|season)s?", key.lower())
    return match[1] if match else None


def _spanning(places: list[dict[str, int]], start: np.ndarray, months: int, cyclic: bool) -> Stamps:
    span = np.stack([start, start + months], axis=1).astype(float)
    return Stamps(places, span.mean(axis=1), span, cyclic)


def _numbered(axes: dict[str, xr.Variable], where: str) -> Stamps:
    """Dimensions such as `year` and `month`, which xarray's groupby leaves behind."""
    starts, lengths = zip(*(_starts(k, v.values, where) for k, v in axes.items()), strict=True)
    indices = list(product(*(range(len(start)) for start in starts)))
    start = np.array([sum(s[i] for s, i in zip(starts, at, strict=True)) for at in indices])
    places = [dict(zip(axes, at, strict=True)) for at in indices]
    return _spanning(places, start, min(lengths), cyclic=12 not in lengths)


def _starts(key: str, values: np.ndarray, where: str) -> tuple[np.ndarray, int]:
    unit = _unit_of(key) or ""
    months = {"year": 12, "month": 1}.get(unit, 3)
    if values.dtype.kind in "fiu":
        if unit == "year":
            return np.floor(values).astype(int) * 12, 12
        if np.isin(values, np.arange(1, 12 // months + 1)).all():
            return (values.astype(int) - 1) * months, months
        if np.array_equal(np.floor(values), np.arange(12 // months)):
            return np.arange(0, 12, months), months
    elif all(str(value).upper() in _SEASONS for value in values):
        return np.array([_SEASONS[str(value).upper()] for value in values]), 3
    raise InputError(
        f"{where} has a `{key}` axis that is not understood. Number months 1 to 12 and "
        "quarters 1 to 4, or give it dates."
    )


def _undated(axis: xr.Variable, places: list[dict[str, int]], where: str) -> Stamps:
    if axis.size == 1:
        return _spanning(places, np.zeros(1), 12, cyclic=True)
    if axis.size == 12 and axis.dtype.kind in "fiu":
        steps = np.floor(axis.values) - np.arange(12)
        if (steps == 0).all() or (steps == 1).all():
            return _spanning(places, np.arange(12), 1, cyclic=True)
    raise InputError(
        f"{where} has a time axis without a starting date (its units are "
        f"'{axis.attrs.get('units', '')}'). Give it units such as \"days since 1990-01-01\"."
    )


def _atlas_period(dataset: xr.Dataset, origin: Origin) -> tuple[int, int] | None:
    """First month and length of a World Ocean Atlas file, whose time axis cannot be trusted."""
    for text in (
        dataset.attrs.get("id", ""),
        "" if isinstance(origin, xr.Dataset) else origin.name,
    ):
        if match := _ATLAS_PERIOD.search(str(text)):
            number = int(match[1])
            if number == 0:
                return 0, 12
            return (number - 1, 1) if number <= 12 else (3 * (number - 13), 3)
    return None


def _dated(
    dataset: xr.Dataset, axis: xr.Variable, places: list[dict[str, int]], where: str
) -> Stamps:
    attrs = {**axis.encoding, **axis.attrs}
    first = axis.values.flat[0]
    calendar = attrs.get("calendar") or attrs.get("calendar_type") or getattr(first, "calendar", "")
    calendar = cf_calendar(calendar)
    units = str(attrs.get("units", ""))
    try:
        time = _months(axis, units, calendar)
    except (ValueError, OverflowError, TypeError):
        raise InputError(
            f"{where} has times that cannot be read (units '{units}', calendar '{calendar}'). "
            'Give every step a time, in units such as "days since 1990-01-31" (year, month, day), '
            "and a calendar such as standard, noleap or 360_day."
        ) from None
    span = _span(dataset, attrs.get("climatology") or attrs.get("bounds"), time, units, calendar)
    if "climatology" in attrs or _over_the_same_years(span):
        return Stamps(places, time % 12, _within_year(span, time), True, calendar)
    cyclic = np.ptp(time) < 12 and ("modulo" in attrs or time.min() < 24)
    return Stamps(places, time, span, bool(cyclic), calendar)


def _over_the_same_years(span: np.ndarray | None) -> bool:
    """The mark of a climatology that does not say so, as from `cdo ymonmean`."""
    if span is None or len(span) < 2:
        return False
    return bool(np.ptp(span[:, 0]) < 12 and (np.diff(span) > 12).all())


def _span(
    dataset: xr.Dataset, name: str | None, time: np.ndarray, units: str, calendar: str
) -> np.ndarray | None:
    bounds = dataset.variables.get(name)
    if bounds is None or bounds.size != 2 * len(time):
        return None
    if bounds.ndim == 2 and bounds.shape[1] != 2:
        bounds = bounds.T
    try:
        span = _months(bounds, str(bounds.attrs.get("units", units)), calendar).reshape(-1, 2)
    except (ValueError, OverflowError, TypeError):
        return None
    # Tools that shift or average the times often leave the old bounds behind.
    around = (span[:, 0] - 0.1 <= time) & (time <= span[:, 1] + 0.1)
    return span if (around & (span[:, 1] > span[:, 0])).all() or "clim" in str(name) else None


def _within_year(span: np.ndarray | None, time: np.ndarray) -> np.ndarray | None:
    """CF climatology bounds run from the first year's start to the last year's end."""
    if span is None:
        return None
    start = np.round(span[:, 0])
    length = (np.round(span[:, 1]) - start - 1) % 12 + 1
    monthly = np.abs(span - np.round(span)).max() < 0.07 and len(time) <= 12
    if not monthly or not np.isin(length, (1, 3, 12)).all() or length.sum() > 12:
        return None
    return np.stack([start, start + length], axis=1)


def _months(variable: xr.Variable, units: str, calendar: str) -> np.ndarray:
    if variable.dtype.kind in "MO":
        dates = variable.values.ravel()
        if pd.isna(dates).any():
            raise ValueError("missing time")
        own_calendar = isinstance(dates[0], cftime.datetime | pd.Period)
        return _in_months(dates if own_calendar else pd.DatetimeIndex(dates))
    numbers = variable.values if variable.dtype == np.int64 else unpacked(variable, np.float64)
    if not np.isfinite(numbers).all():
        raise ValueError("missing time")
    since = time_units(units)
    if since.unit in ("month", "year"):
        origin = since.year * 12 + since.month - 1 + (since.day - 1) / 31
        return origin + numbers.ravel() * (12.0 if since.unit == "year" else 1.0)
    if since.unit == "nanosecond":
        numbers, since = numbers / 1e9, since._replace(unit="second")
    if since.year == 0 and calendar in ("standard", "julian"):
        calendar = "proleptic_gregorian"  # the only real-world calendar with a year 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cftime.CFWarning)
        return _in_months(cftime.num2date(numbers.ravel(), str(since), calendar))


def _in_months(dates: np.ndarray | pd.DatetimeIndex) -> np.ndarray:
    parts = [(d.year, d.month, d.day, d.hour, d.minute) for d in dates]
    year, month, day, hour, minute = np.transpose(parts)
    days = [d.daysinmonth if isinstance(d, cftime.datetime) else d.days_in_month for d in dates]
    return year * 12 + month - 1 + (day - 1 + (hour + minute / 60) / 24) / days

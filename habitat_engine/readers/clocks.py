"""Set and haul times as hours in UTC, and the direction of hauling."""

import numpy as np
import pandas as pd

from habitat_engine.readers.tables import name_key

Clock = str | float | None

CLOCKS = '"utc", "local" for the time zone of the position, or hours ahead of UTC, such as -10'
_COUNTER = {"counter": 1.0, "counterretrieved": 1.0, "return": 0.0, "returnretrieved": 0.0}


def utc_hours(times: pd.Series, lon: np.ndarray, clock: Clock) -> np.ndarray:
    """Hours since 1970, NaN where blank. Times without an offset are taken to be on `clock`."""
    hours = (times.dt.tz_localize(None) - pd.Timestamp(0)).dt.total_seconds().to_numpy() / 3600
    if times.dt.tz is not None or clock in (None, "utc"):
        return hours
    return hours - (np.round(((lon + 180) % 360 - 180) / 15) if clock == "local" else clock)


def needs_clock(times: list[pd.Series], sun: bool) -> bool:
    """Whether these columns are of no use until the clock of those without an offset is known."""
    plain = [column.dt.tz is None for column in times if column.notna().any()]
    return any(plain) and (sun or not all(plain))


def counter_retrieved(labels: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """1 for "counter", 0 for "return" and NaN for a blank; and which labels are none of those."""
    codes, names = pd.factorize(labels)
    values = np.array([*(_COUNTER.get(name_key(name), np.nan) for name in names), np.nan])[codes]
    return values, np.isnan(values) & (codes >= 0)

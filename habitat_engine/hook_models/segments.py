"""Observer records as hourly segments of longline (Ward et al. 2004)."""

import numpy as np
import pandas as pd

from habitat_engine.catchability.operations import Operations, possible
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.fishery.times import STAGES
from habitat_engine.readers.observers.rows import leave_out
from habitat_engine.readers.observers.soaks import SLACK

_FEWEST_HOOKS = 25


def hourly_segments(rows: pd.DataFrame, timing: bool, notes: Notes) -> pd.DataFrame:
    """`set, hooks, catch, soak, [dawn, dusk]` for each segment, from `read_soak_rows`."""
    segments = _of_animals(rows, timing, notes) if "after" in rows else _of_hooks(rows, notes)
    short = segments["hooks"] < _FEWEST_HOOKS
    if short.all():
        raise InputError(
            f"{rows.attrs['name']}: no segment has {_FEWEST_HOOKS} hooks. Give a row for every "
            "hook, the empty ones too, or the number of hooks on each row as `hooks`."
        )
    if short.any():
        hooks, fish = segments.loc[short, ["hooks", "catch"]].sum()
        tell = notes.warn if hooks > 0.05 * segments["hooks"].sum() else notes.note
        tell(
            f"Left out {short.sum():,} segments of fewer than {_FEWEST_HOOKS} hooks, with "
            f"{hooks:,.0f} hooks and a catch of {fish:,.0f}."
        )
    return segments[~short]


def _of_hooks(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    if rows["hooks"].median() >= _FEWEST_HOOKS:
        return rows
    notes.note(f"{rows.attrs['name']}: rows are pooled by set and hour of soak.")
    rows = rows.assign(hour=np.floor(rows["soak"]), soak=rows["soak"] * rows["hooks"])
    keys = ["set", "hour", *rows.columns.intersection(["dawn", "dusk"])]
    pooled = rows.groupby(keys, as_index=False)[["hooks", "catch", "soak"]].sum()
    return pooled.assign(soak=pooled["soak"] / pooled["hooks"])


def _of_animals(rows: pd.DataFrame, timing: bool, notes: Notes) -> pd.DataFrame:
    orderly = (rows["haul_end"] > rows["haul_start"]) & possible(rows[list(STAGES)].to_numpy())
    rows = leave_out(rows, ~orderly, "have set and haul times out of order", notes)
    during = rows["after"].between(-SLACK, rows["haul_end"] - rows["haul_start"] + SLACK)
    astray = (rows["catch"] > 0) & ~during
    animals = leave_out(rows, astray, "were not landed during hauling, or have no time,", notes)
    notes.note(
        f"{rows.attrs['name']}: each haul is divided into segments of one hour. The hauling speed "
        "is taken as constant."
    )
    return _cut(rows.groupby("set").first(), animals[animals["catch"] > 0], timing)


def _cut(sets: pd.DataFrame, animals: pd.DataFrame, timing: bool) -> pd.DataFrame:
    """A segment for each hour of hauling, with the soak and the sun of its middle hook."""
    length = (sets["haul_end"] - sets["haul_start"]).to_numpy()
    count = np.ceil(length - SLACK).astype(int)
    of, first = np.repeat(np.arange(len(sets)), count), count.cumsum() - count
    hour = np.arange(len(of)) - first[of]
    start, end = hour / length[of], np.minimum((hour + 1) / length[of], 1)
    total, lat, lon, counter = sets[["set_hooks", "lat", "lon", "retrieval"]].to_numpy()[of].T
    operations = Operations(sets[list(STAGES)].to_numpy()[of], counter == 1)
    middle = np.where(operations.counter, 1 - (start + end) / 2, (start + end) / 2)
    hooks = operations.at(middle[:, None], np.ones(1), operations.sun(lat, lon) if timing else None)

    at = sets.index.get_indexer(animals["set"])
    segment = first[at] + np.floor(animals["after"].to_numpy() + SLACK).clip(0, count[at] - 1)
    return pd.DataFrame(
        {
            "set": sets.index[of],
            "hooks": np.round(total * end) - np.round(total * start),
            "catch": np.bincount(segment.astype(int), animals["catch"], len(of)),
        }
        | {name: getattr(hooks, name)[:, 0] * 1.0 for name in ["soak", *["dawn", "dusk"] * timing]}
    )

"""Measured hook depths: a table by hooks between floats (HBF), or depth recorders' readings."""

import re

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.fishery.column_names import GEAR_ROLES
from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.fishery.gear import read_gear
from habitat_engine.readers.gear_history import SHARE_NAMES, whole_shares
from habitat_engine.readers.hbf import HBF_NAMES
from habitat_engine.readers.observers.columns import HOOK_NAMES, start_rows
from habitat_engine.readers.tables import Table, TableLike, read_table

DEEPEST = 1500  # m
_FASTEST = 3  # m/s


def _in_metres(names: str) -> list[str]:
    return [name + unit for name in names.split() for unit in ("", "_m", "_metres", "_meters")]


_DEPTH = _in_metres("depth hook_depth mean_depth median_depth settled_depth tdr_depth")
_TOP = _in_metres("depth_min min_depth depth_from depth_top shallowest")
_BOTTOM = _in_metres("depth_max max_depth depth_to depth_bottom deepest")
_SD = _in_metres("sd depth_sd sd_depth stdev std")
_CURRENT = ("current", "current_speed", "current_m_s", "current_speed_m_s")
_OTHER_UNITS = re.compile(r"(?<![a-z])(ft|feet|fm|fath(oms?)?|km|cm|kn|kts?|knots?)\b", re.I)


def read_depth_table(source: TableLike, notes: Notes) -> pd.DataFrame:
    """The layers in which each HBF's hooks hang, a row for each.

    `hbf`; `top` and `bottom` (m), equal for one depth; `share`, which adds up to 1 within an HBF;
    `sd` (m), NaN where the study's applies; and `hook`, counted from the nearer float, or 0.
    """
    columns = _open(source, notes, "the table of hook depths")
    table, rows = columns.table, _gear(columns)
    if not table.matches(*_DEPTH, *_TOP, *_BOTTOM):
        raise table.missing("depth", "Add it, or depth_min and depth_max, in metres.")
    depth, ends = table.find(*_DEPTH), []
    for column in [depth] if depth else [table.require(*_TOP), table.require(*_BOTTOM)]:
        ends.append(_depths(table, column))
        table.refuse(np.isnan(ends[-1]), column, "every row needs its depths. Fill them in.")
    rows["top"], rows["bottom"] = np.min(ends, axis=0), np.max(ends, axis=0)
    if depth and (idle := table.matches(*_TOP, *_BOTTOM)):
        notes.warn(f"{table.name}: '{depth}' is used, and not {' or '.join(idle)}.")
    sd, share, hook = table.find(*_SD), table.find(*SHARE_NAMES), table.find(*HOOK_NAMES)
    exact = (rows["top"] < rows["bottom"]) | bool(share and not hook)
    rows["sd"] = np.where(exact, 0, np.nan)
    if sd:
        given = table.numbers(sd)
        table.refuse((given < 0) | (given > DEEPEST / 5), sd, "it must be from 0 to 300 m.")
        rows["sd"] = np.where(np.isnan(given), rows["sd"], given)
    rows["hook"], rows["share"] = 0, 1.0
    if hook:
        rows["hook"], rows["share"] = _whole_baskets(table, hook, rows)
    if share:
        rows["share"] = table.numbers(share, percent=True)
        table.refuse(~(rows["share"] >= 0).to_numpy(), share, "give a share of 0 or more.")
    if share or not hook:
        twice = rows.duplicated(["hbf_min", "hbf_max", *(["top", "bottom", "hook"] * bool(share))])
        remedy = "Keep one, add a column `share` or `hook`, or give readings as gear.recorders."
        table.refuse(twice.to_numpy(), _hbf(table), f"that HBF already has a row. {remedy}")
    return _by_hbf(table, rows, bool(share))


def read_recorders(source: TableLike, notes: Notes) -> pd.DataFrame:
    """One settled `depth` (m) for each `set` and recorder, with its `hbf` and `hook`.

    `hook` counts from the nearer float. The line's dimensions and `current` (m/s) are there if
    the table has them. `attrs["name"]` is what messages call it.
    """
    columns = _open(source, notes, "the depth recorders' table")
    table, rows = columns.table, _gear(columns)
    depth, hook = table.require(*_DEPTH), table.require(*HOOK_NAMES)
    rows["set"], rows["depth"] = start_rows(columns)["set"], _depths(table, depth)
    table.refuse(rows["set"].isna().to_numpy(), columns.require("set_id"), "name the row's set.")
    rows["hook"], rows["position"] = _from_the_float(table, hook, rows), table.numbers(hook)
    rows["hbf"] = rows["hbf_min"].astype(int)
    several = rows.groupby("set")["hbf"].transform("nunique") > 1
    remedy = "If sets are numbered afresh on each trip, add a column `trip`."
    table.refuse(
        several.to_numpy(),
        _hbf(table),
        f"another row of the same set has a different HBF. {remedy}",
    )
    if current := table.find(*_CURRENT):
        speed = rows["current"] = table.numbers(current)
        table.refuse((speed < 0) | (speed > _FASTEST), current, "give a speed in m/s, from 0 to 3.")
    recorder = table.find("recorder", "tdr", "recorder_id", "tdr_id", "serial", "basket")
    rows["recorder"] = table.numbered(recorder) if recorder else 0
    if blank := int(rows["depth"].isna().sum()):
        notes.note(f"{table.name}: {blank:,} row(s) without a depth are left out.")
    rows = rows[rows["depth"].notna()]
    settled = rows.groupby(["set", "position", "recorder"], as_index=False).median()
    if len(settled) < len(rows):
        notes.note(
            f"{table.name}: {len(rows):,} readings are of {len(settled):,} hooks, and each hook's "
            "median is taken as its settled depth."
        )
    settled = settled.filter(["set", "hbf", "hook", "depth", "current", *GEAR_ROLES])
    settled.attrs["name"] = table.name
    return settled.astype({"hbf": int})


def _open(source: TableLike, notes: Notes, name: str) -> Columns:
    table = read_table(source, notes, name=name, expect=(*_DEPTH, *_TOP))
    for column in table.columns:
        said = f"{column} {table.unit(column)}"
        if re.search("depth|sd|current", column, re.I) and _OTHER_UNITS.search(said):
            raise InputError(f"{table.name}: '{said.strip()}' must be in m or m/s. Convert it.")
    return Columns(table)


def _hbf(table: Table) -> str:
    return table.find(*HBF_NAMES) or table.require("hbf", "hbf_min", "min_hbf")


def _gear(columns: Columns) -> pd.DataFrame:
    column, rows = _hbf(columns.table), pd.DataFrame(read_gear(columns))
    problem = "every row needs its hooks between floats. Fill it in."
    columns.table.refuse(rows["hbf_min"].isna().to_numpy(), column, problem)
    return rows


def _depths(table: Table, column: str) -> np.ndarray:
    depths = table.numbers(column)
    if (depths < 0).any() and not (depths > 0).any():
        table.notes.note(
            f"{table.name}: {column} is negative, and is read as metres below the surface."
        )
        depths = -depths
    problem = f"a depth must be from 0 to {DEEPEST:,} m. Correct it."
    table.refuse((depths < 0) | (depths > DEEPEST), column, problem)
    return depths


def _from_the_float(table: Table, column: str, rows: pd.DataFrame) -> np.ndarray:
    hook, hbf = table.numbers(column), rows["hbf_min"].to_numpy()
    problem = "a numbered hook needs one HBF, not a range."
    table.refuse(rows["hbf_max"].to_numpy() > hbf, _hbf(table), problem)
    table.refuse(
        ~((hook >= 1) & (hook <= hbf) & (hook == np.floor(hook))),
        column,
        "give the hook's place between the floats, from 1 to the HBF.",
    )
    return np.minimum(hook, hbf + 1 - hook).astype(int)


def _whole_baskets(table: Table, column: str, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's hook from the nearer float, and how many hooks of a basket it stands for."""
    hook, hbf = _from_the_float(table, column, rows), rows["hbf_min"].to_numpy(int)
    twice = pd.DataFrame({"hbf": hbf, "hook": table.numbers(column)}).duplicated().to_numpy()
    remedy = "Keep one, or give readings as gear.recorders."
    table.refuse(twice, column, f"that HBF already has a row for this hook. {remedy}")
    for count in np.unique(hbf):
        lacking = np.setdiff1d(np.arange(1, (count + 1) // 2 + 1), hook[hbf == count])
        if len(lacking):
            raise InputError(
                f"{table.name}: HBF {count} has no depth for hook {some_of([*map(str, lacking)])}. "
                "List every hook as far as the middle, or give readings as gear.recorders."
            )
    listed = pd.Series(hook).groupby([hbf, hook]).transform("size").to_numpy()
    return hook, np.where(2 * hook == hbf + 1, 1, 2) / listed


def _by_hbf(table: Table, rows: pd.DataFrame, are_shares: bool) -> pd.DataFrame:
    """Each range's rows once for every HBF in it."""
    gear, ranges = pd.MultiIndex.from_frame(rows[["hbf_min", "hbf_max"]].astype(int)).factorize()
    totals = np.bincount(gear, rows["share"])
    if are_shares:
        names = [f"HBF {low}" + f"-{high}" * (high > low) for low, high in ranges]
        whole_shares(table, names, totals, "HBF")
    rows["share"] /= totals[gear]
    rows["hbf"] = [range(low, high + 1) for low, high in ranges[gear]]
    layers = rows.assign(gear=gear).explode("hbf").astype({"hbf": int})
    overlaps = (layers.groupby("hbf")["gear"].transform("nunique") > 1).groupby(level=0).any()
    table.refuse(
        overlaps.to_numpy(), _hbf(table), "its range of HBF overlaps that of another row. Keep one."
    )
    layers = layers[["hbf", "top", "bottom", "share", "sd", "hook"]].reset_index(drop=True)
    layers.attrs["name"] = table.name
    return layers

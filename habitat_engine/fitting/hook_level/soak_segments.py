"""Observer records as hourly segments of longline (Ward et al. 2004)."""

import numpy as np
import pandas as pd

from habitat_engine.catchability.times import Clock
from habitat_engine.fitting.hook_level.soak_landings import LANDED, segments_of_landings
from habitat_engine.fitting.hook_level.soak_rows import (
    complete,
    leave_out,
    read_counts,
    read_flags,
    read_sets,
    read_soak,
)
from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.fishery.columns import NAMES
from habitat_engine.readers.species import species_code
from habitat_engine.readers.tables import Table, TableLike, name_key, read_table

FEWEST_HOOKS = 25


def read_segments(
    data: TableLike, species: str | None, timing: bool, clock: Clock, notes: Notes
) -> tuple[pd.DataFrame, str]:
    """`set, hooks, catch, soak, [dawn, dusk]` for each segment, and the species if it is named.

    The table has a row for each segment, for each hook, or for each animal landed.
    """
    table = read_table(data, notes, name="the observer DataFrame", expect=NAMES["set_id"])
    landed = table.find(*LANDED)
    catch, species = _catch(table, species, landed)
    rows = pd.DataFrame({"set": read_sets(table), "catch": catch})
    if landed:
        segments = segments_of_landings(table, rows, landed, timing, clock)
    else:
        segments = _given_segments(table, rows, timing)
    short = segments["hooks"] < FEWEST_HOOKS
    if short.all():
        raise InputError(
            f"{table.name}: no segment has {FEWEST_HOOKS} hooks. Give a row for every hook, the "
            "empty ones too, or the number of hooks on each row as `hooks`."
        )
    if short.any():
        hooks, fish = segments.loc[short, ["hooks", "catch"]].sum()
        tell = notes.warn if hooks > 0.05 * segments["hooks"].sum() else notes.note
        tell(
            f"Left out {short.sum():,} segments of fewer than {FEWEST_HOOKS} hooks, with "
            f"{hooks:,.0f} hooks and a catch of {fish:,.0f}."
        )
    return segments[~short], species


def _catch(table: Table, species: str | None, landed: str | None) -> tuple[np.ndarray, str]:
    """Each row's number of the species, and its name."""
    code = species_code(species) if species else ""
    own = table.find(species, code) if species else None
    counts, names = own or table.find("catch", "number", "count"), table.find(*NAMES["species"])
    catch = read_counts(table, counts) if counts else np.ones(len(table))
    if names and not own:
        labels = table.labels(names)
        wanted, code = _is_species(table, labels, species)
        others = ~wanted & (labels.codes >= 0)
        if not landed and others.any() and (_hooks(table) > 1).any():
            raise InputError(
                f"{table.name} has rows for several species, so a segment's hooks would count more "
                "than once. Give one row for each segment, with the species' number as `catch`."
            )
        if landed and (unnamed := (labels.codes < 0) & (table.labels(landed).codes >= 0)).any():
            table.notes.warn(f"{table.name}: {unnamed.sum():,} animals of no species are left out.")
        return np.where(wanted, catch, 0), code
    if landed:
        if species and not counts:
            table.notes.warn(f"{table.name} names no species, so every animal is taken as {code}.")
        blank = (table.labels(landed).codes < 0) & (np.isnan(catch) | (counts is None))
        if blank.any():
            table.notes.note(f"{table.name}: {blank.sum():,} rows with no {landed} hold no animal.")
        return np.where(blank, 0, catch), code
    if counts is None:
        raise table.missing("catch", "Add it, or a column `species` with a row for each hook.")
    return catch, code


def _is_species(
    table: Table, labels: pd.Categorical, species: str | None
) -> tuple[np.ndarray, str]:
    codes = [species_code(name) for name in labels.categories]
    if species is None and len(set(codes)) != 1:
        raise InputError(
            f"{table.name} holds {len(set(codes))} species. Name one with --species (species= in "
            f"Python), from: {', '.join(labels.categories[:30])}."
        )
    code = species_code(species or codes[0])
    wanted = [name_key(other) == name_key(code) for other in codes]
    if not any(wanted):
        raise InputError(
            f"{table.name} never holds {species}. {suggest(code, labels.categories[:30])}"
        )
    return np.array([*wanted, False])[labels.codes], code


def _hooks(table: Table) -> np.ndarray:
    column = table.find("hooks", "n_hooks", "number_of_hooks", "hooks_observed")
    return read_counts(table, column) if column else np.ones(len(table))


def _given_segments(table: Table, rows: pd.DataFrame, timing: bool) -> pd.DataFrame:
    soak = read_soak(table)
    if soak is None:
        remedy = "Add it, or give each animal's time as `landed`, with the set and haul times."
        raise table.missing("soak_hours", remedy)
    rows = rows.assign(hooks=_hooks(table), soak=soak)
    if (over := (rows["catch"] > rows["hooks"]).to_numpy()).any():
        raise InputError(
            f"{table.name}, {table.where(over.argmax())}: the catch is more than the hooks. "
            "Correct it. Without a column `hooks`, each row is one hook."
        )
    exposures = [name for name in ("dawn", "dusk") if timing and table.find(name)]
    rows = rows.assign(**{name: read_flags(table, table.require(name)) for name in exposures})
    rows = complete(table, rows)
    rows = leave_out(table, rows, (rows["hooks"] == 0).to_numpy(), "no hooks")
    if rows["hooks"].median() >= FEWEST_HOOKS:
        return rows
    table.notes.note(f"{table.name}: rows are pooled by set and hour of soak.")
    rows = rows.assign(hour=np.floor(rows["soak"]), soak=rows["soak"] * rows["hooks"])
    pooled = rows.groupby(["set", "hour", *exposures], as_index=False).sum()
    return pooled.assign(soak=pooled["soak"] / pooled["hooks"]).drop(columns="hour")

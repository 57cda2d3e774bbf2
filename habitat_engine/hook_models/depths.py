"""Each hook's depth from its place in the basket (Ward 2007, eq. 6.1)."""

import numpy as np
import pandas as pd

from habitat_engine.gear.dimensions import own_dimensions, study_dimensions
from habitat_engine.gear.measured import measured
from habitat_engine.kernels.catenary import Line, hook_depth
from habitat_engine.messages import InputError, Notes
from habitat_engine.preference.presets import resolved
from habitat_engine.study import Study
from habitat_engine.study.gear import Gear


def has_depths(rows: pd.DataFrame) -> bool:
    """Whether each row is of hooks at one depth."""
    return "depth" in rows or "hook" in rows


def with_depths(rows: pd.DataFrame, study: Study | None, notes: Notes) -> pd.DataFrame:
    """`rows` with `depth` (m): as given, or from the catenary, cut for shoaling."""
    if not has_depths(rows):
        raise InputError(
            f"{rows.attrs['name']} does not say how deep the hooks were. Add a column `depth` in "
            "metres, or columns `hook` (its number from the float) and `hbf`."
        )
    if "depth" in rows:
        notes.note("Depths are used as given, and are not reduced for shoaling.")
        return rows
    study = _gear_study(study, notes)
    line = _line(rows, study, notes)
    # Counted from the nearer float, so that mirrored hooks get the very same depth.
    hook = np.minimum(rows["hook"], rows["hbf"] + 1 - rows["hook"]).to_numpy()
    cut = float(study.gear.shoaling or 0)
    notes.note(f"Hook depths come from the catenary, and are reduced by {cut:.0%} for shoaling.")
    return rows.assign(depth=np.asarray(hook_depth(hook, line), float) * (1 - cut))


def by_position(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of whole baskets as one row for each `hook` position, which share the hooks."""
    hbf = rows["hbf"].to_numpy(int)
    spread = rows.iloc[np.repeat(np.arange(len(rows)), hbf)]
    hook = np.arange(hbf.sum()) - np.repeat(np.cumsum(hbf) - hbf, hbf) + 1.0
    return spread.reset_index(drop=True).assign(hook=hook, hooks=lambda r: r["hooks"] / r["hbf"])


def _gear_study(study: Study | None, notes: Notes) -> Study:
    """A study whose gear has the depth model's defaults, and a constant shoaling."""
    gear = Gear() if study is None else study.gear
    only_gear = Study(species="any", gear=gear, habitat={"model": "depth"})
    if gear.depths is not None:
        notes.warn("Hook-level models use the catenary, not gear.depths. Give each row's depth.")
        only_gear = only_gear.replace(gear={"depths": None})
    if only_gear.gear.shoaling == "currents":
        notes.warn(
            "Hook-level models do not use currents. They can only reduce depths by a constant "
            "fraction. Give gear.shoaling a fraction, or give each row's depth."
        )
        only_gear = only_gear.replace(gear={"shoaling": None})
    only_gear = resolved(only_gear)
    found = measured(only_gear.gear)
    found.tell(notes)
    return only_gear.model_copy(update={"gear": found.gear})


def _line(rows: pd.DataFrame, study: Study, notes: Notes) -> Line:
    given, defaults = own_dimensions(rows), study_dimensions(study.gear)
    for name, value in defaults.items():
        if blank := int(given[name].isna().sum()):
            where = "every row" if blank == len(rows) else f"{blank:,} row(s) that lack it"
            notes.note(f"The gear's {name} is taken as {value:.4g} on {where}.")
    return Line(rows["hbf"].to_numpy(), *given.fillna(defaults).to_numpy(float).T)

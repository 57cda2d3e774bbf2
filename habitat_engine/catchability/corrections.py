"""From `[catchability]` and the records to factors on effective effort."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from habitat_engine.catchability import needs
from habitat_engine.catchability.bait import bait_effects, bait_factor
from habitat_engine.catchability.bait_models import bait_model
from habitat_engine.catchability.factor import Factor
from habitat_engine.catchability.gear_change import creep_factor, turnover_factor
from habitat_engine.catchability.saturation import saturation_factor
from habitat_engine.catchability.soak import soak_factor
from habitat_engine.catchability.soak_effects import soak_effect
from habitat_engine.catchability.times import TIME_COLUMNS, Soaks
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.fishery.times import STAGES
from habitat_engine.readers.records import GearHistory, Records
from habitat_engine.readers.turnover import read_turnover
from habitat_engine.study import Study


@dataclass(frozen=True)
class _Asked:
    """What the corrections need. `soak_for` is the key that needs soak times, if any does."""

    soak_for: str | None
    timing: bool
    bait: bool


def _asked(study: Study) -> _Asked:
    soak, bait = study.catchability.soak, study.catchability.bait
    effects = bait_effects(bait, bait_model(bait.fitted)) if bait else ()
    return _Asked(
        soak_for="soak" if soak else "bait" if "soak" in effects else None,
        timing=soak is not None and soak_effect(soak, study.species, Notes()).timing,
        bait="bait" in effects,
    )


def wanted_columns(study: Study) -> list[str]:
    """Columns to ask of each fishery source, beyond the canonical ones.

    It comes before the slow reading, so it also refuses a bad turnover table or stored model.
    """
    asked, settings = _asked(study), study.catchability
    if settings.turnover is not None:
        read_turnover(settings.turnover, Notes())
    wanted = dict.fromkeys(TIME_COLUMNS, bool(asked.soak_for or settings.day_night)) | {
        "soak_hours": asked.soak_for is not None,
        "bait": asked.bait,
        "total_catch": settings.saturation is not None,
    }
    return [column for column, needed in wanted.items() if needed]


def within_reach(study: Study, rows: pd.DataFrame, notes: Notes) -> Study:
    """The study without the corrections for which rows to predict have no values at all.

    Such a correction is held at its reference, where its factor is 1.
    """

    def filled(*names: str) -> bool:
        return bool(rows.reindex(columns=list(names)).notna().all(axis=1).any())

    asked, settings = _asked(study), study.catchability
    timed = filled(*STAGES)
    soaked = timed or filled("soak_hours")
    changes: dict[str, Any] = {}
    instead = []
    if settings.soak and not (timed if asked.timing else soaked):
        changes["soak"] = None
        instead.append(f"a soak of {settings.soak.reference:g} h")
    if settings.bait:
        effects = bait_effects(settings.bait, bait_model(settings.bait.fitted))
        known = {"soak": soaked, "bait": filled("bait"), "depth": True}
        kept = [effect for effect in effects if known[effect]]
        changes["bait"] = {"effects": kept} if kept else None
        instead += [f"the reference {e} of the bait loss model" for e in effects if not known[e]]
    if settings.saturation and not filled("total_catch"):
        changes["saturation"] = None
        instead.append("a line on which other species take no hooks")
    if settings.day_night and not timed:
        changes["day_night"] = False
        instead.append("the study's usual share of night")
    if instead:
        notes.warn(
            "The rows to predict lack columns that the study's corrections use, so the "
            f"predictions are for {' and for '.join(instead)}. To allow for each row's own "
            f"fishing, add the logbook's columns of {', '.join(wanted_columns(study))}."
        )
    return study.replace(catchability=changes)


def unknown_baits(study: Study, records: pd.DataFrame) -> np.ndarray:
    """The records whose bait the model does not know."""
    unknown = np.zeros(len(records), bool)
    if _asked(study).bait:
        for rows in records.groupby("bait", observed=True).indices.values():
            try:
                check_baits(study, records.iloc[rows[:1]])
            except InputError:
                unknown[rows] = True
    return unknown


def unusable_rows(study: Study, source: Records) -> dict[str, np.ndarray]:
    """For each reason that a row cannot be corrected, a mask over the source's rows.

    Raises `InputError` if the source lacks a correction's columns altogether.
    """
    asked, settings = _asked(study), study.catchability
    unusable: needs.Unusable = {}
    if asked.soak_for or settings.day_night:
        needs.check_times(source, settings, sun=asked.timing or settings.day_night)
    if asked.soak_for:
        unusable |= needs.without_soak(source, settings, asked.soak_for, asked.timing)
    if asked.bait:
        unusable |= needs.without_bait(source)
    if settings.saturation:
        unusable |= needs.without_total(source, settings.saturation)
    return unusable


def check_baits(study: Study, records: pd.DataFrame) -> None:
    """Refuse a bait that the model does not know, before the ocean is read."""
    if (settings := study.catchability.bait) and _asked(study).bait:
        model = bait_model(settings.fitted)
        for label in records["bait"].dropna().unique():
            model.mixture(str(label), settings.same_as, Notes())


def factors(
    study: Study,
    records: pd.DataFrame,
    notes: Notes,
    history: GearHistory | None = None,
    first_year: int | None = None,
) -> list[Factor]:
    """The study's corrections for the used records, in the order in which they are added.

    For rows to predict, `first_year` is that of the fitted records, from which creep counts.
    """
    settings, found = study.catchability, []
    soaks = Soaks(records, settings, notes)
    if settings.soak:
        found.append(soak_factor(settings.soak, study.species, records, soaks, notes))
    if settings.bait:
        found.append(bait_factor(study, records, history, soaks, notes))
    if settings.saturation:
        found.append(saturation_factor(settings.saturation, records, notes))
    if settings.turnover is not None:
        found.append(turnover_factor(settings.turnover, records, notes))
    if settings.creep:
        found.append(creep_factor(settings.creep, records, notes, first_year))
    if len(found) > 1:
        notes.note(
            "The corrections are multiplied together. That assumes that they act independently, "
            "which may not be true. steps.csv shows each one alone."
        )
    return found


def night_shares(study: Study, records: pd.DataFrame, notes: Notes) -> np.ndarray | None:
    """Each record's own share of soak time at night, (records,), or None to use the study's."""
    if not study.catchability.day_night:
        return None
    soaks, habitat = Soaks(records, study.catchability, notes), study.habitat
    return soaks.night_shares(habitat.night_share, whole_sets=habitat.whole_sets)

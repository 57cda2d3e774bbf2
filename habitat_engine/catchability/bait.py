"""The factor for bait loss: the relative number of baits left (Ward 2007, ch. 3)."""

import numpy as np
import pandas as pd
from scipy.special import expit

from habitat_engine.catchability.bait_models import SURVEY, BaitModel, Terms, bait_model
from habitat_engine.catchability.factor import Factor
from habitat_engine.catchability.operations import Hooks
from habitat_engine.catchability.sources import warn_beyond
from habitat_engine.catchability.times import Soaks
from habitat_engine.gear.mean_depth import mean_depths
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.records import GearHistory
from habitat_engine.study import Study
from habitat_engine.study.catchability import Bait

_UNITS = {"soak": "h", "depth": "m"}


def bait_effects(settings: Bait, model: BaitModel) -> Terms:
    """The effects to apply: those asked for, or all that the model has."""
    for effect in settings.effects or ():
        if effect not in model.effects:
            raise InputError(
                f"{settings.fitted} has no {effect} effect. Remove it from "
                "catchability.bait.effects, or fit again to data in which it varies."
            )
    return settings.effects or model.effects


def bait_factor(
    study: Study, records: pd.DataFrame, history: GearHistory | None, soaks: Soaks, notes: Notes
) -> Factor:
    """The share of a record's baits that remain at hauling, over that of the reference hook.

    An effect that is not applied is held at the reference.
    """
    settings = study.catchability.bait
    assert settings is not None
    model = bait_model(settings.fitted)
    effects = bait_effects(settings, model)
    hooks = soaks.hooks if "soak" in effects else Hooks(*np.ones((2, len(records), 1)))
    columns = {"soak": hooks.soak} if "soak" in effects else {}
    if "depth" in effects:
        columns["depth"] = mean_depths(study.gear, records, history)[:, None]
    for term, column in columns.items():
        what = f"effect of {term} on bait loss"
        warn_beyond(records, hooks.mean(column), model.ranges[term], what, _UNITS[term], notes)
    mixtures = _mixtures(model, settings, records, notes) if "bait" in effects else []
    base = model.reference_bait if mixtures else ()
    used = {*base, *(term for _, mixture in mixtures for bait in mixture for term in bait)}
    fixed = [] if model.published else ["intercept", *model.means]
    coefficients = model.coefficients.only([*columns, *fixed, *used])
    notes.note(
        f"Bait loss from {model.source}. The coefficients are for the logit of the share of baits "
        f"remaining: {coefficients.describe()}."
    )
    _warn_of_use(study, model, effects, records, notes)

    def values(deviates: np.ndarray) -> np.ndarray:
        drawn = coefficients.draw(deviates)
        reference = model.reference_logit(drawn)
        logit = np.full(hooks.share.shape, reference - sum(drawn[term] for term in base))
        for term, column in columns.items():
            logit += drawn[term] * (column - model.means[term])
        remaining = expit(logit)
        for rows, mixture in mixtures:
            shifts = [sum(drawn[term] for term in bait) for bait in mixture]
            remaining[rows] = np.mean([expit(logit[rows] + shift) for shift in shifts], axis=0)
        return hooks.mean(remaining) / expit(reference)

    return Factor("bait", coefficients.deviates, values)


def _mixtures(
    model: BaitModel, settings: Bait, records: pd.DataFrame, notes: Notes
) -> list[tuple[np.ndarray, list[Terms]]]:
    """The rows of each bait label, and the baits in it."""
    by_label = records.groupby("bait", observed=True).indices
    return [
        (rows, model.mixture(str(label), settings.same_as, notes))
        for label, rows in by_label.items()
    ]


def _warn_of_use(
    study: Study, model: BaitModel, effects: Terms, records: pd.DataFrame, notes: Notes
) -> None:
    if model.published:
        remedy = "Fit your own with `fit-bait`."
        SURVEY.warn_outside(records, "bait loss model", remedy, notes)
    rivals = {
        "soak": ("catchability.soak", study.catchability.soak is not None),
        "depth": ("the depth model", study.habitat.model == "depth"),
    }
    for effect, (rival, applied) in rivals.items():
        if applied and effect in effects:
            notes.warn(
                f"Bait loss is counted twice. An effect of {effect} on catches, as in {rival}, "
                f'already includes its effect on bait loss. Leave "{effect}" out of '
                "catchability.bait.effects."
            )

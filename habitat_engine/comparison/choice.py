"""A comparison as it is stored: each model's index and score, and the choice in words."""

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.comparison.contest import ALIKE, MOST_BEHIND, Comparison
from habitat_engine.comparison.folds import FOLDS
from habitat_engine.comparison.models import (
    MOST_GENERAL_FIRST,
    ON_NOMINAL_HOOKS,
    WITH_HABITAT,
)
from habitat_engine.fitting.places import hbf_varies
from habitat_engine.messages import Notes
from habitat_engine.results.change import relative_change
from habitat_engine.results.netcdf import SERIES, text, variable

_DISAGREEMENT = 0.1  # in the ratio of the last years to the first
_MOST_TOLD = 3
_MUCH_FALLBACK = 0.1
_SCORES = {
    "deviance": "mean deviance of the held-out records",
    "difference": "mean held-out deviance, less the best model's",
    "se": "standard error of that difference",
    "fallback_share": "share of held-out records that the model could not predict",
}
_SERIES = {
    "index": "each model's index, divided by its mean",
    "lower": "lower end of its 95% interval",
    "upper": "upper end of its 95% interval",
    "se_log": "standard error of its log",
}


def stored(comparison: Comparison, notes: Notes) -> xr.Dataset:
    """Variables over `model`, and the attributes `chosen` and `choice`, a line for each finding."""
    scores = comparison.scores
    fits = comparison.fits
    change = changes(comparison)
    result = xr.Dataset(coords={"model": text("model", scores.index, "model")})
    flags = {
        "chosen": (scores.index == comparison.chosen, "1 for the model of this result"),
        "fitted": (scores.index.isin(fits), "1 if the model could be fitted"),
        "alike": (
            scores["alike"],
            f"1 if within {ALIKE:g} standard errors and {MOST_BEHIND:.0%} of the best score",
        ),
    }
    for name, (values, meaning) in flags.items():
        result[f"model_{name}"] = variable("model", np.asarray(values, np.int8), meaning)
    for name, meaning in _SCORES.items():
        result[f"model_{name}"] = variable("model", scores[name].to_numpy(), meaning)
    result["model_reason"] = text("model", scores["reason"], "why it could not be fitted")
    missing = np.full(comparison.bench.case.shape, np.nan)
    for name, meaning in _SERIES.items():
        values = np.array(
            [fits[model][name] if model in fits else missing for model in scores.index]
        )
        result[f"model_{name}"] = variable(("model", *SERIES), values, meaning)
    result["model_change"] = variable(
        ("model", "region"),
        change.reindex(scores.index).to_numpy(),
        "change from the first three years to the last three, over the periods that all share",
    )
    fold = comparison.folds.fold.astype(np.int8) + 1
    result["stratum_fold"] = variable("stratum", fold, "fold in which it was held out, from 1")
    _tell(comparison, notes)
    doubts = _disagreement(comparison, change) + _untested_gear(comparison, change)
    doubts += _lost_corrections(comparison)
    for line in doubts:
        notes.warn(line)
    lines = [_reason(comparison), *(doubts or _agreement(comparison, change))]
    return result.assign_attrs(chosen=comparison.chosen, choice="\n".join(lines))


def changes(comparison: Comparison) -> pd.DataFrame:
    """Each fitted model's change in each region, over the periods that all of them estimate."""
    case = comparison.bench.case
    index = np.array([fit["index"] for fit in comparison.fits.values()])
    estimated = np.isfinite(index)
    shared = (estimated | ~estimated.any(axis=2, keepdims=True)).all(axis=0)
    year = case.periods["year"].to_numpy()
    rows = [
        [relative_change(year, row) for row in each] for each in np.where(shared, index, np.nan)
    ]
    return pd.DataFrame(rows, list(comparison.fits), case.regions)


def _listed(names: pd.Index) -> str:
    *first, last = (f"`{name}`" for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def _reason(comparison: Comparison) -> str:
    scores, chosen = comparison.scores, comparison.chosen
    alike, opening = scores.index[scores["alike"]], f"The chosen model is `{chosen}`."
    if len(comparison.fits) == 1:
        return f"{opening} No other could be fitted."
    if not np.isfinite(scores["se"]).any():
        return (
            f"{opening} It is the most general. The data cannot tell the models apart, because "
            "too few squares were fished in each period to leave any out for testing."
        )
    if len(alike) == 1:
        behind = (scores["difference"] / scores["se"]).drop(chosen)
        worse = scores["difference"][behind.idxmin()] / scores["deviance"].min()
        return (
            f"{opening} It predicts held-out catches best. The next best model is "
            f"`{behind.idxmin()}`, whose deviance is {worse:.1%} higher, which is "
            f"{behind.min():.1f} standard errors."
        )
    return (
        f"{opening} It predicts held-out catches about as well as {_listed(alike.drop(chosen))} "
        f"(within {ALIKE:g} standard errors and {MOST_BEHIND:.0%} of the best score), and is more "
        "general."
    )


def _apart(change: pd.DataFrame) -> str:
    """The regions where the models' trends differ, the widest first, or "" if there are none."""
    gap = ((1 + change.max()) / (1 + change.min()) - 1).sort_values(ascending=False)
    told = []
    for region in gap.index[gap > _DISAGREEMENT]:
        here = change[region]
        span = " to ".join(
            f"{here[name]:+.0%}".replace("-", "−") + f" (`{name}`)"
            for name in (here.idxmin(), here.idxmax())
        )
        told.append(f"from {span}" + (f" in {region}" if len(gap) > 1 else ""))
    more = len(told) - _MOST_TOLD
    return "; ".join(told[:_MOST_TOLD]) + (more > 0) * f"; and in {more} more of the regions"


def _disagreement(comparison: Comparison, change: pd.DataFrame) -> list[str]:
    alike = comparison.scores.index[comparison.scores["alike"]]
    if not (apart := _apart(change.loc[alike])):
        return []
    return [
        "The data cannot tell which trend is right. Some models predict equally well, but "
        f"disagree on the change from the first years to the last. It ranges {apart}. Run the "
        "assessment with both indices, which are in `model-indices.csv`."
    ]


def _agreement(comparison: Comparison, change: pd.DataFrame) -> list[str]:
    measured = change[comparison.scores["alike"][change.index]].count().max() > 1
    line = (
        f"Their trends agree to within {_DISAGREEMENT:.0%}, but they could all have the same bias."
    )
    return [line] if measured else []


def _untested_gear(comparison: Comparison, change: pd.DataFrame) -> list[str]:
    """A change of gear that the periods' effects absorb, or that the records do not show."""
    case, chosen = comparison.bench.case, comparison.chosen
    if hbf_varies(case) or np.ptp(case.mean_hbf()) < 1:
        return []
    habitat = [name for name in WITH_HABITAT if name in change.index]
    if not habitat:
        return [
            "No model here allows for changes in gear depth, because HBF is unknown or changes "
            "only between periods. If the gear became deeper, they all read that as a change in "
            "abundance. To allow for it, give an ocean, and HBF or gear.history."
        ]
    blind = [name for name in MOST_GENERAL_FIRST if name in change.index.drop(habitat)]
    apart = _apart(change.loc[[chosen, *(blind if chosen in habitat else habitat)[:1]]])
    told = apart == _apart(change[comparison.scores["alike"][change.index]])
    if not apart:
        return []
    choice = (
        "makes that allowance, although it is untested"
        if chosen in habitat
        else "makes no such allowance"
    )
    effect = "" if told else f" With and without it, the change ranges {apart}."
    return [
        "HBF does not vary within periods, so cross-validation cannot test the allowance for "
        f"deeper gear. The chosen model {choice}.{effect} Run the assessment both ways."
    ]


def _lost_corrections(comparison: Comparison) -> list[str]:
    names = ", ".join(factor.name for factor in comparison.bench.case.factors)
    if not names or comparison.chosen not in ON_NOMINAL_HOOKS:
        return []
    return [
        f"`{comparison.chosen}` uses nominal hooks, so the index leaves out the study's "
        f"corrections ({names}). Cross-validation cannot test a correction that changes only "
        "between periods. If you trust the corrections, use `fit`, which applies them."
    ]


def _tell(comparison: Comparison, notes: Notes) -> None:
    case, folds, scores = comparison.bench.case, comparison.folds, comparison.scores
    scored = folds.scored[case.records["stratum"]]
    sides = " or ".join(f"{side:g}°" for side in sorted(set(folds.sides)))
    notes.note(
        f"Cross-validation held out blocks of one {sides} square in one year, in {FOLDS} folds. "
        f"It scored {scored.sum():,} of {len(scored):,} records. A record is scored only if "
        "another fold has catch in its period. Cross-validation cannot test a change that affects "
        "all records of a period alike, such as a gear history or a rise in the whole fleet's "
        "skill."
    )
    if not hbf_varies(case):
        notes.note(
            "HBF does not vary within periods, so `glm` and `spatiotemporal` have no effect of HBF."
        )
    for reason, same in scores.drop(list(comparison.fits)).groupby("reason", sort=False):
        notes.warn(f"{_listed(same.index)} could not be fitted. {reason}")
    for name, row in scores.loc[list(comparison.fits)].iterrows():
        if row["reason"] or row["fallback_share"] > _MUCH_FALLBACK:
            notes.warn(
                f"`{name}` could not predict {row['fallback_share']:.0%} of the held-out records. "
                "Simple catch rates took the place of its predictions there, so its score is less "
                f"reliable. {row['reason']}".strip()
            )

"""Whether a bait remains on its hook, by generalized estimating equations (Ward 2007, ch. 3)."""

from dataclasses import dataclass

import pandas as pd

from habitat_engine.catchability.coefficients import Coefficients
from habitat_engine.catchability.stored import BAIT_TERM
from habitat_engine.hook_models.gee import fit_gee
from habitat_engine.likelihood.mixed import has_full_rank
from habitat_engine.messages import InputError, Notes

_FEW_SETS = 30
_FEW_SETS_OF_A_BAIT = 5


@dataclass(frozen=True)
class BaitFit:
    """`correlation` is between neighbouring hooks. The first of `baits` is the base."""

    coefficients: Coefficients
    correlation: float
    baits: list[str]


def fit_hooks(hooks: pd.DataFrame, notes: Notes) -> BaitFit:
    """logit(remaining) = intercept + soak · hours + depth · m + bait, with AR(1) within sets.

    `hooks` is in order along each line. The covariance is the robust (sandwich) one.
    """
    baits = _baits(hooks, notes)
    design = _design(hooks, baits, notes)
    _check(hooks, design, notes)
    fit = fit_gee(
        hooks["remaining"].to_numpy(float), design.to_numpy(float), hooks["set"].to_numpy()
    )
    if fit is None:
        raise InputError(
            "The bait model has no finite estimate. This happens when soak time or depth separates "
            "the lost baits from the kept baits exactly, or when each set has only one hook. Add "
            "data, or remove a column."
        )
    coefficients = Coefficients(tuple(design.columns), fit.estimate, fit.covariance)
    return BaitFit(coefficients, fit.correlation, baits)


def _baits(hooks: pd.DataFrame, notes: Notes) -> list[str]:
    """The baits, the commonest first."""
    if "bait" not in hooks:
        return []
    for bait, rows in hooks.groupby("bait", observed=True):
        if rows["remaining"].nunique() == 1:
            raise InputError(
                f"The bait '{bait}' was {'never' if rows['remaining'].any() else 'always'} lost on "
                f"its {len(rows):,} hook(s), so its effect cannot be estimated. Merge it with "
                "another bait."
            )
        if (sets := rows["set"].nunique()) < _FEW_SETS_OF_A_BAIT:
            notes.warn(
                f"The bait '{bait}' is in only {sets} set(s), so the standard error of its effect "
                "is too small. Add sets, or merge it with a similar bait."
            )
    counts = hooks["bait"].value_counts()
    return [str(bait) for bait in counts.index[counts > 0]]


def _design(hooks: pd.DataFrame, baits: list[str], notes: Notes) -> pd.DataFrame:
    design = pd.DataFrame({"intercept": 1.0}, hooks.index)
    for name in hooks.columns.intersection(["soak", "depth", "bait"]):
        if hooks[name].nunique() == 1:
            notes.warn(f"The effect of {name} is left out, as it is the same on every hook.")
        elif name != "bait":
            design[name] = hooks[name]
    return design.assign(**{BAIT_TERM.format(bait): hooks["bait"] == bait for bait in baits[1:]})


def _check(hooks: pd.DataFrame, design: pd.DataFrame, notes: Notes) -> None:
    sets, terms = hooks["set"].nunique(), design.shape[1]
    if hooks["remaining"].nunique() == 1:
        raise InputError("The bait model needs both lost and kept baits. Give every hook a row.")
    if terms == 1 or not has_full_rank(design.to_numpy(float)):
        raise InputError(
            "The bait model needs soak_hours, depth or bait to vary. None of them may be fully "
            "determined by the others. Add a column that varies, or remove the one that repeats "
            "another."
        )
    if sets <= terms:
        raise InputError(f"{sets} set(s) are too few for a model of {terms} terms. Add sets.")
    if sets < _FEW_SETS:
        notes.warn(f"With only {sets} sets, the robust standard errors tend to be too small.")

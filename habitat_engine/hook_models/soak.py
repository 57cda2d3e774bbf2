"""The effect of soak time, dawn and dusk on catch (Ward et al. 2004, eq. 5)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.likelihood.families import Binomial
from habitat_engine.likelihood.mixed import MixedFit, fit_mixed, has_full_rank
from habitat_engine.messages import InputError, Notes

_FEWEST_SETS = 3
_FEW_ANIMALS = 50
_OVERDISPERSED = 1.5
_LEAST_SPREAD = 0.5  # standard deviation of soak within sets, hours


@dataclass(frozen=True)
class SoakFit:
    """`dispersion` is Pearson's χ² divided by its degrees of freedom, given the sets' effects."""

    terms: list[str]
    fit: MixedFit
    dispersion: float


def fit_segments(segments: pd.DataFrame, notes: Notes) -> SoakFit:
    """logit(catch per hook) = intercept + soak · hours + dawn + dusk + a normal set effect."""
    _check(segments, notes)
    design = _design(segments, notes)
    catch, hooks = (segments[name].to_numpy(float) for name in ("catch", "hooks"))
    sets = np.unique(segments["set"], return_inverse=True)[1]
    family = Binomial(hooks)
    fit = fit_mixed(family, catch, design.to_numpy(float), sets)
    if not fit.converged:
        raise InputError(
            "The soak model has no finite estimate. This happens when nothing was caught on the "
            "hooks that soaked through dawn or dusk, or nothing on the other hooks. Add sets, or "
            "fit with --no-timing (timing=False in Python)."
        )
    eta = design.to_numpy(float) @ fit.coefficients + fit.effects[sets]
    variance = family.variance(eta)
    # A set's effect uses up a degree of freedom as far as its own catch determines it.
    weight = fit.sd**2 * np.bincount(sets, variance)
    freedom = max(len(catch) - design.shape[1] - (weight / (1 + weight)).sum(), 1)
    dispersion = float(((catch - family.mean(eta)) ** 2 / variance).sum() / freedom)
    if dispersion > _OVERDISPERSED:
        notes.warn(
            f"Catches are clumped along the line (dispersion {dispersion:.1f}), so the standard "
            f"errors are about {dispersion**0.5:.1f} times too small."
        )
    return SoakFit(list(design.columns), fit, dispersion)


def _check(segments: pd.DataFrame, notes: Notes) -> None:
    sets, animals = segments["set"].nunique(), segments["catch"].sum()
    if sets < _FEWEST_SETS or not animals:
        raise InputError(
            f"The data hold {sets} set(s) and a catch of {animals:.0f}. The soak model needs at "
            f"least {_FEWEST_SETS} sets and some catch. Add sets."
        )
    if (segments["catch"] > segments["hooks"]).any():
        raise InputError(
            "More animals were landed in an hour than hooks were hauled. Check that `hooks` is the "
            "set's number of single hooks."
        )
    if animals < _FEW_ANIMALS:
        notes.warn(
            f"Only {animals:.0f} animals were caught, so the intervals are only approximate. Add "
            "sets if you can."
        )
    soak = segments["soak"]
    if soak.nunique() == 1:
        raise InputError("Every segment has the same soak_hours. Give each segment its own.")
    if (soak - soak.groupby(segments["set"]).transform("mean")).std() < _LEAST_SPREAD:
        notes.warn(
            "Soak time hardly varies within sets, so its effect rests on differences between sets, "
            "which may have other causes."
        )


def _design(segments: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    design = pd.DataFrame({"intercept": 1.0, "soak": segments["soak"]})
    for name in segments.columns.intersection(["dawn", "dusk"]):
        wider = design.assign(**{name: segments[name]})
        if has_full_rank(wider.to_numpy(float)):
            design = wider
        else:
            notes.warn(
                f"The effect of {name} is left out, because it cannot be estimated. The hooks' "
                "exposure to it never varies, or is fully determined by the other terms."
            )
    return design

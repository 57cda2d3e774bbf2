"""Which account of depth predicts the catches best? (Ward 2007, chapter 6, table 6.2)"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from habitat_engine.hook_models.predictions import (
    STRATUM,
    habitat_share,
    has_habitat,
    published_effect,
)
from habitat_engine.hook_models.within_sets import SetFit, fit_counts, varies_within
from habitat_engine.likelihood.families import SIZE_LIMITS, NegativeBinomial
from habitat_engine.messages import InputError, Notes, progress
from habitat_engine.preference.depth_curves import GAMMAS, powers, published
from habitat_engine.readers.observers.rows import complete, leave_out
from habitat_engine.study import Study
from habitat_engine.study.grid import Grid

FAMILIES = ["poisson", "negative-binomial"]
P_FLOOR = 1e-3  # of the set's largest p
_CLEARLY = 2.0  # a difference in AIC


@dataclass(frozen=True)
class DepthModel:
    """Terms and an offset, on the `used` cells. The others are predicted to catch nothing."""

    offset: np.ndarray
    design: pd.DataFrame
    used: np.ndarray | slice = field(default_factory=lambda: slice(None))
    infinite_terms: int = 0


@dataclass(frozen=True)
class Score:
    """One model under one family. `mean` is the fitted catch in every cell."""

    fit: SetFit
    terms: list[str]
    mean: np.ndarray
    statistics: dict[str, float]


def depth_cells(
    rows: pd.DataFrame, species: str | None, study: Study | None, notes: Notes
) -> pd.DataFrame:
    """Hooks and catch by `set` and `bin`, with the hooks' mean `depth`, `p` and published `f`."""
    grid = Grid() if study is None else study.grid
    from_ocean = "p" not in rows and has_habitat(study)
    with_curve = species is not None and bool(published(species))
    needed = ["depth", *(STRATUM if from_ocean else ["p"]), *["diel"] * with_curve]
    rows = complete(rows, [name for name in needed if name in rows], notes)
    bottom = grid.depth_edges[-1]
    reason = f"lie below the last bin ({bottom:g} m; see grid.depth_bins)"
    rows = leave_out(rows, rows["depth"] > bottom, reason, notes)
    rows = rows.assign(bin=(rows["depth"] // grid.depth_step).clip(upper=grid.depth_bins - 1))
    rows = rows.astype({"bin": int})
    if from_ocean and study is not None:
        rows["p"] = habitat_share(rows, study, notes)
        rows = leave_out(rows, rows["p"].isna(), "have no ocean", notes)
    if "p" not in rows:
        notes.warn(
            "The habitat model is left out, because its predicted share of fish at each depth is "
            "unknown. Give a column `p`, or a study with an ocean."
        )
    if with_curve and species is not None:
        rows["f"] = published_effect(rows, species, notes)
    else:
        why = f"'{species}' has no published curve" if species else "give `species` to add it"
        notes.warn(f"The published model is left out: {why}.")
    return _sets_with_fish(_binned(rows), rows.attrs["name"], notes)


def _binned(rows: pd.DataFrame) -> pd.DataFrame:
    means = [name for name in ("depth", "p", "f") if name in rows]
    weighted = rows.assign(**{name: rows[name] * rows["hooks"] for name in means})
    cells = weighted.groupby(["set", "bin"], as_index=False)[["hooks", "catch", *means]].sum()
    return cells.assign(**{name: cells[name] / cells["hooks"] for name in means})


def _sets_with_fish(cells: pd.DataFrame, name: str, notes: Notes) -> pd.DataFrame:
    empty = cells.groupby("set")["catch"].transform("sum") == 0
    if empty.any():
        notes.note(
            f"{cells['set'][empty].nunique():,} set(s) with {cells['hooks'][empty].sum():,.0f} "
            "hooks caught no fish. They say nothing about depth, and are left out."
        )
    cells = cells[~empty].reset_index(drop=True)
    if cells["set"].nunique() == len(cells):
        raise InputError(
            f"{name}: no set that caught a fish has hooks in two depth bins, so depths cannot be "
            "compared. Give several rows for each set, with `depth` the depth of their hooks."
        )
    return cells.assign(set=pd.factorize(cells["set"])[0])


def compare(cells: pd.DataFrame, step: float, notes: Notes) -> dict[str, list[Score]]:
    """Each model that the data allow, under each of `FAMILIES`. Bins are `step` m deep."""
    models, scores = _models(cells, step, notes), {}
    with progress("Depth models", len(models)) as advance:
        for name, model in models.items():
            if (scored := _scored(name, model, cells, notes)) is not None:
                scores[name] = scored
            advance(1)
    _judge(scores, notes)
    return scores


def _models(cells: pd.DataFrame, step: float, notes: Notes) -> dict[str, DepthModel]:
    effort, nothing = np.log(cells["hooks"].to_numpy()), cells[[]]
    cubic = pd.DataFrame(powers(cells["depth"].to_numpy()), columns=GAMMAS)
    models = {"no-depth": DepthModel(effort, nothing)}
    if "p" in cells:
        models["habitat"] = DepthModel(effort + np.log(_floored(cells, notes)), nothing)
    if "f" in cells:
        models["published"] = DepthModel(effort + np.log(cells["f"].to_numpy()), nothing)
    return models | {
        "factor": _factor(cells, effort, step, notes),
        "quadratic": DepthModel(effort, cubic[GAMMAS[:2]]),
        "cubic": DepthModel(effort, cubic),
    }


def _floored(cells: pd.DataFrame, notes: Notes) -> np.ndarray:
    """p divided by the set's largest, kept above 0: one fish where p = 0 would decide all."""
    largest = cells.groupby("set")["p"].transform("max")
    relative = (cells["p"] / largest).fillna(0)
    if fish := cells["catch"][relative < P_FLOOR].sum():
        notes.warn(
            f"{fish:,.0f} of {cells['catch'].sum():,.0f} fish were caught where the habitat model "
            "puts none or almost none. A catch at p = 0 would make the deviance infinite, so p is "
            f"raised there to {P_FLOOR:g} times the largest p of the set. This makes the habitat "
            "model look better than it is."
        )
    return relative.clip(lower=P_FLOOR).to_numpy()


def _factor(cells: pd.DataFrame, effort: np.ndarray, step: float, notes: Notes) -> DepthModel:
    """An effect for each bin, against the shallowest that caught a fish."""
    caught = cells.groupby("bin")["catch"].sum()
    names = {b: f"bin {b * step:g}-{(b + 1) * step:g}" for b in caught.index}
    empty = [names[b] for b in caught.index[caught == 0]]
    if empty:
        notes.note(f"The factor model predicts no fish in {', '.join(empty)}, which caught none.")
    first, *others = caught.index[caught > 0]
    notes.note(f"The factor model's effects are relative to {names[first]} m.")
    design = pd.DataFrame({names[b]: cells["bin"] == b for b in others}, cells.index, dtype=float)
    return DepthModel(effort, design, cells["bin"].isin([first, *others]).to_numpy(), len(empty))


def _scored(name: str, model: DepthModel, cells: pd.DataFrame, notes: Notes) -> list[Score] | None:
    y, group = (cells[column].to_numpy()[model.used] for column in ("catch", "set"))
    design = model.design.to_numpy(float)[model.used]
    if not varies_within(design, group):
        notes.warn(f"The {name} model is left out: the sets span too few depths to estimate it.")
        return None
    fits = fit_counts(y, design, group, model.offset[model.used])
    count = group.max() + 1 + design.shape[1] + model.infinite_terms
    scores = []
    for fit in fits:
        if not (fit.converged and fit.finite):
            notes.warn(
                f"The {name} model has too few fish to give stable estimates. Do not use its "
                "coefficients."
            )
        mean = np.zeros(len(cells))
        mean[model.used] = np.exp(fit.eta)
        size = fit.family.size if isinstance(fit.family, NegativeBinomial) else np.nan
        parameters = count + int(fit is fits[1])
        log_likelihood = fit.family.log_likelihood(y, fit.eta).sum()
        statistics = {
            "parameters": parameters,
            "residual_df": len(cells) - count,
            "deviance": fit.family.deviance(y, fit.eta).sum(),
            "log_likelihood": log_likelihood,
            "aic": 2 * parameters - 2 * log_likelihood,
            "theta": size,
        }
        scores.append(Score(fit, list(model.design), mean, statistics))
    return scores


def _judge(scores: dict[str, list[Score]], notes: Notes) -> None:
    for name in ("habitat", "published"):
        pairs = zip(FAMILIES, scores.get(name, []), scores["no-depth"], strict=False)
        gaps = {family: a.statistics["aic"] - b.statistics["aic"] for family, a, b in pairs}
        if worse := [f"{gap:,.1f} ({family})" for family, gap in gaps.items() if gap > _CLEARLY]:
            notes.warn(
                f"The {name} model predicts the depth of these catches worse than assuming no "
                f"effect of depth: its AIC is higher by {' and '.join(worse)}."
            )
    if limit := [n for n, s in scores.items() if s[1].statistics["theta"] == SIZE_LIMITS[1]]:
        notes.note(
            "These models show no overdispersion, so the negative binomial is no different from "
            f"the Poisson in: {', '.join(limit)}."
        )

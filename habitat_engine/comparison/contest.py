"""Every model fitted to one case, scored by cross-validation, and the choice among them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.comparison.folds import FOLDS, Folds, clustered_error, fallback, folds_of
from habitat_engine.comparison.models import MOST_GENERAL_FIRST, models_of
from habitat_engine.comparison.tasks import FAILURE, Bench, Work
from habitat_engine.execution.compute import Compute
from habitat_engine.execution.journal import Journal
from habitat_engine.fitting.fitted import Answer
from habitat_engine.fitting.index import index_of
from habitat_engine.fitting.solvers import fit_model
from habitat_engine.fitting.spatial.search import Search
from habitat_engine.fitting.spec import Spec
from habitat_engine.likelihood.families import Distribution, NegativeBinomial, Tweedie, best_size
from habitat_engine.messages import InputError, Notes
from habitat_engine.strata.case import Case

ALIKE = 2.0  # standard errors
MOST_BEHIND = 0.05  # share of the best model's deviance
_TWEEDIE_POWER = 1.5
_SERIES_KEPT = ("index", "lower", "upper", "se_log", "log_covariance")


@dataclass(frozen=True)
class Comparison:
    """The outcome of `compare_models`.

    fits
        For each model that could be fitted: `index`, `lower`, `upper` and `se_log` (regions,
        periods), and `log_covariance` (regions, periods, periods).
    scores
        A row for each model. `deviance` is a mean over held-out records, `difference`
        its excess over the best model's, and `se` that difference's error. `alike` is whether it
        is within `ALIKE` of those and `MOST_BEHIND` of the best, `fallback_share` the records that
        it could not predict, and `reason` why it or one of its folds could not be fitted.
    """

    bench: Bench
    folds: Folds
    fits: dict[str, Answer]
    scores: pd.DataFrame
    chosen: str


def compare_models(
    case: Case,
    columns: dict[str, str],
    compute: Compute,
    journal: Journal | None = None,
    inputs: Mapping[str, str] | None = None,
) -> Comparison:
    """Fit and score the models. Of those that predict alike with the best, choose the most general.

    `columns` is from `wanted_columns`. With a `journal`, give the checksums of the `inputs`.
    """
    bench = Bench(case, columns, compute, journal, inputs)
    folds = folds_of(case)
    names = models_of(case.study)
    answers = bench.run("Fitting the models", {name: Work(name, fit_all) for name in names[::-1]})
    fits = {name: answers[name] for name in names if FAILURE not in answers[name]}
    reasons = {name: str(answer[FAILURE]) for name, answer in answers.items() if name not in fits}
    if not fits:
        raise InputError(f"No model could be fitted, not even `nominal`. {reasons['nominal']}")

    eta, failed_folds = cross_validate(bench, folds, fits)
    reasons |= failed_folds
    scores = held_out_scores(case, folds, eta).reindex(pd.Index(names, name="model"))
    scores["alike"], chosen = chosen_by(scores, list(fits))
    scores["reason"] = [reasons.get(name, "") for name in names]
    return Comparison(bench, folds, fits, scores, chosen)


def cross_validate(
    bench: Bench, folds: Folds, fits: dict[str, Answer]
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """Each model's log mean for each record while it is held out, and why any fold failed."""
    stratum = bench.case.records["stratum"].to_numpy()
    works = {
        (name, fold): Work(name, predict_held, (fits[name], folds.fold == fold))
        for name in reversed(fits)
        for fold in np.unique(folds.fold[folds.scored]).tolist()
    }
    eta, reasons = {name: np.full(len(stratum), np.nan) for name in fits}, {}
    for (name, fold), answer in bench.run("Cross-validating", works).items():
        if FAILURE in answer:
            reasons[name] = f"Not all of its {FOLDS} folds could be fitted. {answer[FAILURE]}"
        else:
            eta[name][folds.fold[stratum] == fold] = answer["eta"]
    return eta, reasons


def chosen_by(scores: pd.DataFrame, fitted: list[str]) -> tuple[pd.Series, str]:
    """Which models are not clearly behind the best, and the most general of them."""
    # Erratic predictions widen their own standard error, so that alone must not excuse them.
    allowed = np.minimum(ALIKE * scores["se"], MOST_BEHIND * scores["deviance"].min())
    clearly_behind = (scores["difference"] > allowed) & np.isfinite(scores["se"])
    alike = ~clearly_behind & scores.index.isin(fitted)
    return alike, next(name for name in MOST_GENERAL_FIRST if alike.get(name))


def series_of(result: xr.Dataset) -> Answer:
    """The part of a result that is kept of every model."""
    return {name: result[name].values for name in _SERIES_KEPT}


def fit_all(spec: Spec, case: Case, compute: Compute) -> Answer:
    """A model's index from all the records, its steps, and whatever makes a second fit cheap."""
    fit = fit_model(spec, case, compute, Notes())
    return series_of(index_of(fit, Notes())[0]) | fit.answer() | {"steps": np.array(fit.steps)}


def predict_held(
    spec: Spec, case: Case, compute: Compute, full: Answer, held: np.ndarray
) -> Answer:
    """The log of the mean catch of each record in the `held` strata, from the others."""
    fit = fit_model(spec, case, compute, Notes(), held, Search(dict(full), hold=True))
    return {"eta": fit.log_means()[held[case.records["stratum"]]]}


def held_out_scores(case: Case, folds: Folds, eta: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each model's `eta` from `cross_validate`, as in `Comparison.scores`."""
    rows = folds.scored[case.records["stratum"]]
    names = ["deviance", "difference", "se", "fallback_share"]
    if not rows.any():
        return pd.DataFrame(np.nan, list(eta), names)
    stratum, catch = (case.records[name].to_numpy()[rows] for name in ("stratum", "catch"))
    plain, own = fallback(case, folds)[rows], {name: eta[name][rows] for name in eta}
    filled = {name: np.where(np.isfinite(values), values, plain) for name, values in own.items()}
    family = _common_family(case, catch, list(filled.values()))
    deviance = pd.DataFrame({name: family.deviance(catch, filled[name]) for name in filled})
    best = deviance[deviance.mean().idxmin()]
    clusters = folds.square[stratum], case.strata["year"].to_numpy()[stratum]
    found = {}
    for name in eta:
        excess = (deviance[name] - best).to_numpy()
        se = clustered_error(excess, *clusters)
        missed = ~np.isfinite(own[name])
        found[name] = deviance[name].mean(), excess.mean(), se, missed.mean()
    return pd.DataFrame.from_dict(found, "index", float, names)


def _common_family(case: Case, catch: np.ndarray, predictions: list[np.ndarray]) -> Distribution:
    """One family for every model, so that only their means compete: that of the best of them."""
    if case.catch_unit != "fish":
        return Tweedie(1.0, _TWEEDIE_POWER)
    fits = [(NegativeBinomial(best_size(catch, eta)), eta) for eta in predictions]
    return max(fits, key=lambda fit: fit[0].log_likelihood(catch, fit[1]).sum())[0]

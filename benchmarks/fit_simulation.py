"""Trend error and interval coverage on simulated fisheries with known abundance.

    python benchmarks/fit_simulation.py [REPLICATES [FISHERY]]

Each replicate is a new logbook from the operating model, which shares no code with the kernels.
FISHERY, such as overdispersed, runs that one alone.
"""

import sys
import time
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from fit_rivals import on_hooks

import habitat_engine as he
from habitat_engine.fitting.abundance import DEVIATE, abundance
from habitat_engine.fitting.fitted import fit_case
from habitat_engine.fitting.habitat_model import dispersion
from habitat_engine.fitting.layout import padded
from habitat_engine.messages import Notes
from habitat_engine.simulate.fleet import OperatingModel
from habitat_engine.simulate.ocean import ocean_dataset
from habitat_engine.strata.case import prepare

BASE = OperatingModel(years=(1990, 1999), sets_per_year=200, sampled_hooks=30)
CURVES = {
    "true curve": BASE.temperature,
    "wrong curve": [(celsius + 3, index) for celsius, index in BASE.temperature],
}
FISHERIES = {
    "": (BASE, CURVES),
    ", overdispersed": (replace(BASE, overdispersion=1.0), ["wrong curve"]),
    ", fleet moves": (replace(BASE, movement=80.0), ["wrong curve"]),
    ", one HBF a year": (replace(BASE, hbf_sd=0.0), ["wrong curve"]),
}
TRUTH = np.log(BASE.abundance().to_numpy())
YEARS = np.arange(len(TRUTH)) - (len(TRUTH) - 1) / 2
CHANGE = YEARS * np.ptp(YEARS) / (YEARS @ YEARS)  # a straight line's change over the years


def scored(index, covariance):
    error = np.log(index / index.mean()) - TRUTH
    scores = {"error": CHANGE @ error}
    if covariance is not None:
        scores["years"] = np.mean(np.abs(error) < DEVIATE * np.sqrt(covariance.diagonal()))
        scores["trend"] = abs(CHANGE @ error) < DEVIATE * np.sqrt(CHANGE @ covariance @ CHANGE)
    return scores


def of_glm(fit, **how):
    try:
        model, solution = on_hooks(fit, **how)
    except he.InputError:
        return {}
    column = model.layout.periods.to_numpy()
    index = np.exp(padded(solution.coefficients)[column])
    covariance = padded(solution.information(model.layout.design).covariance())
    scaling = np.eye(len(index)) - index / index.sum()
    covariance = scaling @ covariance[np.ix_(column, column)] @ scaling.T
    return scored(index, dispersion(model, solution) * covariance)


def of_fit(fit):
    result = abundance(fit, Notes())
    return scored(result["index"].values[0], result["log_covariance"].values[0])


def fitted(case, curve, fixed):
    study = case.study.replace(habitat={"temperature": CURVES[curve]}, fit={"fixed": fixed})
    return fit_case(replace(case, study=study), {}, jax.devices()[0], Notes())


def replicate(seed, ocean, only):
    for suffix, (model, curves) in FISHERIES.items():
        if only not in suffix:
            continue
        study = he.Study(
            species="BET",
            fishery={"path": model.logbook(seed), "cell": 5},
            ocean=dict.fromkeys(["temperature", "oxygen", "currents"], ocean),
            habitat={"oxygen": BASE.oxygen},
        )
        case, glms = prepare(study, Notes()), None
        for curve in curves:
            assumed = fitted(case, curve, fixed=True)
            glms = glms or {
                "nominal CPUE": of_glm(assumed, cells=False),
                "GLM with HBF": of_glm(assumed, hbf=True),
            }
            median = assumed.placement.sample.cpue(assumed.by_stratum(assumed.effort))
            scores = glms | {"assumed, median": scored(median, None), "assumed": of_fit(assumed)}
            try:
                scores["fitted"] = of_fit(fitted(case, curve, fixed=False))
            except he.InputError:
                scores["fitted"] = {}
            for name, score in scores.items():
                yield {"scenario": curve + suffix, "estimator": name} | score


def summary(rows):
    """Bias is taken on the log scale: a mean of ratios is too high by half their variance."""
    ratio = np.expm1(rows["error"])
    rows = rows.assign(ratio=ratio, size=ratio.abs(), trend=rows["trend"].astype(float))
    groups = rows.groupby(["scenario", "estimator"], sort=False)
    table = {
        "bias %": np.expm1(groups["error"].mean()),
        "its SE": np.exp(groups["error"].mean()) * groups["error"].sem(),
        "mean error %": groups["ratio"].mean(),
        "mean |error| %": groups["size"].mean(),
        "years covered %": groups["years"].mean(),
        "trend covered %": groups["trend"].mean(),
    }
    return (100 * pd.DataFrame(table)).round(1).assign(fits=groups["error"].count())


def main(replicates=100, only=""):
    ocean, seeds = ocean_dataset(BASE.years, 5), range(int(replicates))
    rows = pd.DataFrame(row for seed in seeds for row in replicate(seed, ocean, only))
    print(summary(rows).to_string())
    print(f"{replicates} replicates, {time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main(*sys.argv[1:])

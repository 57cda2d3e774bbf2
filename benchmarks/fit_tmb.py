"""The spatio-temporal fit beside the same model in TMB, index and errors included.

    python benchmarks/fit_tmb.py FOLDER

30,000 simulated sets, 20 years and 180 nodes: spatial and AR(1) fields, vessels, an HBF factor and
effective effort as an offset. Both start from the same arrays and values. Our time includes JAX's
compiling, and TMB's leaves out its own, whose result FOLDER keeps. Needs R with TMB and jsonlite.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
from fit_simulation import SHIFTING, study_of
from measure import processor
from tmb_peer import fit_in_tmb

from habitat_engine.fitting.spatial.model import fit_spatial, spatial_model
from habitat_engine.fitting.spatial.posterior import Posterior
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.messages import Notes
from habitat_engine.strata.case import prepare


def model_of(case, **changes):
    case = replace(case, study=case.study.replace(fit=changes))
    return spatial_model(
        case, {name: name for name in case.study.fit.columns}, jax.devices()[0], Notes()
    )


def timed(model):
    start = np.array([time.perf_counter(), time.process_time()])
    with one_blas_thread():
        fit = fit_spatial(model)
        posterior = Posterior.of(fit, Notes())
        total, gradient = posterior.total(0)
        errors = posterior.errors(gradient - total / total.sum() @ gradient)
    answer = fit.estimate.cost, total, np.sqrt((errors.sampling + errors.assumptions).diagonal())
    return np.array([time.perf_counter(), time.process_time()]) - start, answer


def main(folder):
    study = study_of(replace(SHIFTING, box=(-20, 20, 160, 255)), 1)
    case = prepare(study, Notes(), ["vessel", "hbf"])
    model = model_of(case, seasonal=False, fixed=True, hbf_effect=False, categorical="hbf")
    first, (cost, total, se) = timed(model)
    times = {"ours": first, "ours, compiled": timed(model)[0]}
    times["ours, with curves and seasons too"] = timed(model_of(case))[0]
    peer = fit_in_tmb(model, Path(folder))
    theirs = np.array([sum(peer["seconds"]), sum(peer["cpu_seconds"])])
    nodes = len(model.latent.design.fields.lattice.area)
    print(f"{processor()}; jax {jax.__version__}, TMB {peer['tmb']}; {nodes} nodes")
    print(f"TMB: {theirs[0]:.0f} s, {theirs[1]:.0f} s of CPU; fit, errors, bias: {peer['seconds']}")
    for name, ours in times.items():
        wall, cpu = theirs / ours
        print(f"{name}: {ours[0]:.1f} s, {wall:.0f} × as fast; in CPU time {cpu:.0f} ×")
    print(
        f"Differences: log posterior {cost - peer['cost']:.3f}, index "
        f"{np.abs(total / peer['total'] - 1).max():.3%}, its error "
        f"{np.abs(se / peer['se_log'] - 1).max():.1%}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The spatio-temporal fit beside the same model in TMB, index and errors included.

    python benchmarks/fit_tmb.py FOLDER

30,000 simulated sets, 20 years and 180 nodes: spatial and AR(1) fields, vessels, an HBF factor and
effective effort as an offset. Both start from the same arrays and values. Our time includes JAX's
compiling, and TMB's leaves out its own. Ours is the median of several new processes. Needs R with
TMB and jsonlite.

FOLDER keeps TMB's build, and its answer and times, so that a second run fits only our side. Delete
answer.json there to time TMB again.
"""

import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
from fit_simulation import SHIFTING, study_of
from measure import processor
from tmb_peer import ANSWER, fit_in_tmb

from habitat_engine.fitting.index import index_of
from habitat_engine.fitting.spatial.fit import fit_fields
from habitat_engine.fitting.spatial.model import spatial_model
from habitat_engine.fitting.spatial.search import Search
from habitat_engine.fitting.spec import Spec
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.messages import Notes
from habitat_engine.strata.case import prepare

REPEATS = 5


def model_of(case, **changes):
    settings = case.study.replace(fit=changes).fit
    spec = Spec("fields", settings, {name: name for name in settings.columns})
    return spatial_model(spec, spec.applied_to(case), jax.devices()[0], Notes())


def timed(model):
    start = np.array([time.perf_counter(), time.process_time()])
    with one_blas_thread():
        fit = fit_fields(model, Search())
        se = index_of(fit, Notes())[0]["se_log"].values[0]
    answer = fit.fits[0].estimate.cost, fit.totals[0], se
    return np.array([time.perf_counter(), time.process_time()]) - start, answer


def peer_model(case):
    return model_of(case, seasonal=False, fixed=True, hbf_effect=False, categorical="hbf")


def simulated_case():
    study = study_of(replace(SHIFTING, box=(-20, 20, 160, 255)), 1)
    return prepare(study, Notes(), ["vessel", "hbf"])


def our_times(_repeat):
    """By name, seconds on the clock and of the processor; and the answer."""
    case = simulated_case()
    model = peer_model(case)
    first, answer = timed(model)
    times = {"ours": first, "ours, compiled": timed(model)[0]}
    times["ours, with curves and seasons too"] = timed(model_of(case))[0]
    return times, answer


def main(folder):
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as new_processes:
        times, answers = zip(*new_processes.map(our_times, range(REPEATS)), strict=True)
    (cost, total, se), model = answers[0], peer_model(simulated_case())
    kept = Path(folder) / ANSWER
    if kept.exists():
        print(f"TMB's answer and times are an earlier run's, from {kept}")
    peer = json.loads(kept.read_text()) if kept.exists() else fit_in_tmb(model, Path(folder))
    # TMB uses one core, so time beyond the processor's was spent waiting on a busy machine.
    theirs = np.minimum([sum(peer["seconds"]), np.inf], sum(peer["cpu_seconds"]))
    nodes = model.fields.nodes
    print(f"{processor()}; jax {jax.__version__}, TMB {peer['tmb']}; {nodes} nodes")
    print(f"TMB: {theirs[0]:.0f} s, {theirs[1]:.0f} s of CPU; fit, errors, bias: {peer['seconds']}")
    for name in times[0]:
        ours = np.array([each[name] for each in times])
        median, seconds = np.median(ours, axis=0), ours[:, 0]
        wall, cpu = theirs / median
        print(
            f"{name}: {median[0]:.1f} s ({seconds.min():.1f}–{seconds.max():.1f}), "
            f"{wall:.0f} × as fast; in CPU time {cpu:.0f} ×"
        )
    print(
        f"Differences: log posterior {cost - peer['cost']:.3f}, index "
        f"{np.abs(total / peer['total'] - 1).max():.3%}, its error "
        f"{np.abs(se / peer['se_log'] - 1).max():.1%}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])

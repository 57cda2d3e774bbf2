"""What the evidence and the bootstrap cost beside the effort kernel, compiling included.

    python benchmarks/evidence.py [--strata 370000] [--hypotheses 1000] [--weight-by-fit]
    python benchmarks/evidence.py --study STUDY

Without a study, the strata are simulated: 8,000 cells of 1°, over 30 years.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from habitat_engine import Study
from habitat_engine.engine.case import prepare
from habitat_engine.engine.compute import Compute
from habitat_engine.engine.evaluation import ensemble_of, evaluate
from habitat_engine.engine.index import hypothesis_series, index_of
from habitat_engine.engine.result import base_result
from habitat_engine.engine.uncertainty import coverage, uncertainty
from habitat_engine.fitting.evidence import evidence
from habitat_engine.messages import Notes
from habitat_engine.simulate.ocean import ocean_dataset


def simulated(strata: int, hypotheses: int) -> Study:
    rng, shape = np.random.default_rng(1), (30, 4, 80, 100)
    chosen = rng.choice(np.prod(shape), min(strata, np.prod(shape)), replace=False)
    year, quarter, row, column = np.unravel_index(chosen, shape)
    hooks = rng.integers(2_000, 50_000, len(year))
    table = pd.DataFrame(
        {"year": 1970 + year, "quarter": 1 + quarter, "lat": row - 39.5, "lon": column + 155.5}
        | {"hooks": hooks, "hbf": rng.integers(5, 10, len(year)) + year // 3}
        | {"catch": rng.poisson(0.005 * hooks * rng.gamma(3, 1 / 3, len(year)))}
    )
    fields = ocean_dataset((1970, 1999))
    return Study(
        species="BET",
        fishery=[{"path": table, "cell": 1}],
        ocean={name: fields[name] for name in ("temperature", "oxygen")},
        habitat={"hypotheses": hypotheses},
        index={"regions": "wcpo-epo"},
    )


def timed(step: Callable[..., Any], *arguments: Any) -> Any:
    wall, cpu = time.perf_counter(), time.process_time()
    answer = step(*arguments)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{step.__name__:12} {wall:6.2f} s, {cpu:6.2f} s of CPU")
    return answer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study")
    parser.add_argument("--strata", type=int, default=370_000)
    parser.add_argument("--hypotheses", type=int, default=1000)
    parser.add_argument("--weight-by-fit", action="store_true")
    given = parser.parse_args()
    study = Study.load(given.study) if given.study else simulated(given.strata, given.hypotheses)
    notes, compute = Notes(), Compute()
    case = prepare(study.replace(index={"weight_by_fit": given.weight_by_fit}), notes)
    ensemble = ensemble_of(case, notes)
    print(f"{len(case.strata):,} strata, {len(ensemble.same):,} hypotheses")
    effort = ensemble.base_effort(compute)
    result = base_result(case, effort, ensemble.hypotheses.curves, notes)
    result.update(hypothesis_series(ensemble, timed(evaluate, ensemble, compute), notes))
    result.update(index_of(result))
    scores = timed(evidence, ensemble, effort, compute, None, notes)
    timed(uncertainty, result, case, notes)
    timed(coverage, result, case, notes)
    print(scores.attrs["verdict"])


if __name__ == "__main__":
    main()

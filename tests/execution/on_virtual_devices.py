"""Run by test_blocks.py in a process that has three virtual CPU devices."""

import delta_case
import jax
import numpy as np
import small_case

from habitat_engine.execution.compute import Compute
from habitat_engine.fitting.solvers import fit_model
from habitat_engine.fitting.spec import Spec, read_case
from habitat_engine.kernels import frontal
from habitat_engine.messages import Notes
from habitat_engine.standardize import tasks as blocks
from habitat_engine.standardize.evaluation import ensemble_of
from habitat_engine.strata.case import prepare

ensemble = ensemble_of(prepare(small_case.study(), Notes()), Notes())
curves, compiled = ensemble.hypotheses.curves, blocks.kernel.compiled_summarise
tables_on, kernel_on = set(), set()


def watched(parts, strata, count, tables, **static):
    answer = compiled(parts, strata, count, tables, **static)
    tables_on.add(tables.temperature.rows.device.id)
    kernel_on.add(answer.device.id)
    return answer


blocks.kernel.compiled_summarise = watched
last = blocks.summarise(ensemble.base, curves, Compute(number=2))
print(*(f"tables:{i}" for i in tables_on), *(f"kernel:{i}" for i in kernel_on))
print(f"agrees:{np.array_equal(last, blocks.summarise(ensemble.base, curves, Compute()))}")

solver_on = set()


def watching(kernel):
    def call(*arrays, **static):
        answer = kernel(*arrays, **static)
        solver_on.update(leaf.device.id for leaf in jax.tree.leaves(answer))
        return answer

    call.expect = kernel.expect
    return call


for name in ("factor", "forward", "backward", "covariances"):
    setattr(frontal, f"compiled_{name}", watching(getattr(frontal, f"compiled_{name}")))
study = delta_case.study_of(delta_case.LOG[:800], fit={"encounter_only": [], "positive_only": []})
case, columns = read_case(study, Notes(), habitat=False)
fit_model(Spec.of(case, columns, Notes()), case, Compute(number=2), Notes()).errors(Notes())
print(*(f"solver:{i}" for i in solver_on))

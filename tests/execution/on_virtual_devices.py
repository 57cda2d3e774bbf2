"""Run by test_blocks.py in a process that has three virtual CPU devices."""

import numpy as np
import small_case

from habitat_engine.execution.compute import Compute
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

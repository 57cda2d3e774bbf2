"""Refusing a spatio-temporal model that cannot fit in memory, before anything large is made."""

import numpy as np

from habitat_engine.execution.limits import limit_source, memory_limit
from habitat_engine.messages import InputError
from habitat_engine.strata.case import Case

# Bytes at the peak, rounded up from `benchmarks/commission.py`.
_AT_REST = 800e6
_PER_RECORD, _PER_RECORD_WITH_HABITAT, _PER_RECORD_AND_PART = 360, 1100, 100
_PER_SUMMED_ROW = 200
_PER_ENTRY = 24  # the Hessian, its factor and its inverse


def check_memory(
    case: Case, step: float, nodes: int, shape: tuple[int, int, int], summed_rows: int = 0
) -> None:
    """`shape` is that of the Hessian's entries (see `Elimination`), or the least it can be."""
    fit, records, (_, slots, _) = case.study.fit, len(case.records), shape
    parts = 2 if fit.is_delta else 1
    per_record = _PER_RECORD + _PER_RECORD_WITH_HABITAT * fit.habitat + _PER_RECORD_AND_PART * parts
    solver = parts * _PER_ENTRY * float(np.prod(shape)) + 8 * (6 * slots**2 + 20 * nodes**2)
    need = _AT_REST + solver + per_record * records + _PER_SUMMED_ROW * summed_rows
    if need > (limit := memory_limit()):
        remedies = [f"raise fit.resolution from {step:g}"]
        remedies += ['set index.period = "year"'] * ("quarter" in case.periods)
        remedies += ["use random effects with fewer levels at a time"] * (slots > 3 * nodes)
        raise InputError(
            f"This model needs about {need / 1e9:,.1f} GB of memory ({records:,} records, "
            f"{nodes:,} nodes, {len(case.periods):,} periods, {slots:,} effects at a time) and the "
            f"limit is {limit / 1e9:.1f} GB, which is {limit_source()}. To make the model smaller, "
            f"{', or '.join(remedies)}."
        )

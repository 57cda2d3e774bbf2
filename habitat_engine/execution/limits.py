"""Refusing at once a request that would run out of memory."""

import os
from typing import NamedTuple

import psutil

from habitat_engine.execution.address_space import address_limit, idle_addresses
from habitat_engine.execution.control_groups import group_limits
from habitat_engine.messages import InputError
from habitat_engine.study import Study

# Bytes at the peak, rounded up from the scale benchmark.
_AT_REST = 600e6
_PER_RECORD = 200
_PER_STRATUM_BIN = 28
_PER_HYPOTHESIS = 1500
_PER_SERIES_VALUE = 64
_PER_WORKER = 500e6


class _Limit(NamedTuple):
    size: int
    source: str


def _shared_limit() -> _Limit:
    """The limit on this process and those that it starts, together."""
    job = os.environ.get("SLURM_JOB_ID")
    group = f"the memory of SLURM job {job} (--mem)" if job else "this container's or job's memory"
    machine = _Limit(psutil.virtual_memory().total, "this computer's memory")
    return min([machine, *(_Limit(size, group) for size in group_limits())])


def _own_limit() -> _Limit:
    addresses = address_limit()
    if addresses is None:
        return _shared_limit()
    source = f"what `ulimit -v` leaves of its {addresses / 1e9:.1f} GB once libraries are loaded"
    return min(_shared_limit(), _Limit(max(addresses - idle_addresses(), 0), source))


def memory_limit() -> int:
    """Bytes that this process may use, with those that it uses already.

    It is the least of the computer's memory, a container's or batch job's limit, and what
    `ulimit -v` leaves for data.
    """
    return _own_limit().size


def limit_source() -> str:
    """What sets `memory_limit`, as words to follow "which is" in a refusal."""
    return _own_limit().source


def check_workers(workers: int) -> None:
    """Raise if so many local workers cannot fit. Each has a `ulimit -v` of its own."""
    limit = _shared_limit()
    most = max(1, int(limit.size / _PER_WORKER))
    if not 1 <= workers <= most:
        raise InputError(f"--workers must be from 1 to {most}, the limit that {limit.source} sets.")


def check_memory(study: Study, records: int, strata: int, series: int) -> None:
    """Raise if the run cannot fit. `series` is the number of regions times periods."""
    hypotheses = study.habitat.hypotheses
    need = (
        _AT_REST
        + _PER_RECORD * records
        + _PER_STRATUM_BIN * strata * study.grid.depth_bins
        + hypotheses * (_PER_HYPOTHESIS + _PER_SERIES_VALUE * series)
    )
    limit = memory_limit()
    if need > limit:
        remedy = "Use fewer hypotheses, regions or periods, or a coarser grid.cell."
        if limit < _AT_REST:
            remedy = "No study fits in that. Raise the limit."
        raise InputError(
            f"This study needs about {need / 1e9:.1f} GB of memory ({records:,} records, "
            f"{strata:,} strata, {hypotheses:,} hypotheses, {series:,} regions × periods) and the "
            f"limit here is {limit / 1e9:.1f} GB, which is {limit_source()}. {remedy}"
        )

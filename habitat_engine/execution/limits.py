"""Refusing at once a request that would run out of memory."""

from pathlib import Path

import psutil

from habitat_engine.messages import InputError
from habitat_engine.study import Study

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Bytes at the peak, rounded up from the scale benchmark.
_AT_REST = 600e6
_PER_RECORD = 200
_PER_STRATUM_BIN = 28
_PER_HYPOTHESIS = 1500
_PER_SERIES_VALUE = 64


def memory_limit() -> int:
    """Bytes that this process may use: the machine's memory, or its container's if less."""
    limits = [psutil.virtual_memory().total]
    for path in map(Path, _CONTAINER_LIMITS):
        text = path.read_text().strip() if path.is_file() else ""
        if text.isdigit():
            limits.append(int(text))
    return min(limits)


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
        raise InputError(
            f"This study needs about {need / 1e9:.1f} GB of memory ({records:,} records, "
            f"{strata:,} strata, {hypotheses:,} hypotheses, {series:,} regions × periods) and the "
            f"limit here is {limit / 1e9:.1f} GB. Use fewer hypotheses, regions or periods, or a "
            "coarser grid.cell."
        )

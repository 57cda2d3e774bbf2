"""Limits on memory: a batch job's, a container's and `ulimit -v`, and running out anyway."""

import subprocess
import sys
from types import SimpleNamespace

import jax
import pytest
import small_case
import typer

from habitat_engine.cli.app import talking
from habitat_engine.execution import address_space, control_groups, limits
from habitat_engine.messages import InputError

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has this limit")
NO_LIMIT = 9223372036854771712
SYSTEMS = {
    "SLURM, version 2": (
        "0::/slurm/job_7/step_0/task_0",
        {
            "slurm/job_7/step_0/task_0/memory.max": "max",
            "slurm/job_7/step_0/memory.max": 900_000_000,
            "slurm/job_7/memory.max": 700_000_000,
            "slurm/job_8/memory.max": 1,
        },
    ),
    "SLURM, version 1": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/",
        {
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": NO_LIMIT,
            "memory/slurm/job_7/memory.limit_in_bytes": 700_000_000,
            "memory/other/memory.limit_in_bytes": 1,
            "memory/memory.limit_in_bytes": NO_LIMIT,
        },
    ),
    "container, version 2": ("0::/", {"memory.max": 700_000_000}),
    "container, version 1": ("4:memory:/docker/a:b", {"memory/memory.limit_in_bytes": 700_000_000}),
}


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(control_groups, "_ROOT", tmp_path)
    monkeypatch.setattr(limits.psutil, "virtual_memory", lambda: SimpleNamespace(total=16 * 10**9))
    monkeypatch.setattr(limits, "address_limit", lambda: None)
    return tmp_path


@linux
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_least_limit_of_a_group_and_its_parents_holds(root, system, monkeypatch):
    groups, files = SYSTEMS[system]
    files = {f"sys/fs/cgroup/{name}": size for name, size in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert limits.memory_limit() == 700_000_000
    with pytest.raises(InputError, match=r"0\.7 GB, which is the memory of SLURM job 7"):
        limits.check_memory(small_case.study(), records=10**6, strata=1, series=1)
    with pytest.raises(InputError, match=r"from 1 to 1, .* SLURM job 7"):
        limits.check_workers(2)


def test_without_groups_the_limit_is_the_computers_memory(root):
    assert (limits.memory_limit(), limits.limit_source()) == (16e9, "this computer's memory")


@linux
def test_ulimit_counts_without_its_idle_addresses_and_for_each_worker_alone(root, monkeypatch):
    process = SimpleNamespace(
        memory_info=lambda: SimpleNamespace(vms=3e9, rss=0.5e9), cpu_affinity=lambda: [0, 1]
    )
    monkeypatch.setattr(limits.psutil, "Process", lambda: process)
    monkeypatch.setattr(limits, "address_limit", lambda: 4e9)
    assert limits.memory_limit() == 1.5e9 - address_space._IDLE_TO_COME
    assert "`ulimit -v` leaves of its 4.0 GB" in limits.limit_source()
    limits.check_workers(8)


@linux
@pytest.mark.slow
def test_what_ulimit_is_said_to_leave_can_be_used():
    program = """
import os, resource
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
resource.setrlimit(resource.RLIMIT_AS, (1_600_000_000, resource.RLIM_INFINITY))
from habitat_engine.execution.address_space import reserve_little
reserve_little()
import jax, numpy, pandas, psutil
from habitat_engine.execution.limits import memory_limit
pandas.Series(["a"]).str.upper(), jax.numpy.ones(9).sum().block_until_ready()
print(numpy.empty(memory_limit() - psutil.Process().memory_info().rss, "u1").size)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert int(done.stdout) > 500e6


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8 bytes."),
        RuntimeError("can't start new thread"),
        ImportError("libjax_common.so: failed to map segment from shared object"),
    ],
)
@pytest.mark.parametrize("blamed_on_a_file", [False, True])
def test_running_out_of_memory_is_said_plainly(error, blamed_on_a_file, capsys):
    if blamed_on_a_file:
        cause, error = error, InputError("sets.csv is damaged.")
        error.__context__ = cause
    with pytest.raises(typer.Exit), talking():
        raise error
    assert capsys.readouterr().err.startswith("Error: The work ran out of memory.")


def test_other_errors_are_not_blamed_on_memory(capsys):
    with pytest.raises(RuntimeError, match="a bug"), talking():
        raise RuntimeError("a bug")
    with pytest.raises(typer.Exit), talking():
        raise InputError("remark is 'out of memory'")
    assert capsys.readouterr().err == "Error: remark is 'out of memory'\n"

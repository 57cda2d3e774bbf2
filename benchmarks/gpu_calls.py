"""Calls, kernel launches and waits for the host that a run would make on an A100.

    pip install ".[cuda]"
    python benchmarks/gpu_calls.py

It needs no GPU and times nothing. The quarterly demo with gear ranges is cut as for a GPU and run
on the CPU; each kernel that it called is then compiled for the A100, and its program is counted.
"""

import os
import re
import tempfile
from collections import Counter
from concurrent.futures import Future
from pathlib import Path
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies

from habitat_engine import Study
from habitat_engine.api.job import Job
from habitat_engine.api.run import standardize
from habitat_engine.execution.compute import Compute
from habitat_engine.execution.devices import Place
from habitat_engine.kernels import deviance, effort
from habitat_engine.messages import Notes
from habitat_engine.simulate.demo import STUDY_FILE, write_inputs
from habitat_engine.simulate.fleet import OperatingModel

A100 = """
platform_name: "CUDA" device_description_str: "A100 40GB" dnn_version_info { major: 9 }
gpu_device_info {
  cuda_compute_capability { major: 8 } core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
  registers_per_block_limit: 65536 registers_per_core_limit: 65536
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936 l2_cache_size: 41943040
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 1555000000000 device_memory_size: 40000000000
}
"""
MEMORY = 30_000_000_000  # what JAX allows itself of 40 GB
FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast"}
KERNELS = {
    "medians": (effort, "compiled_at_once"),
    "deviances": (deviance, "compiled_deviances"),
    "base, steps and sensitivity": (effort, "compiled_effort"),
}


def counted(program, passes):
    """Launches and waits of one call, if each loop of unknown length makes `passes`."""
    bodies = dict(re.findall(r"^(?:ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", program, re.M | re.S))

    def count(name):
        total = np.zeros(2, int)
        for line in bodies[name].splitlines():
            operation = re.search(r" ([a-z][a-z-]*)\(", line.split(" = ", 1)[1])[1]
            called = dict(re.findall(r"(body|condition|to_apply)=%([\w.-]+)", line))
            known = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
            if operation == "while" and known:
                total += int(known[1]) * count(called["body"])
            elif operation == "while":
                test = np.add(count(called["condition"]), [0, 1])
                total += passes * count(called["body"]) + (passes + 1) * test
            elif operation == "conditional":
                branches = re.findall(r"%([\w.-]+)", line.split("_computation", 1)[1])
                total += np.add(min((count(branch) for branch in branches), key=sum), [0, 1])
            elif operation == "call":
                total += count(called["to_apply"])
            elif operation not in FREE:
                total += [1, 0]
        return total

    # Fetching the answer is a wait too.
    return np.add(count(re.search(r"^ENTRY %(\S+)", program, re.M)[1]), [0, 1])


def calls_of(study):
    """How often a run on a GPU calls each kernel with each shape of arguments, and its groups."""
    calls, cpu = Counter(), jax.devices("cpu")[0]

    def watched(name, kernel):
        def call(*arrays, **static):
            leaves, tree = jax.tree.flatten(arrays)
            shapes = tuple(jax.ShapeDtypeStruct(a.shape, a.dtype) for a in leaves)
            calls[name, tree, shapes, tuple(static.items())] += 1
            return kernel(*arrays, **static)

        return call

    inputs = Future()
    inputs.set_result({})
    mock.patch.object(Place, "device", return_value=cpu).start()
    for name, (module, kernel) in KERNELS.items():
        mock.patch.object(module, kernel, watched(name, getattr(module, kernel))).start()
    result = standardize(Job(study, Compute("gpu", MEMORY), Notes(), inputs, {}), None)
    mock.patch.stopall()
    return calls, int((result["strata"] > 0).sum())


def one_at_a_time(parts, strata, tables):
    """The CPU's arguments for one group under one draw, from those of a GPU's call."""

    def shape(array, *lengths):
        return jax.ShapeDtypeStruct(lengths or array.shape[1:], array.dtype)

    parts, strata = jax.tree.map(shape, (parts, strata))
    parts = parts._replace(hooks=shape(parts.hooks, 1, *parts.hooks.shape[1:]))
    tables = jax.tree.map(lambda a: shape(a, 1, *a.shape[1:]) if a.ndim else a, tables)
    return parts, strata, jax.ShapeDtypeStruct((), np.int32), tables


def main():
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    jax.config.update("jax_platforms", "cpu")
    gpu = topologies.get_topology_desc("A100", "cuda", target_config=A100, topology="1x1x1")
    there = jax.sharding.SingleDeviceSharding(gpu.devices[0])

    def compiled(kernel, arrays, static):
        placed = jax.tree.map(lambda a: a.update(sharding=there), arrays)
        return kernel.lower(*placed, **static).compile()

    with tempfile.TemporaryDirectory() as folder:
        write_inputs(OperatingModel(), 1, Path(folder))
        study = Study.load(Path(folder) / STUDY_FILE).replace(
            gear={"ranges": {"angle": (50, 70)}}, index={"period": "quarter"}
        )
        calls, groups = calls_of(study)
    totals, peak = {name: np.zeros(3, int) for name in KERNELS}, 0
    for (name, tree, shapes, static), times in calls.items():
        arrays = jax.tree.unflatten(tree, shapes)
        program = compiled(getattr(*KERNELS[name]), arrays, dict(static))
        totals[name] += times * np.r_[1, counted(program.as_text(), deviance.MOST_STEPS)]
        peak = max(peak, program.memory_analysis().temp_size_in_bytes)
        if name == "medians":
            small = one_at_a_time(*arrays)
    static = {"statistic": "median", "tile": small[1].catch.shape[0]}
    program = compiled(effort.compiled_summarise, small, static).as_text()
    singly = groups * (study.habitat.gear_draws + 1) * np.r_[1, counted(program, 1)]
    totals["the whole run, at most"] = sum(totals.values())
    totals["medians one group and draw at a time, at least"] = singly
    print(f"{'':48}{'calls':>9}{'launches':>10}{'waits':>9}")
    for name, (times, launches, waits) in totals.items():
        print(f"{name:48}{times:9,}{launches:10,}{waits:9,}")
    print(f"Largest working memory of a call: {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main()

"""Run by test_devices.py: a user's script, on a machine whose GPU is visible and cannot start."""

import warnings

import jax
from jax.extend.backend import register_backend_factory

from habitat_engine import InputError
from habitat_engine.execution.compute import computing


def fail():
    raise RuntimeError("CUDA driver is too old")


def started():
    return jax.devices()[0].platform


register_backend_factory("broken", fail, priority=400, fail_quietly=False)

if __name__ == "__main__":
    with computing("cpu", workers=1) as compute:
        print(compute.platform, *compute.client.run(started).values(), jax.config.jax_platforms)
    with warnings.catch_warnings(record=True) as caught, computing("auto") as compute:
        print(compute.platform, caught[-1].message)
    try:
        with computing("gpu"):
            pass
    except InputError as error:
        print(error)

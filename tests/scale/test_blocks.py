"""Results do not depend on how the work is cut, and the work is cut into few shapes."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
import small_case
from hypothesis import given
from hypothesis import strategies as st

import habitat_engine as he
from habitat_engine.engine import blocks, limits
from habitat_engine.engine.case import prepare
from habitat_engine.engine.cluster import worker_environments
from habitat_engine.engine.compute import Compute, gpu_memory
from habitat_engine.engine.evaluation import ensemble_of
from habitat_engine.kernels.effort import compiled_summarise
from habitat_engine.messages import Notes


@pytest.fixture(scope="module")
def ensemble():
    study = small_case.study(habitat={"hypotheses": 100}, index={"period": "quarter"})
    return ensemble_of(prepare(study, Notes()), Notes())


def test_block_and_chunk_sizes_change_nothing_and_each_compiles_once(ensemble):
    answers = []
    for block, chunk in [(16, 48), (64, 128)]:
        before = compiled_summarise._cache_size()
        plan = blocks.Plan(block, chunk, 100)
        answers.append(blocks.summarise(ensemble.base, ensemble.hypotheses.curves, Compute(), plan))
        assert compiled_summarise._cache_size() - before <= 1
    np.testing.assert_allclose(*answers, rtol=1e-6)


@given(st.lists(st.integers(1, 200_000), min_size=1, max_size=300), st.integers(1, 10**6))
def test_groups_are_padded_to_a_few_shapes(counts, hypotheses):
    sizes = blocks.padded_sizes(np.array(counts), hypotheses)
    assert (sizes >= counts).all()
    assert len(set(sizes)) <= blocks.MAX_SHAPES
    assert sizes.max() <= max(64, 1.2 * max(counts))


def test_a_request_that_cannot_fit_is_refused_with_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 2e9)
    with pytest.raises(he.InputError, match=r"limit here is 2\.0 GB"):
        he.run(small_case.study(habitat={"hypotheses": 1_000_000}))


def test_gpu_blocks_follow_the_devices_memory():
    small, large = (Compute("gpu", gb << 30).block_sizes(100_000, 10_000)[0] for gb in (2, 16))
    assert 32 <= small < large
    assert 4 * 4 * large * 100_000 < 16 << 30
    with pytest.raises(he.InputError, match="limit is"):
        Compute("gpu", 1 << 20).block_sizes(100_000, 10_000)


def test_each_worker_gets_one_of_the_visible_gpus(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5,7")
    assert [env["CUDA_VISIBLE_DEVICES"] for env in worker_environments(2, 3)] == ["2", "5"]
    with pytest.raises(he.InputError, match="a GPU for each"):
        worker_environments(4, 3)


@pytest.mark.skipif(bool(gpu_memory()), reason="needs a machine without a GPU")
def test_without_a_gpu_asking_for_one_is_an_error_and_the_default_says_cpu():
    with pytest.raises(he.InputError, match="no GPU"):
        he.run(small_case.study(), device="gpu")
    assert he.run(small_case.study()).attrs["device"].startswith("cpu")


@pytest.mark.skipif(not gpu_memory(), reason="needs a GPU")
def test_a_gpu_agrees_with_the_cpu():
    on_gpu, on_cpu = (he.run(small_case.study(), device=device) for device in ("gpu", "cpu"))
    assert on_gpu.attrs["device"].startswith("gpu")
    np.testing.assert_allclose(on_gpu.hypothesis_cpue, on_cpu.hypothesis_cpue, rtol=1e-4)


def test_work_lands_on_the_chosen_device_among_several():
    script = Path(__file__).with_name("on_virtual_devices.py")
    env = os.environ | {
        "JAX_NUM_CPU_DEVICES": "3",
        "PYTHONPATH": os.pathsep.join([str(script.parents[1]), os.environ.get("PYTHONPATH", "")]),
    }
    printed = subprocess.check_output([sys.executable, script], env=env, text=True)
    assert printed.split() == ["tables:2", "kernel:2", "agrees:True"]


def test_kernels_promote_no_type_unasked(ensemble):
    curves = ensemble.hypotheses.curves.take([0, 1])
    parts = jax.tree.map(lambda values: np.float32(values), ensemble.base.parts)
    with jax.enable_x64():
        effort = jax.eval_shape(
            blocks.kernel.effort_of_parts, parts, curves.tables(np.arange(2), 2)
        )
    assert effort.dtype == np.float32

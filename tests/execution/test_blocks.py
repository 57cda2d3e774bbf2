"""Results do not depend on how the work is cut, and the work is cut into few shapes."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import distributed
import jax
import numpy as np
import pytest
import reference
import small_case
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import habitat_engine as he
from habitat_engine.execution import limits
from habitat_engine.execution.cluster import worker_environments
from habitat_engine.execution.compute import Compute
from habitat_engine.execution.devices import Place, gpu_memory
from habitat_engine.gear.part_hooks import UnsummedHooks, hooks_in_bins
from habitat_engine.kernels.effort import HooksInWater, compiled_summarise
from habitat_engine.kernels.reductions import FOLD
from habitat_engine.messages import Notes
from habitat_engine.preference.hypotheses import draw_hypotheses
from habitat_engine.standardize import tasks as blocks
from habitat_engine.standardize.evaluation import ensemble_of, evaluate
from habitat_engine.standardize.evidence import evidence
from habitat_engine.strata import placement
from habitat_engine.strata.case import prepare
from habitat_engine.strata.placement import FishedStrata
from habitat_engine.strata.statistic import Sample

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def ensemble():
    study = small_case.study(habitat={"hypotheses": 100}, index={"period": "quarter"})
    return ensemble_of(prepare(study, Notes()), Notes())


def test_block_and_chunk_sizes_change_nothing_and_each_compiles_once(ensemble):
    answers = []
    for block, chunk in [(16, 48), (64, 128)]:
        before = compiled_summarise.jitted._cache_size()
        plan = blocks.TaskSizes(block, chunk)
        answers.append(blocks.summarise(ensemble.base, ensemble.hypotheses.curves, Compute(), plan))
        assert compiled_summarise.jitted._cache_size() - before <= 1
    np.testing.assert_allclose(*answers, rtol=1e-6)


def test_a_cluster_gets_the_strata_once_and_all_its_workers_get_tasks(ensemble):
    fishing, curves, plan = ensemble.base, ensemble.hypotheses.curves, blocks.TaskSizes(16, 16)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        distributed.Client(n_workers=3, threads_per_worker=1, processes=False, **options) as client,
        distributed.get_task_stream(client) as stream,
    ):
        answer = blocks.summarise(fishing, curves, Compute(client=client), plan)
    np.testing.assert_array_equal(answer, blocks.summarise(fishing, curves, Compute(), plan))
    sent = [task for task in stream.data if task["key"].startswith("open")]
    work = [task["worker"] for task in stream.data if task not in sent]
    assert len(sent) < len(fishing.sample.groups())
    assert len(work) == len(sent) * -(-len(curves) // plan.chunk)
    assert len(set(work)) == 3


@given(st.lists(st.integers(1, 200_000), min_size=1, max_size=300), st.sampled_from(["cpu", "gpu"]))
def test_groups_are_padded_to_at_most_two_shapes(counts, platform):
    shapes = blocks.shapes(np.array(counts), platform)
    assert len(set(shapes)) <= 2
    for count, (size, tile) in zip(counts, shapes, strict=True):
        assert count <= size < max(counts) + 512
        assert size % tile == tile % FOLD == 0


@pytest.mark.parametrize("statistic", ["median", "mean", "ratio"])
def test_groups_of_many_tiles_agree_with_numpy(statistic):
    rng = np.random.default_rng(0)
    starts, size = np.array([0, 1, 1, 513, 1900]), (1900, 3)
    temperature, hooks = rng.uniform(2, 33, size), rng.uniform(0, 1e3, size)
    temperature[rng.random(size) < 0.3] = np.nan
    temperature[0] = 10
    oxygen = np.where(np.isnan(temperature), np.nan, rng.uniform(0, 4, size))
    sample = Sample(rng.poisson(3, 1900), hooks.sum(1), rng.uniform(1, 9, 1900), starts, statistic)
    drawn = draw_hypotheses(small_case.study(habitat={"hypotheses": 40}), Notes())
    fishing = FishedStrata(HooksInWater(hooks, temperature, oxygen, None), None, sample)
    answer = blocks.summarise(fishing, drawn.curves, Compute())
    for h in (0, 17, 39):
        at = {name: drawn.parameters[name][h] for name in ("night_weight", "shift", "oxygen_high")}
        effort = (hooks * reference.fish_share(temperature, oxygen, **at)).sum(axis=1)
        for group, rows in sample.groups():
            cpue = reference.statistic(
                statistic, sample.catch[rows], effort[rows], sample.weight[rows]
            )
            expected = [cpue, effort[rows].sum(), (effort[rows] > 0).sum()]
            np.testing.assert_allclose(answer[:, h, group], expected, rtol=1e-3)
    assert np.isnan(answer[0, :, 1]).all()


def test_a_request_that_cannot_fit_is_refused_with_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 2e9)
    with pytest.raises(he.InputError, match=r"limit here is 2\.0 GB"):
        he.run(small_case.study(habitat={"hypotheses": 1_000_000}))


@given(st.integers(1, 200_000), st.integers(1, 10**5), st.integers(1, 1001), st.integers(1, 4000))
def test_a_gpu_call_fits_in_the_devices_memory(strata, hypotheses, draws, groups):
    gpu = Compute("gpu", 2 << 30)
    sizes = gpu.task_sizes(strata, hypotheses, draws, strata * groups, blocks._ON_CPU)
    width = gpu.groups_at_once(groups, strata, sizes)
    assert sizes.block == sizes.chunk >= 32
    assert 1 <= sizes.draws <= draws
    assert 1 <= width <= groups
    assert 64 * width * strata * sizes.draws * sizes.chunk < gpu.memory


def test_a_group_too_large_for_the_gpu_is_refused():
    with pytest.raises(he.InputError, match="limit is"):
        Compute("gpu", 1 << 20).task_sizes(100_000, 10_000, 1, 100_000, blocks._ON_CPU)


@pytest.mark.parametrize(("statistic", "own_night"), [("median", False), ("mean", True)])
def test_the_gpus_large_pieces_give_the_cpus_answers(monkeypatch, statistic, own_night):
    """On the CPU, which stands in for the device."""
    study = small_case.study(
        habitat={"hypotheses": 100, "gear_draws": 4},
        gear={"ranges": {"angle": [50, 70]}},
        index={"period": "quarter", "statistic": statistic, "evidence": True},
    )
    case = prepare(study, Notes())
    if own_night:
        case = replace(case, night=np.arange(len(case.records)) % 3 * 0.3)
    made = ensemble_of(case, Notes())
    effort, calls, kernel = made.base_effort(Compute()), [], blocks.kernel.compiled_at_once
    monkeypatch.setattr(Place, "device", lambda _: jax.devices("cpu")[0])
    monkeypatch.setattr(
        blocks.kernel, "compiled_at_once", lambda *a, **k: calls.append(1) or kernel(*a, **k)
    )
    both = Compute(), Compute("gpu", 6 << 20 if own_night else 1 << 30)
    np.testing.assert_allclose(*(evaluate(made, compute) for compute in both), rtol=1e-5)
    assert len(calls) == (3 if own_night else 1)
    if not own_night:
        scores = (evidence(made, effort, compute, None, Notes()) for compute in both)
        np.testing.assert_allclose(*(found["hypothesis_deviance"] for found in scores), atol=0.01)


@pytest.mark.parametrize("model", ["habitat", "depth"])
def test_hooks_summed_within_tasks_give_the_same_answers(monkeypatch, tmp_path, model):
    study = small_case.study(
        habitat={"hypotheses": 20, "gear_draws": 3, "model": model},
        gear={"ranges": {"angle": [50, 70]}},
        catchability={"creep": 0.01},
        index={"evidence": True},
    )
    at_once, sizes = he.run(study), []

    def unsummed(weights, shares, scale):
        sizes.append(weights.shape[0])
        return UnsummedHooks(weights.data, weights.indices, weights.indptr, shares, scale)

    monkeypatch.setattr(placement, "hooks_in_bins", unsummed)
    xr.testing.assert_equal(he.run(study, tmp_path / "out", report=False), at_once)
    assert at_once.sizes["stratum"] in sizes


@given(*[st.integers(0, 50_000)] * 4)
def test_large_hooks_are_put_off_and_any_slice_of_them_sums_alike(a, b, c, d):
    rng, parts = np.random.default_rng(0), 50_000
    places = rng.integers(parts, size=70_000), rng.integers(9, size=70_000)
    weights = sparse.csr_array((rng.random(70_000, np.float32), places), (parts, 9))
    shares = rng.random((9, 40), np.float32)
    hooks, outer, inner = hooks_in_bins(weights, shares, 3), slice(a, b), slice(c // 9, d)
    assert isinstance(hooks, UnsummedHooks)
    np.testing.assert_array_equal(hooks[outer][inner], (3 * (weights @ shares))[outer][inner])
    assert isinstance(hooks_in_bins(weights[:900], shares, 3), np.ndarray)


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
    assert printed.split() == ["tables:2", "kernel:2", "agrees:True", "solver:2"]


def test_the_kernel_stays_in_float32_where_a_user_has_enabled_float64(ensemble):
    curves = ensemble.hypotheses.curves.take([0, 1])
    parts = jax.tree.map(lambda values: np.float32(values), ensemble.base.parts)
    with jax.enable_x64():
        effort = jax.eval_shape(
            blocks.kernel.effort_of_parts, parts, curves.tables(curves.axes(), 2, 2)
        )
    assert effort.dtype == np.float32


def test_a_users_float64_changes_no_answer():
    rng = np.random.default_rng(0)
    hooks, temperature = rng.uniform(5, 25, (2, 900, 2))
    sample = Sample(rng.poisson(3, 900), hooks.sum(1), np.ones(900), np.array([0, 900]), "median")
    fishing = FishedStrata(HooksInWater(hooks, temperature, temperature / 9, None), None, sample)
    curves = draw_hypotheses(small_case.study(habitat={"hypotheses": 5}), Notes()).curves
    expected = blocks.summarise(fishing, curves, Compute())
    jax.config.update("jax_enable_x64", True)  # unlike the context manager, this reaches threads
    try:
        np.testing.assert_array_equal(blocks.summarise(fishing, curves, Compute()), expected)
    finally:
        jax.config.update("jax_enable_x64", False)

import os
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from jax._src import compiler

from habitat_engine.execution import precompiled
from habitat_engine.execution.compute import computing
from habitat_engine.execution.devices import Place
from habitat_engine.execution.kernel_cache import VARIABLE, KernelStore, cache_folder


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    monkeypatch.setenv(VARIABLE, str(tmp_path))
    made, original = [], compiler.backend_compile_and_load
    monkeypatch.setattr(
        compiler, "backend_compile_and_load", lambda *given: made.append(1) or original(*given)
    )
    return made


def compute_afresh():
    """As a new process would: JAX has not seen this function."""
    with computing("cpu") as compute:
        return float(compute.here(jax.jit(lambda x: 3 * x + 1), [np.float32(2)])[0])


def test_a_second_run_compiles_nothing_and_a_damaged_entry_is_replaced(compilations, tmp_path):
    assert [compute_afresh(), compute_afresh(), len(compilations)] == [7, 7, 1]
    (entry,) = (tmp_path / "kernels").iterdir()
    entry.write_bytes(entry.read_bytes()[:100])
    assert [compute_afresh(), compute_afresh(), len(compilations)] == [7, 7, 2]


def test_the_hosts_settings_return_and_its_kernels_are_not_kept(compilations, tmp_path):
    before = dict(jax.config.values)
    with computing("cpu"), computing("cpu"):
        pass
    assert jax.config.values == before
    assert jax.jit(lambda x: x - 5)(np.float32(2)) == -3
    assert not list(tmp_path.iterdir())


def test_a_hosts_own_cache_is_left_to_it(compilations, tmp_path):
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "own"))
    try:
        before = jax.config.jax_persistent_cache_min_compile_time_secs
        with computing("cpu"):
            assert jax.config.jax_persistent_cache_min_compile_time_secs == before
    finally:
        jax.config.update("jax_compilation_cache_dir", None)


@pytest.mark.parametrize("where", ["off", "a file/below", "open"])
def test_without_a_usable_folder_runs_go_on_silently(compilations, tmp_path, monkeypatch, where):
    if where == "open" and os.name != "posix":
        pytest.skip("needs POSIX permissions")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a file").touch()
    (tmp_path / "open/kernels").mkdir(parents=True)
    (tmp_path / "open/kernels").chmod(0o777)
    monkeypatch.setenv(VARIABLE, where)
    assert [compute_afresh(), compute_afresh(), len(compilations)] == [7, 7, 2]
    assert not list(tmp_path.rglob("*.kernel"))


def test_the_default_is_the_users_cache_folder(monkeypatch, tmp_path):
    monkeypatch.delenv(VARIABLE)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    assert cache_folder() == tmp_path / "habitat-engine/kernels"


def test_the_least_recently_used_go_first_and_other_files_stay(tmp_path):
    store = KernelStore(tmp_path, most_bytes=3500)
    (tmp_path / "notes.txt").write_bytes(bytes(5000))
    for age, key in enumerate("abc"):
        store.put(key, bytes(1000))
        os.utime(store._file(key), (age, age))
    store.get("a")
    store.put("d", bytes(1000))
    assert [key for key in "abcd" if store.get(key)] == ["a", "c", "d"]
    assert (tmp_path / "notes.txt").exists()


def test_concurrent_runs_see_whole_entries_or_none(tmp_path):
    def use(number):
        store, key = KernelStore(tmp_path, most_bytes=250_000), number % 4
        store.put(str(key), bytes([key]) * 100_000)
        return store.get(str(key)) in (None, bytes([key]) * 100_000)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(use, range(60)))
    assert use(0)  # on Windows, only this can remove the files that others were reading
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 250_000


def test_a_second_run_traces_nothing_unless_the_source_or_a_shape_changed(
    compilations, monkeypatch
):
    traced = []

    def call(values, times):
        def scaled(values, times):
            traced.append(1)
            return values * times

        with computing("cpu"):
            kernel = jax.jit(scaled, static_argnames="times")
            found = precompiled.call_kernel(Place("cpu"), kernel, np.float32(values), times=times)
        return np.asarray(found).tolist(), len(traced)

    assert [call([1], 2), call([3], 2), call([3], 3)] == [([2], 1), ([6], 1), ([9], 2)]
    assert call([1, 2], 2) == ([2, 4], 3)
    monkeypatch.setattr(precompiled, "_CODE", "edited")
    assert [call([1], 2), call([1], 2)] == [([2], 4), ([2], 4)]

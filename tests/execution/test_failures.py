"""Clusters, killed processes and full disks, all real and all on this machine's loopback."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import distributed
import numpy as np
import pytest
import small_case
import xarray as xr

import habitat_engine as he
from habitat_engine.messages import progress_bar

pytestmark = pytest.mark.slow

COMMAND = [sys.executable, "-P", "-m", "habitat_engine", "run"]
HYPOTHESES = 2000


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    book = small_case.logbook(rows=3000, years=range(1990, 2020))
    path = small_case.write_study(tmp_path_factory.mktemp("study"), book, HYPOTHESES)
    path.write_text(
        path.read_text().replace("evidence = false", 'evidence = false\nperiod = "quarter"')
    )
    return path


@pytest.fixture(scope="module")
def expected(study):
    return he.run(study)


@contextmanager
def after_some_blocks(action):
    """Call `action` once, when a third of the hypotheses are done."""

    @contextmanager
    def bar(label, total):
        done = 0

        def advance(steps):
            nonlocal done
            done += steps
            if label == "Hypotheses" and done - steps < total / 3 <= done:
                action()

        yield advance

    token = progress_bar.set(bar)
    try:
        yield
    finally:
        progress_bar.reset(token)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_worker_killed_mid_run_changes_nothing(study, expected):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        with distributed.Client(cluster) as client:
            before = set(client.run(os.getpid).values())
            with after_some_blocks(lambda: os.kill(min(before), signal.SIGKILL)):
                result = he.run(study)
            assert min(before) not in client.run(os.getpid).values()
        assert "Dask workers" in result.attrs["device"]
        xr.testing.assert_equal(result, expected)
        xr.testing.assert_equal(he.run(study, scheduler=cluster.scheduler_address), expected)


def test_the_command_starts_its_own_workers(study, expected, tmp_path):
    flags = ["--out", tmp_path / "out", "--no-report", "--workers", "2"]
    done = subprocess.run([*COMMAND, study, *flags], capture_output=True, text=True, timeout=300)
    assert "2 Dask workers" in done.stdout, done.stderr
    assert [s for s in done.stderr.splitlines() if not s.startswith("Warning: The bigeye")] == []
    xr.testing.assert_equal(he.open_result(tmp_path / "out"), expected)


def test_impossible_clusters_are_refused(study):
    with pytest.raises(he.InputError, match="Give only one"):
        he.run(study, workers=2, scheduler="tcp://127.0.0.1:0")
    with pytest.raises(he.InputError, match="--workers must be from 1 to"):
        he.run(study, workers=0)
    with pytest.raises(he.InputError, match="No Dask scheduler"):
        he.run(study, scheduler="nonsense://127.0.0.1:0")


def finished_blocks(journal):
    try:
        with closing(sqlite3.connect(f"file:{journal}?mode=ro", uri=True)) as database:
            return database.execute("SELECT count(*) FROM done").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def test_a_killed_run_leaves_nothing_finished_and_resumes(study, expected, tmp_path):
    journal, deadline = tmp_path / ".out.resume", time.monotonic() + 240
    with subprocess.Popen([*COMMAND, study, "--out", tmp_path / "out", "--no-report"]) as process:
        while (done := finished_blocks(journal)) < 20 and time.monotonic() < deadline:
            assert process.poll() is None
            time.sleep(0.002)
        process.kill()
    assert not (tmp_path / "out").exists()
    result = he.run(study, tmp_path / "out", report=False)
    reused = int(result.warnings.split("interrupted run: ")[1].split()[0])
    assert reused >= done >= 20
    xr.testing.assert_equal(result, expected)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def interrupt(study, out):
    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), after_some_blocks(stop):
        he.run(study, out, report=False)


@pytest.mark.parametrize("change", [{"habitat": {"seed": 2}}, {"gear": {"branch": 30}}])
def test_changed_inputs_never_meet_old_blocks(study, expected, tmp_path, change):
    interrupt(study, tmp_path / "out")
    changed = he.Study.load(study).replace(**change)
    result = he.run(changed, tmp_path / "out", report=False)
    assert "Resumed" not in result.warnings
    assert not np.allclose(result.hypothesis_cpue, expected.hypothesis_cpue)


def test_a_damaged_journal_is_set_aside(study, expected, tmp_path):
    (tmp_path / ".out.resume").write_bytes(b"not a database" * 100)
    xr.testing.assert_equal(he.run(study, tmp_path / "out", report=False), expected)


@pytest.mark.parametrize("size", ["300k", "4m"], ids=["while computing", "while writing"])
def test_a_full_disk_is_a_clear_error(study, tmp_path, size):
    mount = ["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small file system")
    try:
        with pytest.raises(he.InputError, match="the disk is full"):
            he.run(study, tmp_path / "out", report=False)
        assert not [path for path in tmp_path.iterdir() if "resume" not in path.name]
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)

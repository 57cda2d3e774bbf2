import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from habitat_engine.execution import standby

WORK = """import os, time
def add(data, n):
    print("noise")
    return int(data[0]) + n, os.getpid()
def meet(data, folder):
    open(f"{folder}/{os.getpid()}", "w").close()
    while len(os.listdir(folder)) < 3:
        time.sleep(0.01)
    return os.getpid()
"""


@pytest.fixture(params=sorted({False, standby._CAN_FORK}), ids="forked={}".format)
def module(request, tmp_path, monkeypatch):
    (tmp_path / "spare_work.py").write_text(WORK)
    (tmp_path / "met").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(standby, "CPU_COUNT", 3)
    monkeypatch.setattr(standby, "_CAN_FORK", request.param)
    return "spare_work"


def running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_others_do_the_work_and_what_they_drop_is_done_here(module, tmp_path):
    wanted, here = [("add", n) for n in range(6)], []
    with standby.standing_by(module, "json"):
        calls = standby.shared_out(module, np.array([10]))
        others = calls([("meet", tmp_path / "met")] * 3)
        assert len(set(others) - {os.getpid()}) == 3
        sums, workers = zip(*calls(wanted, lambda: here.append(os.getpid())), strict=True)
        assert here == [os.getpid()]
        assert sums == tuple(range(10, 16))
        assert set(workers) <= set(others)
        for pid in reversed(others):
            psutil.Process(pid).kill()
            assert [total for total, _ in calls(wanted)] == list(sums)
    assert standby.shared_out(module, np.array([10]))(wanted[:1]) == [(10, os.getpid())]


def test_no_process_outlives_the_block(module, tmp_path):
    with standby.standing_by(module):
        others = standby.shared_out(module, np.array([10]))([("meet", tmp_path / "met")] * 3)
    assert not any(map(psutil.pid_exists, others))


def test_they_end_when_the_caller_dies(module, tmp_path):
    script = f"""import os, numpy
from habitat_engine.execution import standby
standby.CPU_COUNT, standby._CAN_FORK = 3, {standby._CAN_FORK}
with standby.standing_by("spare_work"):
    standby.shared_out("spare_work", numpy.ones(1))([("meet", "met")] * 3)
    os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    others = [int(file.name) for file in (tmp_path / "met").iterdir()]
    give_up = time.monotonic() + 60
    while any(map(running, others)) and time.monotonic() < give_up:
        time.sleep(0.01)
    assert [running(pid) for pid in others] == [False] * 3

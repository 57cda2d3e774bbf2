import os

import numpy as np
import pytest

from habitat_engine.execution import standby


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "spare_work.py").write_text(
        "import os\ndef add(data, n):\n print('noise')\n return int(data[0]) + n, os.getpid()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(standby, "CPU_COUNT", 2)
    return "spare_work"


def test_others_do_the_work_and_what_they_drop_is_done_here(module):
    wanted, here = [("add", n) for n in range(6)], []
    with standby.standing_by(module, "json"):
        calls, processes = standby.shared_out(module, np.array([10])), standby._waiting.get()
        sums, workers = zip(*calls(wanted, lambda: here.append(os.getpid())), strict=True)
        assert here == [os.getpid()]
        assert sums == tuple(range(10, 16))
        assert set(workers) <= {process.pid for process in processes}
        processes[0].kill()
        assert [total for total, _ in calls(wanted)] == list(sums)
        processes[1].stdin.close()  # as when this process dies
        processes[1].stdin = None
        processes[1].wait(60)
    assert standby.shared_out(module, np.array([10]))(wanted[:1]) == [(10, os.getpid())]

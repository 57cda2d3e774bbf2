import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from habitat_engine.results.staging import staged_folder

NAMES = ["index.csv", "result.nc"]
TERMINATED = """
import signal, sys
from pathlib import Path
from habitat_engine.cli.app import talking
from habitat_engine.results.staging import staged_file
with talking(), staged_file(Path(sys.argv[1]), False) as scratch:
    scratch.write_text("half")
    signal.raise_signal(signal.SIGTERM)
"""


@pytest.mark.parametrize("moment", range(4))
def test_ctrl_c_while_results_are_replaced_keeps_the_old_ones(tmp_path, monkeypatch, moment):
    def write(text):
        with staged_folder(tmp_path, NAMES, overwrite=True) as scratch:
            for name in NAMES:
                (scratch / name).write_text(text)

    def interrupted(source, target):
        os.replace(source, target)  # noqa: PTH105
        if next(moves) == moment:
            raise KeyboardInterrupt

    write("old")
    moves = iter(range(99))
    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write("new")
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == dict.fromkeys(NAMES, "old")


def test_sigterm_leaves_no_scratch_files(tmp_path):
    done = subprocess.run([sys.executable, "-c", TERMINATED, tmp_path / "out.csv"])
    assert done.returncode == 128 + signal.SIGTERM
    assert not list(tmp_path.iterdir())

"""Two runs into one folder."""

from pathlib import Path

import numpy as np
import pytest

from habitat_engine.api.run import open_journal
from habitat_engine.messages import InputError
from habitat_engine.results.staging import staged_folder


def test_a_second_run_is_refused_and_the_first_goes_on(tmp_path):
    with open_journal(tmp_path / "out") as first:
        first.put("a", np.ones(1))
        for _ in range(2):
            with pytest.raises(InputError, match="Another run"), open_journal(tmp_path / "out"):
                pass
        first.put("b", np.ones(1))
        assert first.get("a") == first.get("b") == 1
    assert not list(tmp_path.iterdir())


def test_new_folders_of_one_name_do_not_share_a_journal(tmp_path):
    with open_journal(tmp_path / "a" / "out") as first:
        first.put("a", np.ones(1))
        with open_journal(tmp_path / "b" / "out") as second:
            assert second.get("a") is None
        first.put("b", np.ones(1))


def test_the_lock_file_of_a_killed_run_stops_nothing(tmp_path):
    (tmp_path / ".out.lock").touch()
    with open_journal(tmp_path / "out"):
        pass
    assert not list(tmp_path.iterdir())


def test_a_run_that_is_beaten_to_its_folder_says_so(tmp_path, monkeypatch):
    rename = Path.rename

    def after_another(scratch, folder):
        folder.mkdir()
        (folder / "index.csv").write_text("theirs")
        rename(scratch, folder)

    monkeypatch.setattr(Path, "rename", after_another)
    staged = staged_folder(tmp_path / "out", ["index.csv"], False)
    with pytest.raises(InputError, match="Another run"), staged as scratch:
        (scratch / "index.csv").write_text("ours")
    assert (tmp_path / "out" / "index.csv").read_text() == "theirs"

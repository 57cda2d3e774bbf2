"""`~` means the home folder in every path that a public function takes."""

import shutil
from pathlib import Path

import small_case

import habitat_engine as he

SEGMENTS = Path(__file__).parent / "catchability/reference/simulated-segments.csv"


def test_tilde_in_every_path(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))  # the home on Windows
    monkeypatch.chdir(tmp_path)
    shutil.copy(SEGMENTS, tmp_path / "x.csv")
    assert "sha256:" in he.fit_soak("~/x.csv", "~/soak").attrs["inputs"]
    small_case.write_study(tmp_path, hypotheses=1)
    he.run("~/study.toml", "~/run", report=False)
    assert he.export("~/run", "effort", "~/effort.csv") == [tmp_path / "effort.csv"]
    assert he.report("~/run") == tmp_path / "run/report.html"
    assert (tmp_path / "soak/result.nc").exists()
    assert not (tmp_path / "~").exists()

"""What is sent to others names inputs as the study does, and no message names a scratch folder."""

import json
import os
from pathlib import Path

import pytest
import xarray as xr

import habitat_engine as he
from habitat_engine.messages import Notes
from habitat_engine.reporting import tables
from habitat_engine.results.names import as_named, input_names
from habitat_engine.results.netcdf import stored_study, with_provenance
from habitat_engine.results.staging import staged_file

STUDY = """species = "BET"
fishery = ["../logs/a.csv", "{root}/one/sets.csv", "{root}/two/sets.csv"]
index.regions = "areas.shp"
[ocean]
temperature = "godas/*/t.*.nc"
oxygen = "~/o.nc"
"""
FILES = {
    "logs/a.csv": "../logs/a.csv",
    "one/sets.csv": "one/sets.csv",
    "work/areas.dbf": "areas.dbf",
    "work/godas/1990/t.1.nc": "godas/1990/t.1.nc",
    "home/o.nc": "~/o.nc",
}


def stamped(study, root):
    notes = Notes([f"Look at ({root / file})." for file in FILES])
    result = xr.Dataset(attrs={"study": study.model_dump_json(exclude_none=True)})
    inputs = {str(root / file): "sha256:0" for file in FILES}
    return with_provenance(result, "run", inputs, notes, study)


def test_inputs_are_shown_as_written_and_again_when_a_result_is_repeated(tmp_path, monkeypatch):
    root = tmp_path.resolve()
    monkeypatch.setenv("HOME", str(root / "home"))
    monkeypatch.setenv("USERPROFILE", str(root / "home"))  # the home on Windows
    (root / "work").mkdir()
    (root / "work/study.toml").write_text(STUDY.format(root=root.as_posix()))
    study = he.Study.load(root / "work/study.toml").replace(grid={"cell": 5})
    result = stamped(study, root)
    said = result.attrs["warnings"].replace(os.sep, "/").splitlines()
    assert said == [f"Look at ({name})." for name in FILES.values()]
    shown = json.loads(tables.shown_attrs(result)["inputs"])
    assert list(map(Path, shown)) == list(map(Path, FILES.values()))
    listed = dict(tables.settings(result))
    assert listed["ocean.temperature.path"] == '["godas/*/t.*.nc"]'
    assert listed["fishery[3].path"] == "two/sets.csv"
    assert root.name not in str(listed)
    assert stored_study(result).fishery == study.fishery
    xr.testing.assert_identical(stamped(stored_study(result), root), result)


@pytest.mark.parametrize("folder", ["/home/ana/bet/", "C:\\Users\\ana\\bet\\"])
def test_a_result_that_kept_no_names_shows_file_names(folder):
    study = {"fishery": [{"path": f"{folder}a.csv"}], "ocean": {"path": [f"{folder}t*.nc"]}}
    attrs = {"study": json.dumps(study), "inputs": json.dumps({f"{folder}t1.nc": "sha256:0"})}
    result = xr.Dataset(attrs=attrs | {"notes": f"`temp` in {folder}t1.nc"})
    shown = tables.shown_attrs(result)
    assert (shown["notes"], list(json.loads(shown["inputs"]))) == ("`temp` in t1.nc", ["t1.nc"])
    assert tables.settings(result) == [("fishery[1].path", "a.csv"), ("ocean.path", '["t*.nc"]')]


def test_other_text_is_left_alone():
    names = input_names({"study": json.dumps({"path": "/data/a.csv", "hooks": "/1000"})})
    text = "https://example.org/data/t.nc, ../data/b.csv, /1000 and 3 m/s"
    assert as_named(text, names) == text


@pytest.mark.parametrize("out", ["new/maps.nc", "maps.nc"])
def test_a_failed_write_names_the_output(out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(he.InputError) as error, staged_file(Path(out), False) as scratch:
        (scratch.resolve() / "inside").write_text("")
    assert ".partial" not in str(error.value)
    assert f"maps.nc{os.sep}inside" in str(error.value)

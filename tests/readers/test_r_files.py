"""Tables saved by R itself: `r/make.R` wrote these."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from habitat_engine import InputError, inspect
from habitat_engine.readers.tables import files, r_data, read_table

FOLDER = Path(__file__).with_name("r")


@pytest.mark.parametrize("name", ["sets.rds", "log.RData"])
def test_each_of_rs_types_keeps_its_value(fishery, notes, name):
    records = fishery(FOLDER / name, extra=["date", "set_start", "vessel", "soak_hours", "lit"])
    got = records.table[:2]
    assert list(records.table["reason"]) == ["used", "used", "no date"]
    numbers = ["year", "quarter", "lat", "lon", "hooks", "catch", "hbf_min", "soak_hours"]
    assert got[numbers].to_numpy().tolist() == [
        [2001, 1, -2.125, 160.5, 2000, 7, 20, 9.5],
        [1969, 3, 3.5, 189.75, 2400, 0, 5, 10],
    ]
    assert got["set_start"][0] == pd.Timestamp("2001-03-31 06:30")
    assert (list(got["vessel"]), list(got["lit"])) == (["Ōtori", "Peña"], ["TRUE", "FALSE"])
    assert (records.flags[0], records.flags[1]) == ("NA", np.nan)
    assert any("track is a list" in note for note in notes.notes)


def test_sets_and_catches_from_one_workspace(fishery):
    assert list(fishery(FOLDER / "log.RData", catches_sheet="catches").table["catch"]) == [0, 4, 0]


def test_inspect_reads_it_whatever_its_name(save):
    assert "Format: R data frame" in inspect(save((FOLDER / "sets.rds").read_bytes(), "sets.dat"))


def test_a_cross_table_has_numbers_for_a_header(table):
    got = table('"","3","4","NA"\n"1978",3,6,0\n"1979",0,9,1\n')
    assert got.columns == ["3", "4", "NA"]
    assert list(got.numbers(got.unnamed[0])) == [1978, 1979]


def test_what_is_no_table_is_refused(save, notes, monkeypatch):
    whole = gzip.decompress((FOLDER / "sets.rds").read_bytes())
    for path, message in [
        (FOLDER / "matrix.rds", "holds no data frame"),
        (FOLDER / "log.RData", "several tables: sets, catches"),
        (save(whole[:-200], "cut.rds"), "damaged, cut short"),
        (save("a,b\n1,2\n", "text.rds"), "not an R data file"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(path, notes)
    monkeypatch.setattr(r_data, "MAX_R_TEXTS", 20)
    with pytest.raises(InputError, match="20 values of text"):
        read_table(FOLDER / "sets.rds", notes)
    monkeypatch.setattr(files, "MAX_R_BYTES", 500)
    with pytest.raises(InputError, match="the limit is 500 bytes"):
        read_table(FOLDER / "sets.rds", notes)


def test_a_table_is_found_among_models_and_its_times_are_as_r_prints_them(notes, monkeypatch):
    monkeypatch.setenv("TZ", "Pacific/Apia")  # which crossed the date line in 2011
    table = read_table(FOLDER / "model.RData", notes)
    printed = {
        "clock": ["2001-03-31 23:30:00", "1970-01-01 06:00:00", "NaT"],
        "local": ["2001-03-31 06:30:00", "2015-03-31 06:30:00", "NaT"],
        "fixed": ["2001-03-31 06:30:00"] * 3,
    }
    assert {name: list(map(str, table.dates(name))) for name in printed} == printed
    assert any("this computer's is used (Pacific/Apia)" in note for note in notes.notes)

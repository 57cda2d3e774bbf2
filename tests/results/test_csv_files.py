"""The CSV writer, against pandas' own and against Python's reader."""

import csv

import numpy as np
import pandas as pd
import pytest

from habitat_engine.results import csv_files

DAYS = pd.to_datetime(["2001-01-31", None, "2002-12-01"])
TABLE = pd.DataFrame(
    {
        "vessel, name": ['Maru "8"', None, "第一\n丸"],
        "rate": [1 / 3, np.nan, 1e-20],
        "hooks": pd.array([-1, None, 3000], "Int64"),
        "fished": [True, False, True],
        "day": DAYS,
        "landed": pd.Categorical(DAYS),
        "set": DAYS + pd.Timedelta(hours=5),
        "flag": pd.Categorical(["JP", None, "JP"]),
    }
)


@pytest.mark.parametrize("table", [TABLE, TABLE[["rate"]], TABLE[:0]])
def test_a_table_is_written_as_pandas_writes_it(table, tmp_path, monkeypatch):
    monkeypatch.setattr(csv_files, "_ROWS_AT_ONCE", 2)
    csv_files.write_csv(table, tmp_path / "table.csv")
    theirs = table.to_csv(index=False, lineterminator="\n", float_format="%.12g")
    assert (tmp_path / "table.csv").read_bytes().decode() == theirs


def test_any_text_comes_back_in_its_own_field_and_never_as_a_formula(tmp_path):
    rng = np.random.default_rng(1)
    texts = ["".join(rng.choice(list('a,"\r\n =-é'), size)) for size in rng.integers(0, 6, 300)]
    csv_files.write_csv(pd.DataFrame({"=name": texts, "row": range(300)}), tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "row"]
    guarded = [f"'{text}" if text[:1] in ("=", "-", "\r") else text for text in texts]
    assert rows == [[text, str(row)] for row, text in enumerate(guarded)]

"""The manual's worked example, on a small cut of IOTC's real table."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from habitat_engine.cli import app

ROOT = Path(__file__).parents[2]
TABLE = "IOTC-2016-CELongline_rebuilt.csv.gz"
STUDY = (ROOT / "examples/iotc-bigeye.toml").read_text("utf-8")
SECTION = (ROOT / "docs/sensitivity.md").read_text("utf-8").split("## A worked example")[1]


def test_the_manual_shows_the_study_in_examples():
    assert STUDY[STUDY.index("species =") :] in SECTION


@pytest.mark.slow
def test_the_manuals_commands_go_from_the_table_to_stock_synthesis(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples/data").mkdir(parents=True)
    table = pd.read_csv(shared / "data/commissions" / TABLE, usecols=range(12), dtype={"Grid": str})
    cut = table[table["Year"].between(1990, 1993) & (table["MonthStart"] <= 3)]
    cut.to_csv(f"examples/data/{TABLE}", index=False)
    coarse = STUDY.replace("[fit]\n", "[fit]\nresolution = 20\n")
    Path("examples/iotc-bigeye.toml").write_text(coarse, "utf-8")
    for line in re.findall(r"^habitat-engine (.*)", SECTION.replace("\\\n", ""), re.M):
        done = CliRunner().invoke(app, shlex.split(line))
        assert done.exit_code == 0, done.output

    assert pd.read_csv("bigeye/runs.csv")["reason"].isna().all()
    used = pd.read_csv("bigeye/japan-only/account.csv").query("reason == 'used'")
    japan = cut[(cut["Fleet"] == "JPN") & (cut["Gear"] == "LL")]
    south, lat, lon = japan["Grid"].str[1] == "2", japan["Grid"].str[2:4], japan["Grid"].str[4:]
    lat, lon = np.where(south, -1, 1) * (lat.astype(int) + 2.5), lon.astype(int) + 2.5
    tropical = (abs(lat) < 15) & lon.between(30, 130)
    temperate = (abs(lat + 25) < 10) & lon.between(20, 120)
    assert used["catch"].item() == japan.loc[tropical | temperate, "BET-NO"].sum()

    lines = Path("bigeye-index.ss").read_text().splitlines()
    rows = np.array([line.split()[:5] for line in lines if line.lstrip().startswith("199")], float)
    index = pd.read_csv("bigeye/japan-only/index.csv")
    np.testing.assert_array_equal(rows[:, 2], np.repeat([5, 6, 7], 4))
    np.testing.assert_allclose(rows[:, 3], index["index"] * index["region_share"], rtol=1e-4)

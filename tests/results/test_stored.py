"""Results of each format version, from simulated data. They must go on opening: never remake."""

from pathlib import Path

import pandas as pd
import pytest

import habitat_engine as he
from habitat_engine.results.tables import index_table


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("*.nc")), ids=lambda p: p.stem)
def test_a_stored_result_opens_whole_and_can_be_used(path, tmp_path):
    result, written = he.open_result(path), pd.read_csv(path.with_suffix(".csv"))
    pd.testing.assert_frame_equal(index_table(result)[list(written)], written, check_dtype=False)
    he.export(path, "effort", tmp_path / "effort.csv")
    assert len(pd.read_csv(tmp_path / "effort.csv")) == len(written)
    assert he.figure(path, "index").axes

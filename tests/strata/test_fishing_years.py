import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small_case import logbook, ocean, study

from habitat_engine.messages import InputError, Notes
from habitat_engine.strata.case import prepare
from habitat_engine.strata.new_rows import prepare_rows


def dated():
    table = logbook(600).drop(columns=["year", "quarter"])
    days = np.random.default_rng(1).integers(0, 4 * 365, len(table))
    return table.assign(date=pd.Timestamp("2000-01-01") + pd.to_timedelta(days, "D"))


@pytest.mark.parametrize(
    ("fishing_year", "last_month", "earlier"),
    [(7, "JUN", 1), ({"starts": 11, "named_by": "end"}, "OCT", 0), (3, "FEB", 1)],
)
def test_periods_are_those_of_pandas_and_the_ocean_that_of_the_date(
    fishing_year, last_month, earlier
):
    time = pd.date_range("2000-01-01", periods=48, freq="MS") + pd.Timedelta(days=14)
    warming = xr.DataArray(np.arange(48) // 3 / 4, {"time": time})
    field = (ocean()["thetao"] + warming).assign_attrs(units="degC")
    fields = {"temperature": field.to_dataset(name="thetao"), "oxygen": None, "currents": None}
    table = dated()
    settings = study(table, ocean=fields, index={"period": "quarter"})
    usual = prepare(settings, Notes())
    settings = settings.replace(index={"fishing_year": fishing_year})
    fiscal = table["date"].dt.to_period(f"Q-{last_month}")
    for case in (
        prepare(settings, Notes()),
        prepare_rows(settings, table, Notes(), [], True, 1)[0],
    ):
        stratum = case.records["stratum"]
        period = case.strata["period"][stratum]
        expected = np.c_[fiscal.dt.qyear - earlier, fiscal.dt.quarter]
        for rows in (case.records, case.strata.loc[stratum], case.periods.loc[period]):
            np.testing.assert_array_equal(rows[["year", "quarter"]], expected)
        start = fiscal.dt.start_time.dt
        np.testing.assert_allclose(case.times[period], start.year + (start.month - 1) / 12)
        np.testing.assert_array_equal(
            case.water.temperature[stratum], usual.water.temperature[usual.records["stratum"]]
        )
        assert (np.diff(case.group) >= 0).all()


def test_years_are_chosen_by_their_fishing_name_and_partial_ones_are_named():
    table = dated()
    prepare(study(table, index={"fishing_year": 7}), notes := Notes(), habitat=False)
    assert "part of fishing year 1999 and 2003" in notes.warnings[0]
    settings = study({"path": table, "years": [2000, 2002]}, index={"fishing_year": 7})
    case = prepare(settings, notes := Notes(), habitat=False)
    assert len(case.records) == table["date"].between("2000-07-01", "2003-06-30").sum()
    assert not notes.warnings


def test_quarters_serve_only_if_the_year_starts_with_one():
    table = logbook()
    case = prepare(study(table, index={"fishing_year": 10}), Notes(), habitat=False)
    np.testing.assert_array_equal(case.records["year"], table["year"] - (table["quarter"] < 4))
    with pytest.raises(InputError, match="no month to place it in a fishing year"):
        prepare(study(table, index={"fishing_year": 11}), Notes(), habitat=False)

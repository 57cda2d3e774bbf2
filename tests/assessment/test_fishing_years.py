import io

import numpy as np
import pandas as pd
import pytest
from assessment.test_templates import FRQ, SS, numbers

import habitat_engine as he


def shifted(result, months):
    """The result as if its years started so many months after January."""
    return result.assign_coords(period=result["period"] + months / 12)


def rows(data, width):
    return np.array([row[:width] for row in numbers(data) if len(row) >= width], float)


@pytest.mark.parametrize("months", [-9, -2, 1, 6, 8])
@pytest.mark.parametrize("period", ["yearly", "quarterly"])
def test_each_format_puts_a_value_at_its_periods_middle(request, exported, period, months):
    result = shifted(request.getfixturevalue(period), months)
    middle = result["period"].values + (0.5 if period == "yearly" else 0.125)
    west = {"fleets": {"West": 1}}
    spict = pd.read_csv(io.BytesIO(exported(result, "spict", **west)))
    np.testing.assert_allclose(spict["timeI"], middle, atol=0.005, rtol=0)
    year, month = rows(exported(result, "ss3", model_years="calendar", **west), 5)[:-1, :2].T
    np.testing.assert_allclose(year + (month - 1) / 12, middle)
    assert ((month >= 1) & (month < 13)).all()
    year, month = rows(exported(result, "mfcl", **west), 7)[:, :2].T
    np.testing.assert_array_equal(12 * year + month - 1, np.floor(12 * middle + 1e-6))


@pytest.mark.parametrize("format", ["ss3", "jabba"])
def test_a_model_in_fishing_years_takes_the_index_as_it_is(quarterly, exported, format):
    result = shifted(quarterly, 10)
    assert exported(result, format, model_years="fishing") == exported(quarterly, format)
    with pytest.raises(he.InputError, match=r"start in November.*--model-years"):
        exported(result, format)


def test_jabba_in_calendar_years(yearly, quarterly, exported):
    table = pd.read_csv(io.BytesIO(exported(shifted(yearly, 9), "jabba", model_years="calendar")))
    assert table["year"].tolist() == list(range(2001, 2007))
    options = {"model_years": "calendar", "quarters_from": 2000}
    table = pd.read_csv(io.BytesIO(exported(shifted(quarterly, 6), "jabba", **options)))
    assert table["year"].tolist() == list(range(3, 27))


def test_templates_get_the_fishing_years_dates(yearly, exported):
    result = shifted(yearly, 3)  # April to March
    data = exported(result, "ss3", SS, fleets={"West": 3}, model_years="calendar")
    assert b"\n2001 10 3 " in data
    # February 2006 is in fishing year 2005, and February 2000 is before the index.
    data = exported(result, "mfcl", FRQ, fleets={"West": 2}, column7="penalty", keep_level=False)
    records = rows(data, 7)[2:]
    efforts = {(year, month): effort for year, month, _, n, _, effort, _ in records if n == 2}
    index = yearly["index"].values[0] * yearly["relative_level"].values[0]
    index /= yearly["relative_level"].values.mean()
    dates = [(2000, 8), *((year, 2) for year in range(2002, 2007))]
    assert efforts == pytest.approx(
        {(2000, 2): -1} | dict(zip(dates, 1 / index, strict=True)), 1e-4
    )


def test_a_filled_gap_is_exported_and_called_a_prediction(yearly, exported):
    gap = yearly["strata"] == 0
    result = yearly.assign(
        index=yearly["index"].where(~gap, 0.9), se_log=yearly["se_log"].fillna(1)
    )
    with pytest.warns(he.StudyWarning) as caught:
        table = pd.read_csv(io.BytesIO(exported(result, "jabba", years=(2000, 2005))))
    assert table.set_index("year")["East"][2002] == 0.9
    (told,) = (str(warning.message) for warning in caught if "2002" in str(warning.message))
    assert "model's predictions" in told

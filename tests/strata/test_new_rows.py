import numpy as np
import pandas as pd
import pytest
from small_case import logbook, study

from habitat_engine.messages import InputError, Notes
from habitat_engine.strata.case import prepare
from habitat_engine.strata.new_rows import prepare_rows

ROWS = pd.DataFrame({"year": 2001, "month": [1, 5, 9], "lat": 2.2, "lon": 178.3, "hbf": 10})


def test_the_logbook_itself_gives_the_fitted_records_strata_and_ocean():
    book = logbook().rename(columns={"hooks": "Effort"}).assign(Effort=lambda t: t.Effort / 1000)
    settings = study({"path": book, "columns": {"hooks": "Effort"}, "hook_unit": 1000})
    fitted = prepare(settings, Notes())
    case, written, reasons = prepare_rows(settings, book, notes := Notes(), [], True, 1)
    same = ["year", "quarter", "lat", "lon", "hooks", "hbf_min", "stratum", "row"]
    pd.testing.assert_frame_equal(case.records[same], fitted.records[same])
    pd.testing.assert_frame_equal(case.strata, fitted.strata.assign(catch=0.0))
    np.testing.assert_array_equal(case.water.temperature, fitted.water.temperature)
    pd.testing.assert_frame_equal(written, book)
    assert (reasons == "").all()
    assert not notes.warnings


def test_filters_regions_and_settings_for_absent_columns_do_not_apply():
    source = {"path": logbook(), "years": [1990, 1991], "flags": "JPN", "hook_unit": 100}
    source |= {"columns": {"hooks": "E", "catch": "C"}, "missing": {"E": -9}, "cell": 1}
    source |= {"corner": "north-west"}
    settings = study(source, index={"regions": {"far": {"lat": [40, 50], "lon": [0, 10]}}})
    rows = pd.concat([ROWS, ROWS])
    case, _, _ = prepare_rows(settings, rows, notes := Notes(), ["vessel"], True, 1)
    assert case.regions == ["all"]
    assert case.records[["hooks", "lat"]].values.tolist() == [[1000, 2.2]] * 6
    assert "vessel" not in case.records
    assert not notes.warnings
    assert any("each row has 1,000" in note for note in notes.notes)
    case, _, _ = prepare_rows(settings, ROWS.assign(hooks=7), Notes(), [], True, 1)
    assert (case.records["hooks"] == 7).all()


def test_far_apart_points_stay_in_their_own_cells():
    lat, lon = np.meshgrid(np.arange(-40, 50, 10), np.arange(100, 250, 10))
    rows = pd.DataFrame({"year": 2001, "quarter": 1, "lat": lat.ravel(), "lon": lon.ravel()})
    case, _, _ = prepare_rows(study(), rows, notes := Notes(), [], False, 0.5)
    np.testing.assert_allclose(case.strata["lat"][case.records["stratum"]], rows["lat"] + 0.25)
    assert not notes.warnings


def test_bad_rows_get_reasons_and_text_stays_as_written(tmp_path):
    lines = ["id,year,month,lat,lon,hbf", "007,2001,1,2.20,178.3,10", "2,2001,13,2.2,178.3,10"]
    lines += ["3,2001,1,95,178.3,10", "4,2001,1,2.2,178.3,", "5,,1,2.2,178.3,10"]
    lines += [f"6,2001,1,{lat},20.5,10" for lat in (1.5, 2.5, 3.5)] + ["NA,2002,4,3.1,-179.2,5"]
    (tmp_path / "rows.csv").write_text("\n".join(lines))
    case, written, reasons = prepare_rows(study(), tmp_path / "rows.csv", Notes(), [], True, 1)
    assert case.records["row"].tolist() == [0, 8]
    assert written.fillna("").values.tolist() == [line.split(",") for line in lines[1:]]
    assert reasons.tolist() == [
        "",
        "month: a month must be 1 to 12, or its name",
        "lat: it must lie between -90 and 90 degrees",
        "hooks between floats (HBF) unknown",
        "no date",
        *["outside the extent of the temperature"] * 3,
        "",
    ]
    assert len(case.water.temperature) == len(case.strata) == 2


def test_an_empty_row_of_a_frame_keeps_its_place():
    case, written, reasons = prepare_rows(study(), ROWS.reindex([0, 9, 2]), Notes(), [], False, 1)
    assert case.records["row"].tolist() == [0, 2]
    assert len(written) == 3
    assert reasons[1] == "the row is empty"


def test_a_table_with_no_readable_row_is_refused():
    with pytest.raises(InputError, match="row 1: lat is '95'"):
        prepare_rows(study(), ROWS.assign(lat=95), Notes(), [], False, 1)


def test_corrections_keep_the_reference_of_the_fit():
    settings = study(catchability={"creep": 0.1, "soak": {"per_hour": 0.05}})
    rows = ROWS.assign(year=[1999, 2002, 2010])
    with pytest.raises(ValueError, match="first_year"):
        prepare_rows(settings, rows, Notes(), [], False, 1)
    case, _, _ = prepare_rows(settings, rows.assign(soak_hours=12), Notes(), [], False, 1, 2000)
    soak, creep = (factor.estimate() for factor in case.factors)
    np.testing.assert_allclose(soak, np.exp(0.1))
    np.testing.assert_allclose(creep, 1.1 ** np.array([-1, 2, 10]))
    case, _, _ = prepare_rows(settings, rows, notes := Notes(), [], False, 1, 2000)
    assert [factor.name for factor in case.factors] == ["creep"]
    assert "a soak of 10 h" in notes.warnings[0]


def test_an_unknown_bait_costs_only_its_row():
    settings = study(catchability={"bait": "published"})
    rows = ROWS.assign(bait=["squid", "cheese", "squid"])
    case, _, reasons = prepare_rows(settings, rows, Notes(), [], False, 1)
    assert case.records["row"].tolist() == [0, 2]
    assert "bait" in reasons[1]


@pytest.mark.parametrize("corner", ["north-west", "toward-zero"])
def test_a_corner_keeps_its_cell_beside_a_row_that_is_no_corner(corner):
    settings = study({"path": logbook(), "cell": 5, "corner": corner})
    rows = ROWS.assign(lat=[-10, -10, -7.5], lon=[170, 175, 177.5])
    case, _, _ = prepare_rows(settings, rows, Notes(), [], False, 5)
    assert case.strata["lat"][case.records["stratum"]].tolist() == [-12.5, -12.5, -7.5]


def test_a_column_that_may_be_the_hooks_is_named():
    rows = ROWS.rename(columns={"hbf": "hooks_between_floats"}).assign(planned_effort=2500)
    prepare_rows(study(), rows, notes := Notes(), [], False, 1)
    assert "If 'planned_effort' is the number of hooks" in notes.warnings[0]


def test_a_quarterly_fit_asks_for_the_quarters():
    quarterly = study(index={"period": "quarter"})
    with pytest.raises(InputError, match="Add a column `quarter`"):
        prepare_rows(quarterly, ROWS.drop(columns="month"), Notes(), [], False, 1)

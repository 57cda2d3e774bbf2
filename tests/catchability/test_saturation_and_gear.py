import numpy as np
import pandas as pd
import pytest
from catchability.made import corrected, logbook
from hypothesis import given
from hypothesis import strategies as st

from habitat_engine import InputError, Study, run
from habitat_engine.catchability.saturation import relative_catchability
from habitat_engine.readers.turnover import ratio_variance


def test_yellowfin_in_the_1950s():
    found = corrected(logbook(hooks=100_000, catch=1873, total_catch=6100), saturation=True)
    assert 18.73 / found["saturation"] == pytest.approx(19.14, abs=0.005)


@given(st.floats(0.001, 0.95), st.floats(0.001, 1))
def test_saturation_is_rothschilds_formula(occupied, part):
    own = occupied * part
    alone = 1 - (1 - occupied) ** (own / occupied)
    assert relative_catchability(own, occupied) == pytest.approx(own / alone)


def test_saturation_in_its_limits():
    found = corrected(logbook(catch=[0, 0, 200], total_catch=[0, 200, 200]), saturation=True)
    assert found["saturation"] == pytest.approx([1, 0.1 / -np.log(0.9), 1])


def test_unreported_animals_take_hooks_too():
    half = corrected(logbook(total_catch=100), saturation={"reported_share": 0.5})
    whole = corrected(logbook(total_catch=200), saturation=True)
    assert half["saturation"] == pytest.approx(whole["saturation"])


def test_impossible_totals_are_left_out_and_weights_refused():
    found = corrected(logbook(total_catch=[50, None, 2, 2000]), saturation=True)
    assert len(found.records) == 1
    assert all(map(found.warned, ["species unknown", "below the species'", "fill every hook"]))
    with pytest.raises(InputError, match="catch in tonnes"):
        corrected({"path": logbook(total_catch=9), "catch_unit": "tonnes"}, saturation=True)


def in_years(*years):
    return logbook(date=[f"{year}-03-21" for year in years])


def monofilament(**columns):
    usual = {"gear": "monofilament", "year": [1980, 1990], "share": [0.25, 0.75]}
    return pd.DataFrame(usual | (columns or {"catchability": 2.03, "se": [0.2, None]}))


def test_monofilament_raises_catchability_by_1_41():
    found = corrected(in_years(1980, 1985, 1990, 1995), turnover=monofilament())
    assert found["turnover"] == pytest.approx([1, 1.205, 1.41, 1.41], abs=0.001)
    assert found.warned("1 records (25.0% of hooks) lie outside the turnover table's years")


def test_listing_the_old_gear_changes_nothing():
    old = monofilament(gear="rope", share=[0.75, 0.25], catchability=1)
    found = corrected(in_years(1990), turnover=pd.concat([monofilament(), old]))
    assert found["turnover"] == pytest.approx(1.41, abs=0.001)
    assert found.factors["turnover"].deviates == 1


def test_groups_multiply():
    sonar = monofilament(gear="sonar", year=[1984, 1988], share=[0, 1], catchability=1.2)
    table = pd.concat([monofilament().assign(group="line"), sonar.assign(group="bridge")])
    found = corrected(in_years(1990), turnover=table)
    assert found["turnover"] == pytest.approx(1.41 * 1.2, abs=0.001)
    assert found.warned("no standard error for sonar,")


def test_ratio_variance_gives_table_a2_12():
    # Bigeye and yellowfin: rates and deviations in the 1990s and 1950s.
    sd = ratio_variance(*np.array([[2.41, 0.18, 1.24, 0.40], [7.36, 0.51, 15.47, 3.66]]).T) ** 0.5
    assert sd == pytest.approx([0.63, 0.12], abs=0.015)


def test_draws_have_the_variance_of_the_two_catch_rates():
    table = monofilament(share=[0, 1], new_rate=7.36, new_se=0.2, old_rate=15.47, old_se=1.0)
    found = corrected(in_years(1990), turnover=table)
    low, high = (found.factors["turnover"].values(np.array([z])).item() for z in (-1, 1))
    assert found["turnover"] == pytest.approx(7.36 / 15.47)
    assert (high - low) / 2 == pytest.approx(ratio_variance(7.36, 0.2, 15.47, 1) ** 0.5, rel=0.01)
    assert found.noted("0.476 (SE 0.033)")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (monofilament(share=[25, 75], catchability=2), "0.25 or 25%"),
        (monofilament(catchability=[2, 3]), "another value"),
        (monofilament(catchability=0), "above 0"),
        (monofilament(catchability=2, se=-1), "cannot be negative"),
        (monofilament(catchability=2, year=1980), "already has a row"),
        (monofilament(se=1), "no column 'catchability'"),
        (monofilament()[:1], "one year only"),
        (monofilament(catchability=2, gear=["a", "b"]), "'b' has no row for 1980"),
        (pd.concat([monofilament(), monofilament().assign(gear="b")]), "1990 add up to 1.5"),
    ],
)
def test_bad_turnover_tables(table, message):
    with pytest.raises(InputError, match=message):
        corrected(in_years(1990), turnover=table)


def test_a_bad_turnover_table_is_refused_before_other_files_are_read(tmp_path):
    study = Study(
        species="BET",
        fishery=tmp_path / "absent.csv",
        ocean={"temperature": tmp_path / "absent.nc"},
        catchability={"turnover": monofilament(catchability=0)},
    )
    with pytest.raises(InputError, match="above 0"):
        run(study)


def test_creep_has_a_rate_and_an_error_for_each_span():
    sets, rates = in_years(1960, 1970, 1980, 1990), {"1976": 0.005, "1965": 0.01}
    factor = corrected(sets, creep={"per_year": rates, "se": 0.002})
    expected = 1.01 ** np.r_[0, 5, 11, 11] * 1.005 ** np.r_[0, 0, 4, 14]
    assert factor["creep"] == pytest.approx(expected)
    later_rate_higher = factor.factors["creep"].values(np.r_[0, 1]) / expected
    assert later_rate_higher == pytest.approx((1.007 / 1.005) ** np.r_[0, 0, 4, 14], rel=1e-4)
    factor = corrected(sets, creep={"per_year": rates, "years": [1970, 1980]})
    assert factor["creep"] == pytest.approx([1, 1, *[1.01**6 * 1.005**4] * 2])
    for wrong, message in (({1995: 0.01}, "change nothing"), ({"early": 0.01}, "from which")):
        with pytest.raises(InputError, match=message):
            corrected(sets, creep={"per_year": wrong})


def test_creep_compounds_within_its_years():
    sets = in_years(1970, 1980, 1990, 2000)
    assert corrected(sets, creep=0.02)["creep"] == pytest.approx(1.02 ** np.r_[0, 10, 20, 30])
    factor = corrected(sets, creep={"per_year": 0.02, "se": 0.005, "years": [1980, 1990]})
    assert factor["creep"] == pytest.approx(1.02 ** np.r_[0, 0, 10, 10])
    assert factor.factors["creep"].values(np.ones(1))[-1] == pytest.approx(1.025**10, rel=1e-3)
    with pytest.raises(InputError, match="would change nothing"):
        corrected(sets, creep={"per_year": 0.02, "years": [2005, 2010]})

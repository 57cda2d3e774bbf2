import numpy as np
import pytest

from habitat_engine import InputError
from habitat_engine.readers.gear_history import read_gear_history

LONG = "year,hbf,share\n1990,5-6,{}\n1990,12-15,{}\n1980,5-6,{}\n"
CLEAN = LONG.format(0.2, 0.8, 1)


def dated(shallow, deep):
    return CLEAN.replace("5-6", shallow).replace("12-15", deep)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        LONG.format(20, 80, 100),
        LONG.format("20%", "80%", "100%"),
        LONG.format(0.198, 0.792, 1),
        CLEAN.replace(",", ";").replace(".", ","),
        "Year,5-6,12-15\n1980,1,\n1990,0.2,0.8\n",
        "Gear history, Japan\nYear,5-6,12-15\n1980,1,\n1990,0.2,0.8\n",
        "Year,05-Jun,Dec-15\n1980,1,\n1990,0.2,0.8\n",
        "year,X5.6,HBF 12-15\n1980,100,0\n1990,20,80\n",
        "year,5,6,12-15\n1980,.5,.5,0\n1990,.1,.1,.8\n",
        "year,hbf_min,hbf_max,share\n1990,5,6,.2\n1990,12,15,.8\n1980,5,6,1\n",
        dated("05-Jun", "Dec-15"),
        dated("6-May", "15-Dec"),
        dated("2024-06-05 00:00:00", "2015-12-01 00:00:00"),
        dated("5/6/2024", "12/15/2024"),
    ],
)
def test_every_form_gives_the_same_shares(save, notes, text):
    history = read_gear_history(save(text), notes)
    assert list(history.years) == [1980, 1990]
    assert list(history.hbf) == [5, 6, 12, 13, 14, 15]
    np.testing.assert_allclose(history.shares, [[0.5, 0.5, 0, 0, 0, 0], [0.1, 0.1, *[0.2] * 4]])


def test_ranges_recovered_from_dates_are_shown(save, notes, warned):
    read_gear_history(save(dated("05-Jun", "Dec-15")), notes)
    assert warned("'05-jun' as 5-6, 'dec-15' as 12-15")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.format(0.2, 0.6, 1), "shares of 1990 add up to 0.8"),
        (LONG.format(0.2, 0.8, 0), "shares of 1980 add up to 0"),
        (LONG.format(-0.2, 1.2, 1), "line 2.*negative"),
        (LONG.format(0.2, "", 1), "line 3.*needs a share"),
        (dated("5-6", "5-6"), "line 3.*already has a row"),
        (dated("6-5", "12-15"), "line 2.*range such as"),
        (dated("45418", "12-15"), "into a date"),
        (CLEAN.replace("1980", ""), "line 4.*needs a year"),
        (CLEAN.replace("share", "part"), "no column 'share'"),
    ],
)
def test_faults_are_refused(save, notes, text, message):
    with pytest.raises(InputError, match=message):
        read_gear_history(save(text), notes)


@pytest.mark.parametrize("name", ["20+", ">20", "X20."])
def test_an_open_range_is_not_dropped(save, notes, name):
    with pytest.raises(InputError, match="range with one end"):
        read_gear_history(save(f"year,5-6,{name}\n1990,0.98,0.02\n"), notes)


@pytest.mark.parametrize(
    "text",
    [
        ",5,6,12,13,14,15,NA\n1980,15,15,0,0,0,0,0\n1985,0,0,0,0,0,0,0\n"
        "1990,30,30,60,60,60,60,7\nNA,3,0,0,0,0,0,0\n",
        "X,X5.6,X12.15,NA.\n1980,30,0,0\n1985,0,0,0\n1990,60,240,10\n",
        "year,hbf,n\n1980,5-6,30\n1985,5-6,0\n1990,5-6,60\n1990,12-15,240\n1990,NA,10\n",
    ],
)
def test_counts_of_sets_become_shares(save, notes, warned, text):
    history = read_gear_history(save(text), notes)
    assert list(history.years) == [1980, 1990]
    np.testing.assert_allclose(history.shares, [[0.5, 0.5, 0, 0, 0, 0], [0.1, 0.1, *[0.2] * 4]])
    assert warned("counts of sets")
    assert warned("take the shares of the neighbouring years: 1985")
    assert any(
        "no HBF are left out. Their counts add up to 10 (2.9%)" in note for note in notes.notes
    )


def test_hooks_are_preferred_to_sets(save, notes):
    history = read_gear_history(save("year,hbf,sets,hooks\n1990,5,9,100\n1990,20,9,300\n"), notes)
    np.testing.assert_allclose(history.shares, [[0.25, 0.75]])
    assert not notes.warnings


def test_percentages_with_a_slip_are_not_taken_for_counts(save, notes):
    with pytest.raises(InputError, match="shares of 1990 add up to 80"):
        read_gear_history(save("year,5,12\n1980,100,0\n1990,20,60\n"), notes)


def test_brazils_counts(shared, notes):
    history = read_gear_history(shared / "data/fishery/brazil_sets_by_hbf_and_year.csv", notes)
    assert (history.years[0], history.years[-1], *history.hbf[[0, -1]]) == (1978, 2018, 3, 30)
    assert history.shares[0, 2] == pytest.approx(324 / 499)


def test_a_misnamed_column_of_counts_is_not_dropped_in_silence(save, notes, warned):
    read_gear_history(save("year,5,twelve,Total\n1990,300,200,500\n"), notes)
    assert warned("name no HBF, and are not counted: twelve")

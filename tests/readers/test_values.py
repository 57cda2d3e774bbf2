"""Names, numbers, labels and dates in a table's cells."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habitat_engine import InputError
from habitat_engine.messages import Notes
from habitat_engine.readers.species import species_code
from habitat_engine.readers.tables import read_table


def column(*values):
    return read_table(pd.DataFrame({"x": values}), Notes())


def test_find_prefers_the_first_name_and_will_not_choose_between_others(table):
    got = table("Set.Date,HBF,hpb,Soak (min)\n1,2,3,4\n")
    assert got.find("date", "set_date") == "Set.Date"
    assert got.find("hbf", "hpb") == "HBF"
    assert got.find("soak") is None
    with pytest.raises(InputError, match="both 'HBF' and 'hpb'"):
        got.find("basket", "hbf", "hpb")
    with pytest.raises(InputError, match=r"data.csv has no column 'hbff'.*Set.Date.*Is it 'HBF'"):
        got.require("hbff")


def test_blanks_are_nan_and_percentages_are_asked_for():
    assert np.isnan(column("", "NA", "n/a", "#N/A", "NULL", ".", "-", "1").numbers("x")[:-1]).all()
    assert list(column("35%", "12,5 %", "0.5").numbers("x", percent=True)) == [0.35, 0.125, 0.5]
    with pytest.raises(InputError, match="row 1: x is '35%'"):
        column("35%").numbers("x")


@pytest.mark.parametrize("text", ["a;b\n1.234;1\n", "a;b\n1,234;1\n", "a\tb\n1,234\t1\n"])
def test_a_mark_that_could_mean_either_is_not_guessed(table, text):
    with pytest.raises(InputError, match=r"line 2.*decimal mark or separate thousands"):
        table(text).numbers("a")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a;b\n1.234;0,5\n", 1234),
        ("a;b\n1.234;0.5\n", 1.234),
        ("a;b\n1,234;0,5\n", 1.234),
        ("a;b\n1,234;0.5\n", 1234),
        ("a,b\n1.234,1\n", 1.234),
        ('a,b\n"1,234",1\n', 1234),
    ],
)
def test_the_rest_of_the_table_settles_a_mark(table, text, value):
    assert table(text).numbers("a")[0] == value


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_grouped_numbers_read_back(cents, marks):
    texts = [f"{c / 100:,.2f}".translate(str.maketrans(",.", marks)) for c in cents]
    assert list(column(*texts).numbers("x")) == [c / 100 for c in cents]


def test_labels_differing_in_case_or_spacing_are_one():
    assert list(column("Squid", " squid", "Squid", "NA", "none").text("x")) == [
        *["Squid"] * 3,
        "",
        "none",
    ]


SPELLINGS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%Y年%m月%d日"]


@given(st.dates(dt.date(1950, 1, 1), dt.date(2049, 12, 31)))
def test_dates_read_back_in_every_spelling(date):
    serial = str((date - dt.date(1899, 12, 30)).days)
    got = column(serial, *(date.strftime(spelling) for spelling in SPELLINGS)).dates("x")
    assert (got == pd.Timestamp(date)).all()


def test_one_telling_date_settles_the_order():
    assert column("01/02/2001", "13/02/2001").dates("x")[0] == pd.Timestamp("2001-02-01")
    assert column("01/02/2001", "2/13/2001").dates("x")[0] == pd.Timestamp("2001-01-02")
    assert column("01/02/2001").dates("x", "mdy")[0] == pd.Timestamp("2001-01-02")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["01/01/2001", "01/02/2001"], "row 2.*cannot be told apart.*date_order"),
        (["14/03/01"], "cannot be told apart"),
        (["13/02/2001", "02/13/2001"], "row 2.*the same way on every row"),
        (["2001-02-30"], "not a date"),
        (["1990.5"], "not a date"),
        (["06:30"], "not a date"),
        (["2001-03-14 25:00"], "not a date"),
        (["0201-03-14 05:00"], "year is not possible"),
        (["2001-03-14 06:00Z", "2001-03-14 06:00"], "row 2.*UTC offset"),
    ],
)
def test_doubtful_dates_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        column(*values).dates("x")


def test_clocks_stay_as_written_unless_they_carry_an_offset():
    got = column("14/03/2001 6:30 PM", "2001-03-14T00:05:09.5", "36964.25", "").dates("x")
    assert list(got[:3].dt.strftime("%d %H:%M:%S")) == ["14 18:30:00", "14 00:05:09", "14 06:00:00"]
    assert pd.isna(got[3])
    got = column("2001-03-14T06:30+09:00", "2001-03-13 11:00:00 -1030").dates("x")
    assert (got == pd.Timestamp("2001-03-13 21:30", tz="UTC")).all()


def test_two_digit_years_are_reported():
    got = column("3/14/68", "3/14/01")
    assert list(got.dates("x").dt.year) == [1968, 2001]
    assert "two-digit years" in got.notes.warnings[0]


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("bet", "BET"),
        ("Bigeye Tuna", "BET"),
        ("bigeye thresher", "BTH"),
        ("Makaira nigricans", "BUM"),
        ("BLZ", "BUM"),
        ("mahi-mahi", "DOL"),
        ("My fish", "My fish"),
    ],
)
def test_species_codes(name, code):
    assert species_code(name) == code

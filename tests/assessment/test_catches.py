import pytest

from habitat_engine.assessment.catches import read_catches
from habitat_engine.messages import InputError, Notes

QUARTERS = "year,quarter,catch\n" + "".join(
    f"{year},{quarter},{quarter}\n" for year in (2000, 2001) for quarter in (1, 2, 3, 4)
)


@pytest.fixture
def read(tmp_path):
    def read(text, quarters_from=None):
        (tmp_path / "catch.csv").write_text(text)
        notes = Notes()
        return read_catches(tmp_path / "catch.csv", quarters_from, notes).to_dict(), notes.warnings

    return read


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("Year,BET (t)\n2001,7\n2000,5\n", None),
        ('"","Year","Total"\n"1",2000,5\n"2",2001,7\n', None),
        ("X,Yr,tonnes\n1,2000,5\n2,2001,7\n", None),
        ("year,LL,PS,Total\n2000,1,4,5\n2001,3,4,7\n", None),
        ("year,LL,PS,All gears\n2000,1,4,5\n2001,3,4,7\n", "All gears is the sum"),
        ("year,LL,PS\n2000,5,\n2001,3,4\n", "sum of LL, PS, with 1 blanks"),
        ("year,tonnes,cv\n2000,5,0.1\n2001,7,0.1\n", "not counted as catch: cv"),
        ("year,catch,discards\n2000,5,1\n2001,7,1\n", "not counted as catch: discards"),
    ],
)
def test_usual_layouts(read, text, told):
    catches, warnings = read(text)
    assert catches == {2000: 5, 2001: 7}
    assert [told in warning for warning in warnings] == [True] * bool(told)


def test_quarters_are_summed_or_numbered(read):
    assert read(QUARTERS)[0] == {2000: 10, 2001: 10}
    assert read(QUARTERS, 1999.75)[0] == dict(zip(range(2, 10), [1, 2, 3, 4] * 2, strict=True))
    assert read("year,catch\n1,5\n2,7\n", 1952)[0] == {1: 5, 2: 7}
    with pytest.raises(InputError, match="before model year 1"):
        read(QUARTERS, 2001)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("year,catch\n2000,5\n2003,7\n", "no row for 2001, 2002"),
        (QUARTERS.removesuffix("2001,4,4\n"), "no row for 2001 Q4"),
        ("year,catch\n2000,5\n2000,7\n", "line 3: .* fleets in columns"),
        ("year,catch\n2000,5\n2001,NA\n", "line 3: .* needs a catch"),
        ("year,catch\n2000,5\n2001,-999\n", "line 3: .* negative"),
        ("year,LL,PS\n2000,5,conf\n2001,3,conf\n2002,3,4\n", "line 2: PS .* not a number"),
        ("year,catch\n2000,5\n,7\n2001,2\n", "line 3: .* needs a year"),
        ("year,flag\n2000,JP\n2001,JP\n", "no column 'catch'"),
        ("when,catch\n2000,5\n2001,7\n", "no column 'year'"),
    ],
)
def test_refusals(read, text, why):
    with pytest.raises(InputError, match=why):
        read(text)

"""Times, units and names as producers spell them."""

import numpy as np
import pytest
from ocean.made import EXPECTED, close, field, profile, sample, save, series

from habitat_engine import InputError
from habitat_engine.readers.ocean.quantities import EASTWARD, OXYGEN, TEMPERATURE, candidates
from habitat_engine.readers.ocean.time_units import time_units


@pytest.mark.parametrize(
    "origin",
    [
        *("1999-07-01", "1999/07/01", "1999.7.1", "19990701", "1999-07", "1-Jul-1999"),
        *("01-JUL-1999 00:00:00", "July 1, 1999", "Jul 1999", "1999-Jul-01", "1999-7-1 0"),
        *("1999-07-01T00:00:00Z", "1999-07-01 00:00:0.0 UTC", "1999-07-01_00:00", "1999-07-01T00"),
        *("1999-07-01T00:00:00+00:00", "1999-07-01 00:00:00 0:00", "01-JUL-1999:00:00:00"),
    ],
)
def test_origins_of_time(origin):
    assert time_units(f"Months since {origin}")[:4] == ("month", 1999, 7, 1)


def test_clocks_and_dates_that_can_be_read_only_one_way():
    assert str(time_units("hrs since 1-1-1 6:30 -6")) == "hr since 0001-01-01 6:30:00 -06:00"
    for origin in ("31/07/1999", "7-31-1999"):
        assert time_units(f"days since {origin}")[1:4] == (1999, 7, 31)


@pytest.mark.parametrize(
    "origin", ["01/07/1999", "01/07/99", "1-Jul-99", "1999-13-01", "199907", "1999-07-01 or so"]
)
def test_doubtful_origins_are_refused(origin):
    with pytest.raises(InputError, match="year, month, day"):
        profile(series(field(), [0, 1], [0, 0], units=f"months since {origin}"))


@pytest.mark.parametrize(
    ("step", "attrs"),
    [
        (1, {"units": "months since 1999/07/01"}),
        (30.5, {"units": "days since 1-Jul-1999"}),
        (30, {"units": "days since 1999-07-01", "calendar": "THIRTY_DAY_MONTHS"}),
        (30.5 * 24, {"units": "hrs since 1999-07-01 00:00 -6", "calendar": "NO_LEAP"}),
    ],
)
def test_series_that_start_in_july(step, attrs):
    data = series(field(), step * (np.arange(18) + 0.5), np.arange(18) // 3, **attrs)
    close(profile(data, year=2000, quarter=1), EXPECTED + 2)


@pytest.mark.parametrize(
    ("units", "value"),
    [
        *((u, 43.57) for u in ("micro-mol kg-1", "micro mol/kg", "µmol·kg -1", "umol-O2/kg")),
        *((u, 44.66) for u in ("milli-moles per cubic meter", "nmol cm-3", "mmol m**-3")),
        ("ml of oxygen per litre of seawater", 1),
    ],
)
def test_units_of_oxygen(units, value):
    assert OXYGEN.conversion(units, "")[0] * value == pytest.approx(1)


def test_a_variable_whose_description_and_units_say_what_it_is(tmp_path):
    data = field("oxygen_mmol", "mmol m-3", 89.32).assign_attrs(long_name="Dissolved O2 (model)")
    close(sample(oxygen=save(data, tmp_path / "o.nc"))[0].oxygen, 2)


@pytest.mark.parametrize(
    ("quantity", "name", "long_name", "units", "taken"),
    [
        (OXYGEN, "oxygen_mmol", "", "mmol/m3", True),
        (OXYGEN, "x", "Oxygen concentration at saturation", "mmol/m3", False),
        (OXYGEN, "x", "Apparent oxygen utilization", "mmol/m3", False),
        (OXYGEN, "x", "Dissolved CO2", "mmol/m3", False),
        (OXYGEN, "oxygen_std", "", "mmol/m3", False),
        (OXYGEN, "x", "Oxygen production", "mmol/m3/s", False),
        (TEMPERATURE, "x", "Monthly mean temperature of the sea", "degC", True),
        (TEMPERATURE, "x", "Sea floor potential temperature", "degC", False),
        (EASTWARD, "x", "u-component of current", "m/s", True),
        (EASTWARD, "x", "v-component of current", "m/s", False),
    ],
)
def test_what_only_resembles_the_field(quantity, name, long_name, units, taken):
    data = field(name, units).assign_attrs(long_name=long_name).to_dataset()
    assert candidates(data, quantity) == [name] * taken

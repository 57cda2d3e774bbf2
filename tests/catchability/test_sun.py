from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from astral import Observer
from astral.sun import elevation
from catchability.made import TIMES, corrected, logbook
from hypothesis import given
from hypothesis import strategies as st

from habitat_engine.catchability.operations import Operations
from habitat_engine.catchability.sun import sun_at

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def hours(text):
    return (datetime.fromisoformat(text) - EPOCH).total_seconds() / 3600


def test_midsummer_at_greenwich():
    sun = sun_at(np.array([hours("2000-06-21T12:00Z")]), np.array([51.48]), np.array([0.0]))
    assert sun.rise.item() == pytest.approx(hours("2000-06-21T03:43Z"), abs=2 / 60)
    assert sun.set.item() == pytest.approx(hours("2000-06-21T20:21Z"), abs=2 / 60)


@given(st.floats(-2e5, 5e5), st.floats(-60, 60), st.floats(0, 359.9))
def test_the_sun_is_on_the_horizon_at_its_rising_and_setting(when, lat, lon):
    sun = sun_at(*np.array([[when], [lat], [lon]]))
    place = Observer(lat, (lon + 180) % 360 - 180)
    for event in (sun.rise, sun.set):
        height = elevation(place, EPOCH + timedelta(hours=event.item()), with_refraction=False)
        assert height == pytest.approx(-0.833, abs=0.4)


@given(
    st.floats(0, 9000),
    st.tuples(st.floats(0, 8), st.floats(0.1, 8), st.floats(0, 30)),
    st.floats(-80, 80),
    st.booleans(),
)
def test_the_few_nodes_stand_for_every_hook(start, durations, lat, counter):
    line = Operations(np.cumsum([[start, *durations]], axis=1), np.array([counter]))
    sun = line.sun(np.array([lat]), np.array([200.0]))
    every = line.at((np.arange(20_000)[None] + 0.5) / 20_000, np.array(1 / 20_000), sun)

    def summary(hooks):
        rate = np.exp(0.08 * hooks.soak + 0.3 * hooks.dawn + 0.6 * hooks.dusk)
        return [hooks.mean(rate).item(), hooks.mean(hooks.night).item()]

    assert summary(line.hooks(sun)) == pytest.approx(summary(every), rel=1e-3, abs=1e-3)


def night(sets, clock="utc"):
    return corrected(sets, day_night=True, clock=clock).night


def test_night_share_by_hand():
    # The sun is up from 06:03 to 18:09. Hooks go in over 04–09 h and come out over 13–23 h.
    dark = 2.05**2 / 2 / 5 + 4.85**2 / 2 / 10
    assert night(logbook(**TIMES)) == pytest.approx(dark / 11.5, abs=0.002)


def test_a_night_set_across_midnight():
    times = {"set_start": "19:00", "set_end": "23:00", "haul_start": "01:00", "haul_end": "05:00"}
    assert night(logbook(**times)) == pytest.approx(1)


def test_the_date_line_changes_nothing():
    shares = night(logbook(lon=[179.9, -179.9, 180.1, -0.1], **TIMES), "local")
    assert shares == pytest.approx(shares[0], abs=0.002)


def test_offsets_and_stated_clocks_agree_even_in_one_study():
    aware = {stage: f"1995-03-21T{time}-10:00" for stage, time in TIMES.items()}
    sources = [logbook(lon=-150.2, **aware), logbook(lon=-150.2, hooks=900, **TIMES)]
    expected = night(sources[0], None).item()
    assert night(sources, -10) == pytest.approx([expected] * 2)
    assert night(sources, "local") == pytest.approx([expected] * 2)
    assert night(sources, "utc")[1] > expected + 0.3


def test_polar_days_have_no_dawn_or_dusk():
    sets = logbook(date="1995-06-21", lat=[75.2, -75.2], **TIMES)
    soak = {"per_hour": 0, "dawn": 1, "dusk": 1}
    found = corrected(sets, day_night=True, clock="utc", soak=soak)
    assert found.night == pytest.approx([0, 1])
    assert found["soak"] == pytest.approx(1)
    assert found.noted("2 records are in polar day or night")


def test_records_without_times_take_the_night_weight_and_are_counted():
    found = corrected([logbook(**TIMES), logbook(lat=[5.2, 6.2])], day_night=True, clock="utc")
    assert found.night[1:].tolist() == [0.25, 0.25]
    assert found.warned("2 records (66.7% of hooks) lack usable set and haul times")


def test_depth_curves_are_chosen_for_whole_sets():
    dusk = dict(zip(TIMES, ["18:00", "23:00", "05:00", "13:00"], strict=True))
    sources = [logbook(**TIMES), logbook(lat=3.2, **dusk), logbook(lat=5.2)]
    habitat = {"model": "depth", "night_weight": 0.3}
    found = corrected(sources, habitat=habitat, day_night=True, clock="utc")
    assert found.night.tolist() == [0, 1, 0.3]
    tagged = corrected(sources, habitat=habitat | {"tags": "a.csv"}, day_night=True, clock="utc")
    by_hours = corrected(sources, habitat={"night_weight": 0.3}, day_night=True, clock="utc")
    assert tagged.night.tolist() == by_hours.night.tolist() != found.night.tolist()

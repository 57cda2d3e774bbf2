import numpy as np
import pytest
from catchability.made import TIMES, corrected, logbook
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from habitat_engine import InputError
from habitat_engine.catchability.capture import on_hook, share_lost
from habitat_engine.catchability.sources import published_table


def test_own_coefficient_is_a_log_factor_about_the_reference():
    found = corrected(logbook(soak_hours=[5, 10, 20]), soak={"per_hour": 0.077, "reference": 10})
    assert found["soak"] == pytest.approx(np.exp(0.077 * np.array([-5, 0, 10])))
    assert found.factors["soak"].deviates == 0


def test_a_deviate_moves_the_coefficient_by_its_standard_error():
    found = corrected(logbook(soak_hours=[20]), soak={"per_hour": 0.05, "se": 0.01})
    assert found.factors["soak"].values(np.array([2.0])) == pytest.approx(np.exp(0.7))


def test_published_swordfish_goes_from_0_6_at_5_hours_to_1_9_at_20():
    found = corrected(logbook(soak_hours=[5, 20]), soak={"reference": 5})
    assert 0.6 * found["soak"] == pytest.approx([0.6, 1.9])
    assert not found.warned("extrapolated")
    assert found.warned("northeastern Australia")
    assert found.warned("too narrow")


def test_published_timing_gives_table_4():
    # Whole lines in the water for 12 hours: over neither, over dawn, and over both.
    start, end = ["03:00", "21:00", "06:30"], ["15:00", "09:00", "18:30"]
    sets = logbook(
        date=["1995-06-21", "1995-03-21", "1995-12-21"],
        lat=[60.1, 0.1, 40.1],
        **{"set_start": start, "set_end": start, "haul_start": end, "haul_end": end},
    )
    found = corrected(sets, soak={"timing": True, "reference": 12}, clock="utc")
    assert 0.5 * found["soak"] == pytest.approx([0.5, 0.7, 1.3])


def test_published_effect_is_quiet_at_home_and_warns_beyond_its_range_or_species():
    home = {"lat": -20.2, "lon": 155.3}
    soak = {"se": 0.01}
    assert not corrected(logbook(soak_hours=[8, 12], **home), soak=soak).notes.warnings
    assert corrected(logbook(soak_hours=[8, 24], **home), soak=soak).warned("1 records (50.0%")
    borrowed = corrected(logbook(soak_hours=[20]), "WHM", soak={"species": "striped marlin"})
    assert borrowed.warned("another species, WHM")
    assert borrowed["soak"] == pytest.approx((1.0 / 0.8) ** (10 / 15))
    with pytest.raises(InputError, match="No soak effect is published for 'WHM'"):
        corrected(logbook(soak_hours=[20]), "WHM", soak="published")


def test_every_published_species_has_positive_rates_and_its_own_code():
    table = published_table("soak")
    assert len(table) == 33
    assert (table.drop(columns="code") > 0).all(axis=None)
    assert table["code"].dropna().is_unique


@pytest.mark.parametrize(
    ("bird", "rate", "lost"),
    [("albatrosses", 0.0302, 27), ("petrels", 0.0123, 12), ("other seabirds", 0.0582, 45)],
)
def test_seabirds_lost_before_hauling(bird, rate, lost):
    assert round(100 * share_lost(10.4, None, rate)) == lost
    found = corrected(logbook(soak_hours=[10.4], catch=1000), bird, soak="published")
    assert found.noted(f"{lost}% of the animals")
    assert found.noted(f"implies {1000 * np.exp(10.4 * rate):,.0f} hooked")
    assert found["soak"] == pytest.approx(np.exp(-0.4 * rate))


@given(st.floats(0.1, 40), st.floats(0, 1), st.floats(0, 1))
def test_capture_curve_is_the_convolution_of_capture_and_loss(hours, decay, loss):
    exact = quad(lambda t: np.exp(-decay * t - loss * (hours - t)), 0, hours, epsabs=0)[0]
    assert on_hook(hours, decay, loss) == pytest.approx(exact, rel=1e-7)


def test_capture_curve_at_equal_rates_and_from_the_study():
    assert on_hook(7, 0.1, 0.1) == pytest.approx(7 * np.exp(-0.7))
    assert on_hook(7, 0.1, 0.1 + 1e-13) == pytest.approx(7 * np.exp(-0.7))
    found = corrected(logbook(soak_hours=[4]), soak={"capture_decay": 0.3, "loss_rate": 0.05})
    assert found["soak"] == pytest.approx(
        (np.exp(-1.2) - np.exp(-0.2)) / (np.exp(-3) - np.exp(-0.5))
    )


def test_retrieval_decides_the_spread_of_soak_along_the_line():
    found = corrected(logbook(retrieval=["Counter", "return"], **TIMES), soak={"per_hour": 0.1})
    for value, (shortest, longest) in zip(found["soak"], [(4, 19), (9, 14)], strict=True):
        exact = quad(lambda t: np.exp(0.1 * (t - 10)), shortest, longest)[0] / (longest - shortest)
        assert value == pytest.approx(exact, rel=1e-5)
    assumed = corrected(logbook(**TIMES), soak={"per_hour": 0.1})
    assert assumed.warned("taken as counter-retrieved")
    assert assumed["soak"] == pytest.approx(found["soak"][0])
    stated = corrected(logbook(**TIMES), soak={"per_hour": 0.1}, retrieval="return")
    assert stated["soak"] == pytest.approx(found["soak"][1])
    assert not stated.notes.warnings


def test_sources_may_differ_in_how_they_give_soak():
    sources = [logbook(soak_hours=[16], **TIMES), logbook(soak_hours=[12], lat=9.3)]
    found = corrected(sources, soak={"per_hour": 0.1})
    assert found["soak"][1] == pytest.approx(np.exp(0.2))
    assert found.warned("lack usable set and haul times")
    assert found.warned("The times are used")


def test_rows_without_a_soak_are_left_out_and_counted():
    found = corrected(logbook(soak_hours=[10, None, 0, 12]), soak={"per_hour": 0.1})
    assert found.records["soak_hours"].tolist() == [10, 12]
    assert found.warned("Left out 2 rows (50.00% of hooks): soak time unknown")


def test_times_out_of_order_are_left_out():
    times = {stage: [f"1995-03-21 {time}"] * 2 for stage, time in TIMES.items()}
    times["haul_end"][1] = "1995-03-21 01:00"
    found = corrected(logbook(**times), soak={"per_hour": 0.1})
    assert len(found.records) == 1
    assert found.warned("out of order")


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({}, {"soak": "published"}, "needs soak_hours, or all of set_start"),
        ({"soak_hours": [np.nan]}, {"soak": "published"}, "needs soak_hours"),
        ({"soak_hours": 9}, {"soak": {"timing": True}}, "to place dawn and dusk"),
        (TIMES, {"soak": {"timing": True}}, "catchability.clock"),
        (TIMES, {"day_night": True}, "catchability.clock"),
        (TIMES | {"retrieval": "port"}, {"soak": True}, "retrieval is 'port'"),
        ({"soak_hours": 9}, {"day_night": True}, "day_night needs the columns"),
        ({"soak_hours": 9}, {"bait": "published"}, "needs a column `bait`"),
        ({"bait": "squid"}, {"bait": "published"}, "catchability.bait needs soak_hours"),
        ({}, {"saturation": True}, "needs total_catch"),
    ],
)
def test_a_correction_without_its_columns_is_an_error(columns, settings, message):
    with pytest.raises(InputError, match=message):
        corrected(logbook(**columns), **settings)


def test_one_source_without_the_column_is_an_error():
    with pytest.raises(InputError, match="needs soak_hours"):
        corrected([logbook(soak_hours=9), logbook(lat=9.3)], soak="published")

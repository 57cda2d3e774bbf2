"""Regions that the study holds itself: built-in names and boxes."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habitat_engine import InputError, Study
from habitat_engine.messages import Notes
from habitat_engine.readers.regions import assign_regions, source_files
from habitat_engine.study.regions import Box

WEST = {"name": "West", "lon": [150, -170], "lat": [-10, 10]}
EAST = {"name": "East", "lon": [-170, -120], "lat": [-10, 10]}


def test_no_regions_means_one(where):
    assert where(None, (0, 10), (50, 200)) == ["all", "all"]
    assert source_files(None) == []


def test_wcpo_and_epo_meet_at_150_west_and_stop_at_the_continents(where):
    places = {
        (0.5, -150.5): "WCPO",
        (0.5, -149.5): "EPO",
        (12.5, 112.5): "WCPO",  # South China Sea
        (-45, 142.5): "WCPO",
        (8.5, -79.5): "EPO",  # Gulf of Panama
        (17.5, -92.5): "EPO",  # the 5° cell that holds the Gulf of Tehuantepec
        (-30, -72.5): "EPO",
        (9.8, -79.5): None,  # Caribbean
        (25, -90): None,
        (20, -95): None,
        (-45, -60): None,
        (-12.5, 112.5): None,  # south of Java
        (-36, 130): None,
    }
    assert where("WCPO-EPO", *places) == list(places.values())


@pytest.mark.parametrize(
    ("name", "held"), [("pacific", [0]), ("indian", [1, 2]), ("atlantic", [3, 4, 5, 6])]
)
def test_each_basin_holds_only_its_own_seas(where, name, held):
    places = [(0, 180), (-12, 112), (20, 38.5), (25, -90), (35, 18), (-40, 15), (15, -75)]
    assert [i for i, region in enumerate(where(name, *places)) if region] == held


def test_boxes_cross_the_date_line_and_may_share_a_name(where, notes):
    boxes = [WEST, EAST, {"name": "West", "lon": [350, 10]}]
    places = [(0, 179.5), (0, -179.5), (0, -169.5), (60, 0.5), (60, -0.5), (20, 170)]
    assert where(boxes, *places) == ["West", "West", "East", "West", "West", None]
    assert "no region holds 1 cell of 6, such as the one at 20°N 170°E" in notes.notes[0]


def test_categories_keep_the_order_given_and_cells_count_once(notes):
    boxes = (Box(**WEST), Box(name="Far", lon=(0, 1)), Box(**EAST))
    found = assign_regions(boxes, [0, 0, 0, 0, 0], [200, 100, 160, 100, 200], 1, notes)
    assert list(found.categories) == ["West", "Far", "East"]
    assert list(found.codes) == [2, -1, 0, -1, 2]
    assert "1 cell of 3" in notes.notes[0]
    assert "no fished cell is in Far" in notes.notes[1]


def test_a_centre_on_a_border_goes_east_or_north(where, notes):
    places = [(0, -170), (0, 150), (-10, 160), (10, 160), (0, -120), (0, 180)]
    assert where([WEST, EAST], *places) == ["East", "West", "West", None, None, "West"]
    assert "5 cells centred exactly on a border" in notes.notes[0]
    assert not notes.warnings


def test_the_first_of_overlapping_regions_wins_with_a_warning(where, notes):
    assert where([WEST, {"name": "Rest"}], (0, 160), (30, 160)) == ["West", "Rest"]
    assert "overlap at 1 cell (West over Rest)" in notes.warnings[0]


def test_regions_that_miss_the_whole_fishery_are_an_error(where):
    with pytest.raises(InputError, match=r"none of the fishery's cells.*10°S 80°E"):
        where("wcpo-epo", (-10, 80))


@given(west=st.integers(-180, 359), width=st.integers(1, 359))
def test_a_box_and_its_complement_tile_the_globe(west, width):
    east = (west + width) % 360
    boxes = (Box(name="in", lon=(west, east)), Box(name="out", lon=(east, west)))
    lon, notes = np.arange(0, 360, 0.5), Notes()
    found = assign_regions(boxes, np.zeros_like(lon), lon, 1, notes)
    np.testing.assert_array_equal(found.codes, (lon - west) % 360 >= width)
    assert not notes.warnings


@pytest.mark.parametrize(
    "regions",
    [
        "pacific",
        "areas.geojson",
        [WEST, {"name": 2}],
        WEST,
        {"West": {"lon": [150, -170]}},
        {"path": "a.shp", "attribute": "code", "select": ["B", "A"]},
        {"path": "a.nc", "select": {"North": [1, 2], "South": 3}},
    ],
)
def test_a_stored_study_gives_the_same_regions(regions):
    study = Study(species="BET", index={"regions": regions})
    stored = json.loads(json.dumps(study.model_dump(mode="json")))
    assert Study(**stored).index == study.index
    assert study.replace(index={"period": "quarter"}).index.regions == study.index.regions


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ("wcpo_epo", "Did you mean 'wcpo-epo'"),
        ([{"lon": [1, 2]}], r"regions\[1\].name: missing"),
        ([{"name": "A", "lat": [10, -10]}], "runs backwards"),
        ([{"name": "A", "lon": [10, 10]}], "no area"),
        ([{"name": "A", "long": [1, 2]}], "Did you mean 'lon'"),
        ({"path": "a.shp", "atribute": "x"}, "Did you mean 'attribute'"),
        ({"path": "a.shp", "select": []}, "empty list"),
        (["pacific", "indian"], "list of boxes"),
        ([], "list of boxes"),
        (3, "list of boxes"),
    ],
)
def test_a_bad_setting_is_explained(regions, message):
    with pytest.raises(InputError, match=message):
        Study(species="BET", index={"regions": regions})

import json

import pytest

from habitat_engine import InputError, Study


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"soak": "Published", "bait": True, "saturation": True, "creep": 0.01, "clock": "UTC"},
        {"soak": {"per_hour": 0.077, "dusk": 0.5, "dusk_se": 0.1}, "clock": -10, "day_night": True},
        {"soak": {"fitted": "a", "timing": False}, "turnover": "gear.csv", "retrieval": "Return"},
        {"bait": {"fitted": "b", "effects": "Depth", "same_as": {"Scad": "squid"}}, "soak": False},
        {"creep": {"per_year": 0.01, "se": 0.002, "years": [1980, 1990]}},
    ],
)
def test_settings_round_trip(settings):
    study = Study(species="BET", catchability=settings)
    assert Study(**study.model_dump(mode="json")) == study
    assert Study(**json.loads(study.model_dump_json(exclude_none=True))) == study


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"soak": {"per_huor": 0.1}}, "Did you mean 'per_hour'"),
        ({"soak": "fit-folder"}, "fitted ="),
        ({"soak": {"per_hour": 0.1, "fitted": "a"}}, "Keep one"),
        ({"soak": {"capture_decay": 0.1}}, "needs loss_rate"),
        ({"soak": {"dusk": 0.1}}, "your own per_hour"),
        ({"soak": {"per_hour": 0.1, "timing": True}}, "published or a fitted"),
        ({"soak": {"per_hour": 0.1, "dusk": 1, "timing": False}}, "would ignore dusk"),
        ({"soak": {"per_hour": 0.1, "dawn_se": 0.1}}, "no effect to go with"),
        ({"soak": {"fitted": "a", "se": 0.1}}, "its own standard errors"),
        ({"bait": {"effects": []}}, "effects"),
        ({"creep": 2}, "0.01 for 1%"),
        ({"creep": "1%"}, "0.01 for 1%"),
        ({"soak": 0.077}, "per_hour = 0.077"),
        ({"clock": "ship"}, "hours ahead of UTC"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        Study(species="BET", catchability=settings)

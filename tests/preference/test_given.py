import pytest

from habitat_engine import InputError, Study
from habitat_engine.messages import Notes
from habitat_engine.preference.given import has_curves
from habitat_engine.preference.hypotheses import base_curves

PEAK = [[4, 0], [9, 1], [28, 0]]


@pytest.mark.parametrize(
    ("species", "habitat", "expected"),
    [
        ("BET", {}, True),
        ("BET", {"relative_to": "mixed-layer"}, False),
        ("YFT", {}, False),
        ("YFT", {"oxygen": [[1, 0], [3, 1]]}, False),
        ("YFT", {"temperature": PEAK}, True),
        ("YFT", {"day": PEAK, "night": PEAK}, True),
        ("YFT", {"model": "depth"}, True),
        ("SBF", {"model": "depth"}, False),
    ],
)
def test_a_study_has_curves_exactly_when_none_is_asked_for(species, habitat, expected):
    study = Study(species=species, habitat=habitat)
    assert has_curves(study) is expected
    if expected:
        assert len(base_curves(study, Notes())) == 1
    else:
        with pytest.raises(InputError, match="There is no"):
            base_curves(study, Notes())

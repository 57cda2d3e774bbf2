"""Defaults that depend on the species or the model."""

import numpy as np

from habitat_engine.readers.species import species_code
from habitat_engine.study import Study

# Model-constructed from published ranges: the curves of Bigelow et al. (2002) exist only as
# figures. Time at temperature, °C.
_CELSIUS = np.arange(4.0, 31.0, 2.0)
BIGEYE_DAY = np.c_[_CELSIUS, [0, 0.35, 1, 0.95, 0.45, 0.2, 0.12, 0.1, 0.1, 0.1, 0.1, 0.03, 0, 0]]
BIGEYE_NIGHT = np.c_[_CELSIUS, [0, 0, 0, 0, 0.01, 0.02, 0.05, 0.1, 0.25, 0.6, 1, 0.6, 0.03, 0]]
BIGEYE_OXYGEN = np.array([[0.5, 0], [2.5, 1]])

NIGHT_WEIGHT_RANGE = (0.0, 0.4)
SHIFT_RANGE = (0.0, 2.0)
OXYGEN_HIGH_RANGE = (2.25, 2.5)

_ANGLE = 60.0
_BIGEYE_MIN_HBF = 5  # shallower gear was set at night for swordfish
_DEPTH_MODEL_SHOALING = 0.25  # the published depth curves were fitted to depths cut by this


def is_bigeye(study: Study) -> bool:
    """Whether the bigeye preset applies."""
    return species_code(study.species) == "BET"


def resolved(study: Study) -> Study:
    """The study with its gear defaults written out."""
    gear = study.gear
    changes: dict[str, object] = {}
    if gear.min_hbf is None:
        changes["min_hbf"] = _BIGEYE_MIN_HBF if is_bigeye(study) else 1
    if gear.angle is None and gear.sagging_rate is None:
        changes["angle"] = _ANGLE
    if gear.shoaling is None:
        depth = study.habitat.model == "depth"
        changes["shoaling"] = _DEPTH_MODEL_SHOALING if depth else "currents"
    return study.replace(gear=changes)

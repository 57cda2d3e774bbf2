import numpy as np
import pytest

from habitat_engine import Study
from habitat_engine.messages import Notes
from habitat_engine.readers.regions import assign_regions


@pytest.fixture
def notes():
    return Notes()


@pytest.fixture
def where(notes):
    """The region of each (lat, lon) under a study's `regions`, with None for no region."""

    def find(regions, *points, cell=1):
        lat, lon = np.array(points, float).T
        setting = Study(species="BET", index={"regions": regions}).index.regions
        found = assign_regions(setting, lat, lon % 360, cell, notes)
        return [name if isinstance(name, str) else None for name in found]

    return find

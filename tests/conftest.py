import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"

os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_configure(config):
    """Compiled kernels go with pytest's own cache, and never into the user's."""
    kept = getattr(config, "cache", None)
    os.environ["HABITAT_ENGINE_CACHE"] = str(kept.mkdir("compiled")) if kept else "off"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and studies beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real files in ../shared/data")
    return SHARED

import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"

os.environ.setdefault("MPLBACKEND", "Agg")
# Each worker has one core, which a second BLAS thread would spend spinning.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # as the command does


def pytest_configure(config):
    """Compiled kernels go with pytest's own cache, and never into the user's."""
    kept = getattr(config, "cache", None)
    os.environ["HABITAT_ENGINE_CACHE"] = str(kept.mkdir("compiled")) if kept else "off"


def pytest_collection_finish():
    """Spare the garbage collector all that has been imported."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and studies beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real files in ../shared/data")
    return SHARED

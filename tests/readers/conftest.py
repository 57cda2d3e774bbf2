import pytest

from habitat_engine.messages import Notes
from habitat_engine.readers.fishery import read_fishery
from habitat_engine.readers.tables import read_table
from habitat_engine.study.fishery import Fishery


@pytest.fixture
def notes():
    return Notes()


@pytest.fixture
def save(tmp_path):
    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def table(save, notes):
    return lambda content: read_table(save(content), notes)


@pytest.fixture
def fishery(save, notes):
    """Read text, a path or a frame as a fishery, with any of its settings."""

    def fishery(content, species="BET", extra=(), **settings):
        path = save(content) if isinstance(content, str | bytes) else content
        return read_fishery(Fishery(path=path, **settings), species, notes, extra)

    return fishery


@pytest.fixture
def warned(notes):
    return lambda words: any(words in warning for warning in notes.warnings)

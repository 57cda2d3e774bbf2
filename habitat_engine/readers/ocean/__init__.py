"""Ocean files of any producer in, one kind of lazily read field out."""

from habitat_engine.readers.ocean.describe import describe_ocean
from habitat_engine.readers.ocean.field import Field, Window
from habitat_engine.readers.ocean.files import source_files
from habitat_engine.readers.ocean.opening import open_fields

__all__ = ["Field", "Window", "describe_ocean", "open_fields", "source_files"]

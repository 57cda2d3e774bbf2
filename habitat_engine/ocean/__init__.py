"""The ocean on the analysis grid: depth bins, quarters and cells."""

from habitat_engine.ocean.sampling import water_columns

__all__ = ["water_columns"]

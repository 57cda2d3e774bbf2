"""`[fit]`: the statistical habitat model."""

from habitat_engine.study.base import Settings


class Fit(Settings):
    """How `fit` models the catches."""

"""`[catchability]`: factors on effective effort other than depth."""

from habitat_engine.study.base import Settings


class Catchability(Settings):
    """The corrections to apply."""

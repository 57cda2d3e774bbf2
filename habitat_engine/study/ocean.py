"""`[ocean]`: where temperature, oxygen and currents come from."""

from habitat_engine.study.base import FilePath, Settings


class Ocean(Settings):
    """The ocean fields."""

    temperature: FilePath | None = None
    oxygen: FilePath | None = None
    currents: FilePath | None = None

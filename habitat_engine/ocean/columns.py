"""The ocean as the kernels see it: one water column for each stratum."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class WaterColumns:
    """Ocean values for each of n strata. A field that the study lacks is None.

    temperature, oxygen
        (n, bins) float32, °C and ml/l. Temperature is NaN below the sea floor, and oxygen is
        finite wherever temperature is.
    speed
        (n,) float32, m/s: the current's speed over the top 80 m.
    missing
        For each reason that a stratum has no ocean, an (n,) mask. Such strata are left out.
    """

    temperature: np.ndarray | None
    oxygen: np.ndarray | None
    speed: np.ndarray | None
    missing: dict[str, np.ndarray]

    def take(self, rows: np.ndarray) -> "WaterColumns":
        """The columns at `rows`."""
        temperature, oxygen, speed = (
            None if values is None else values[rows]
            for values in (self.temperature, self.oxygen, self.speed)
        )
        return WaterColumns(temperature, oxygen, speed, {})

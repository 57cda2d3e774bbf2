"""What a correction hands to the engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Factor:
    """A multiplier on each record's effective effort.

    `values` takes `deviates` independent standard normal numbers and returns (records,) factors.
    Zeros give the estimate. A factor without uncertainty takes none.
    """

    name: str
    deviates: int
    values: Callable[[np.ndarray], np.ndarray]

    def estimate(self) -> np.ndarray:
        """The factors at the coefficients' best values."""
        return self.values(np.zeros(self.deviates))


def corrected(
    hooks: np.ndarray, factors: Sequence[Factor], deviates: Mapping[str, np.ndarray] | None = None
) -> np.ndarray:
    """`hooks` (records,) times each factor: at its `deviates` by name, or else its estimate."""
    for factor in factors:
        drawn = (deviates or {}).get(factor.name)
        hooks = hooks * (factor.estimate() if drawn is None else factor.values(drawn))
    return hooks

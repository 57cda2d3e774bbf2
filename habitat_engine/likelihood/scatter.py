"""How observations scatter about their means, with the parameters that set it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from habitat_engine.likelihood.families import Distribution, NegativeBinomial, Poisson, Tweedie
from habitat_engine.likelihood.latent_prior import Parameter

FamilyName = Literal["negative-binomial", "poisson", "tweedie"]
_ENOUGH_ROWS = 3000


@dataclass(frozen=True)
class Scatter:
    """A family whose dispersion goes as a power of effort: `effort` is its centred log.

    A total of many sets scatters less than one set does, by an amount that only data can tell.
    The dispersion is 1 / size for the negative binomial, and the Tweedie's scale.
    """

    name: FamilyName
    y: np.ndarray
    effort: np.ndarray

    @cached_property
    def parameters(self) -> list[Parameter]:
        """What the family depends on."""
        if self.name == "poisson":
            return []
        tweedie = self.name == "tweedie"
        start = np.log(0.5) + (np.log(self.y.mean()) / 2 if tweedie else np.log(0.5))
        found = [Parameter("dispersion", "normal", start, 5, (start - 12, start + 8))]
        if np.ptp(self.effort) > 0:
            found.append(Parameter("dispersion slope", "normal", 0, 1, (-2, 2)))
        return found + ([Parameter("power", "normal", 0, 1.5, (-4, 4))] if tweedie else [])

    def family(self, at: Mapping[str, float]) -> Distribution:
        """The distribution at the parameters' values, by name and on their unbounded scales."""
        if self.name == "poisson":
            return Poisson()
        dispersion = np.exp(at["dispersion"] + at.get("dispersion slope", 0) * self.effort)
        if self.name == "tweedie":
            return Tweedie(dispersion, 1 + float(expit(at["power"])))
        return NegativeBinomial(1 / dispersion)

    def suited_to(self, eta: np.ndarray, used: np.ndarray) -> np.ndarray:
        """Rough values of the parameters for these log means, from some of the `used` rows."""
        rows = np.flatnonzero(used)
        rows = rows[:: max(len(rows) // _ENOUGH_ROWS, 1)]
        some, parameters = replace(self, y=self.y[rows], effort=self.effort[rows]), self.parameters
        start = np.array([parameter.start for parameter in parameters], float)

        def cost(values: np.ndarray) -> float:
            pairs = list(zip(parameters, values, strict=True))
            fit = some.family({p.name: v for p, v in pairs}).log_likelihood(some.y, eta[rows])
            return float(sum(p.cost(v)[0] for p, v in pairs) - fit.sum()) / len(rows)

        bounds = [(max(p.limits[0], p.start - 4), p.limits[1]) for p in parameters]
        return minimize(cost, start, bounds=bounds, tol=1e-5).x if parameters else start

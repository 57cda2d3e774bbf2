"""How observations scatter about their means, with the parameters that set it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from habitat_engine.likelihood import families
from habitat_engine.likelihood.columns import EVERY_ROW, Rows
from habitat_engine.likelihood.latent_prior import Parameter

FamilyName = Literal["negative-binomial", "poisson", "tweedie", "binomial", "lognormal", "gamma"]
_ENOUGH_ROWS = 3000
# Nearer 1 the Tweedie's density is a row of spikes. Whole numbers can sit on those, so that their
# likelihood has many peaks and no bound.
_LEAST_POWER_OF_COUNTS = 1.2


@dataclass(frozen=True)
class ObservationModel:
    """A family whose dispersion goes as a power of effort: `effort` is its centred log.

    A total of many sets scatters less than one set does, by an amount that only data can tell.
    The dispersion is 1 / size for the negative binomial, the Tweedie's scale, the gamma's squared
    coefficient of variation, and the variance of the lognormal's log.
    """

    name: FamilyName
    y: np.ndarray
    effort: np.ndarray

    @cached_property
    def parameters(self) -> list[Parameter]:
        """What the family depends on."""
        if self.name in ("poisson", "binomial"):
            return []
        tweedie = self.name == "tweedie"
        start = np.log(0.5) + (np.log(self.y.mean()) / 2 if tweedie else np.log(0.5))
        found = [Parameter("dispersion", "normal", start, 5, (start - 12, start + 8))]
        if np.ptp(self.effort) > 0:
            found.append(Parameter("dispersion slope", "normal", 0, 1, (-2, 2)))
        if tweedie:
            lowest = -4 if (self.y % 1).any() else logit(_LEAST_POWER_OF_COUNTS - 1)
            found.append(Parameter("power", "normal", 0, 1.5, (lowest, 4)))
        return found

    def family(self, at: Mapping[str, float], rows: Rows = EVERY_ROW) -> families.Distribution:
        """The rows' distribution at the parameters' values, by name and on unbounded scales."""
        if not self.parameters:
            return families.Poisson() if self.name == "poisson" else families.Binomial()
        dispersion = np.exp(at["dispersion"] + at.get("dispersion slope", 0) * self.effort[rows])
        if self.name == "tweedie":
            return families.Tweedie(dispersion, 1 + float(expit(at["power"])))
        if self.name == "lognormal":
            return families.Lognormal(dispersion)
        return (families.Gamma if self.name == "gamma" else families.NegativeBinomial)(
            1 / dispersion
        )

    def take(self, rows: Rows) -> "ObservationModel":
        """The model of some observations, with the same parameters."""
        some = replace(self, y=self.y[rows], effort=self.effort[rows])
        vars(some)["parameters"] = self.parameters
        return some

    def suited_to(self, eta: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Rough values of the parameters for these log means, from some rows with `weight`."""
        rows = np.flatnonzero(weight)
        rows = rows[:: max(len(rows) // _ENOUGH_ROWS, 1)]
        some, parameters = self.take(rows), self.parameters
        start = np.array([parameter.start for parameter in parameters], float)

        def cost(values: np.ndarray) -> float:
            pairs = list(zip(parameters, values, strict=True))
            fit = some.family({p.name: v for p, v in pairs}).log_likelihood(some.y, eta[rows])
            return float(sum(p.cost(v)[0] for p, v in pairs) - fit.sum()) / len(rows)

        bounds = [(max(p.limits[0], p.start - 4), p.limits[1]) for p in parameters]
        return minimize(cost, start, bounds=bounds, tol=1e-5).x if parameters else start

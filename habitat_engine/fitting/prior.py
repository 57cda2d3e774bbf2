"""The prior on preference curves: the study's own, times a smooth factor that the catches set.

    curve(x) = max(study(x), FLOOR · peak) · exp(g(x))

g is a Gaussian process with a Matérn 3/2 correlation, written as `basis @ z` for standard
normal z. The floor lets fish be caught where the study's curve is zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from habitat_engine.preference.curves import Curves, Family
from habitat_engine.preference.given import curve_axis
from habitat_engine.study import Study

FLOOR = 0.02
_VARIANCE_KEPT = 0.99
_MOST_TERMS = 24
# The distance over which g is correlated: °C, ml/l or m.
_LENGTHS = {"ambient": 5.0, "mixed-layer": 5.0, "oxygen": 1.5, "depth": 150.0}
_KNOTS = {"ambient": np.arange(0.0, 33), "mixed-layer": np.arange(-26.0, 3), "depth": np.empty(0)}
_OXYGEN_STEP = 0.25


@dataclass(frozen=True)
class CurvePrior:
    """One curve on its `knots`: as the study `given` it, and as `centre · exp(basis @ z)`.

    `basis` is (knots, parameters), over the parameters of all the curves; zero if held fixed.
    """

    name: str
    knots: np.ndarray
    given: np.ndarray
    centre: np.ndarray
    basis: np.ndarray

    def values(self, z: np.ndarray) -> np.ndarray:
        """The curve at its knots, (..., knots), for parameters (..., parameters)."""
        return self.centre * np.exp(z @ self.basis.T)


@dataclass(frozen=True)
class Prior:
    """`main` is on temperature or depth, and by day if there is a `night` curve."""

    main: CurvePrior
    night: CurvePrior | None = None
    oxygen: CurvePrior | None = None

    def __iter__(self) -> Iterator[CurvePrior | None]:
        return iter((self.main, self.night, self.oxygen))

    @property
    def present(self) -> list[CurvePrior]:
        """The curves that the study has."""
        return [curve for curve in self if curve]

    @property
    def size(self) -> int:
        """The number of parameters."""
        return self.main.basis.shape[1]

    def curves(self, z: np.ndarray) -> Curves:
        """The curves for parameters (draws, parameters)."""
        first, night, oxygen = (
            Family(np.tile(curve.knots, (len(z), 1)), curve.values(z)) if curve else None
            for curve in self
        )
        assert first is not None
        return Curves(first, night, oxygen)


def prior_of(study: Study, base: Curves) -> Prior:
    """The prior around the first of the `base` curves."""
    axis = curve_axis(study)
    first = "depth" if axis == "depth" else "temperature"
    names = (first, "", "oxygen") if base.night is None else ("day", "night", "oxygen")
    found = {}
    for name, kind, family in zip(names, (first, first, "oxygen"), base.families, strict=True):
        if family is not None:
            along = "oxygen" if kind == "oxygen" else axis
            found[name] = _shape(
                family, along, 0 if kind in study.fit.fixed else study.fit.prior_sd
            )
    total, start, curves = sum(shape[-1].shape[1] for shape in found.values()), 0, {}
    for name, (knots, given, centre, basis) in found.items():
        padded = np.pad(basis, ((0, 0), (start, total - start - basis.shape[1])))
        curves[name] = CurvePrior(name, knots, given, centre, padded)
        start += basis.shape[1]
    return Prior(curves[names[0]], curves.get("night"), curves.get("oxygen"))


def _shape(family: Family, axis: str, sd: float) -> tuple[np.ndarray, ...]:
    """Knots, the given curve, the prior's centre, and this curve's own columns of the basis."""
    x = family.x[0]
    # Far above its last point oxygen limits nothing, and would only stand in for temperature.
    regular = np.arange(0, x[-1] + 1.01, _OXYGEN_STEP) if axis == "oxygen" else _KNOTS[axis]
    knots = np.union1d(x.round(9), regular)
    given = np.interp(knots, x, family.y[0])
    if not sd:
        return knots, given, given, np.empty((len(knots), 0))
    centre = np.maximum(given, FLOOR * given.max())
    # Wider where the curve is low, so that the peak's height is nowhere beyond two of them.
    spread = sd * np.maximum(1, np.log(centre.max() / centre) / 2)
    return knots, given, centre, spread[:, None] * _smooth_terms(knots, _LENGTHS[axis])


def _smooth_terms(knots: np.ndarray, length: float) -> np.ndarray:
    """B (knots, terms) with BBᵀ near the Matérn 3/2 correlation: its leading eigenvectors."""
    even = np.linspace(knots[0], knots[-1], 64)

    def correlation(x: np.ndarray) -> np.ndarray:
        distance = np.sqrt(3) * np.abs(x[:, None] - even) / length
        return (1 + distance) * np.exp(-distance)

    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(correlation(even)))
    count = min(np.searchsorted(values.cumsum(), _VARIANCE_KEPT * len(even)) + 1, _MOST_TERMS)
    # The sign of an eigenvector is arbitrary. Fixing it makes the draws the same everywhere.
    return correlation(knots) @ (vectors * np.sign(vectors[0]))[:, :count] / np.sqrt(values[:count])

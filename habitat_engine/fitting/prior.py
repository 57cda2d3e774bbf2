"""The prior on preference curves: the study's own, times a smooth factor that the catches set.

    curve(x) = max(study(x), FLOOR · peak) · exp(g(x))

g is a Gaussian process with a Matérn 3/2 correlation, written as `basis @ z` for standard
normal z. The floor lets fish be caught where the study's curve is zero. With tags, g
varies as the curves of resampled fish do, plus a little of that process.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from habitat_engine.preference.curves import Curves, Family
from habitat_engine.preference.given import curve_axis
from habitat_engine.preference.hypotheses import resampled_curves
from habitat_engine.study import Study

FLOOR = 0.02
_VARIANCE_KEPT = 0.99
_MOST_TERMS = 24
# The distance over which g is correlated: °C, ml/l or m.
_LENGTHS = {"ambient": 5.0, "mixed-layer": 5.0, "oxygen": 1.5, "depth": 150.0}
_KNOTS = {"ambient": np.arange(0.0, 33), "mixed-layer": np.arange(-26.0, 3), "depth": np.empty(0)}
_OXYGEN_STEP = 0.25
_RESAMPLES = 400
# Tags show where fish are, not where they bite, so some of the usual doubt remains.
_BEYOND_TAGS = 0.25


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
    resampled: tuple[Family | None, ...] = (None, None, None)
    if study.habitat.tags is not None:
        drawn = resampled_curves(study, _RESAMPLES, own_night=base.night is not None)
        resampled = (drawn.temperature, drawn.night, None) if len(drawn) > 1 else resampled
    found = {}
    kinds = (first, first, "oxygen")
    for name, kind, family, draws in zip(names, kinds, base.families, resampled, strict=True):
        if family is not None:
            along = "oxygen" if kind == "oxygen" else axis
            sd = 0 if kind in study.fit.fixed else study.fit.prior_sd
            found[name] = _shape(family, along, sd, draws)
    total = sum(shape[-1].shape[1] for shape in found.values())
    start = 0
    curves = {}
    for name, (knots, given, centre, basis) in found.items():
        padded = np.pad(basis, ((0, 0), (start, total - start - basis.shape[1])))
        curves[name] = CurvePrior(name, knots, given, centre, padded)
        start += basis.shape[1]
    return Prior(curves[names[0]], curves.get("night"), curves.get("oxygen"))


def _shape(family: Family, axis: str, sd: float, draws: Family | None) -> tuple[np.ndarray, ...]:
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
    basis = spread[:, None] * _smooth_terms(knots, _LENGTHS[axis])
    if draws is not None:
        met = (knots >= x[0]) & (knots <= x[-1])
        deviations = np.log(np.maximum(draws(knots)[1:], FLOOR * given.max()))
        deviations -= deviations.mean(axis=0)
        sampling = sd * deviations.T / np.sqrt(len(deviations) - 1)
        basis = _leading(np.c_[sampling, np.where(met, _BEYOND_TAGS, 1)[:, None] * basis])
    return knots, given, centre, basis


def _leading(terms: np.ndarray) -> np.ndarray:
    """Few columns B with BBᵀ near that of `terms` (knots, many)."""
    vectors, sizes, _ = np.linalg.svd(terms, full_matrices=False)
    count = min(int((sizes > 0.01 * sizes[0]).sum()), _MOST_TERMS)
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(sizes))]
    return (vectors * np.sign(largest) * sizes)[:, :count]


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

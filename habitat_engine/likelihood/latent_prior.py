"""The normal prior on a spatio-temporal model's effects, and the priors on its variances.

Standard deviations and ranges have penalised-complexity priors (Simpson et al. 2017; Fuglstad et
al. 2019), which keep them finite where data are thin and say little where they are not.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from habitat_engine.likelihood.fields import Fields

FLAT_SD = 1000.0  # of a period's effect
SEASON_MEAN_SD = 2.0
_TAIL = -np.log(0.05)

Temporal = Literal["ar1", "random-walk", "independent", "none"]


@dataclass(frozen=True)
class Parameter:
    """A variance, range or shape, searched for on an unbounded scale between `limits`.

    kind
        "sd": the log of a standard deviation that has a 5% chance of exceeding `scale`.
        "range": the log of a range that has a 5% chance of being under `scale`.
        "normal": normal about `start`, with a standard deviation of `scale`.
    """

    name: str
    kind: Literal["sd", "range", "normal"]
    start: float
    scale: float
    limits: tuple[float, float]

    def cost(self, value: float) -> tuple[float, float, float]:
        """Minus the log prior density, and its first two derivatives."""
        if self.kind == "normal":
            deviate = (value - self.start) / self.scale
            constant = np.log(self.scale * np.sqrt(2 * np.pi))
            return deviate**2 / 2 + constant, deviate / self.scale, self.scale**-2
        sign = 1 if self.kind == "sd" else -1
        rate = _TAIL * np.exp(sign * (value - np.log(self.scale)))
        return rate - np.log(rate), sign * (rate - 1), rate


def standard_deviation(name: str, start: float, scale: float) -> Parameter:
    """A standard deviation on the log scale of catch."""
    return Parameter(name, "sd", np.log(start), scale, (np.log(1e-4), np.log(10)))


@dataclass(frozen=True)
class Block:
    """`size` coefficients with one standard deviation: a number, or a parameter to estimate."""

    size: int
    sd: float | Parameter


class Bands(NamedTuple):
    """Where a prior's precision is not zero: `own` and `to_next` (periods, modes), and `shared`."""

    own: np.ndarray
    to_next: np.ndarray
    shared: np.ndarray


@dataclass(frozen=True)
class Precision:
    """Each mode is `carry` (modes,) times its last value, plus noise of precision `noise`.

    `noise` is (periods, modes). The `shared` effects are independent, with these precisions.
    """

    noise: np.ndarray
    carry: np.ndarray
    shared: np.ndarray

    @cached_property
    def bands(self) -> Bands:
        """The precision matrix."""
        later = np.pad(self.noise[1:], ((0, 1), (0, 0)))
        return Bands(self.noise + self.carry**2 * later, -self.carry * later, self.shared)

    @property
    def log_determinant(self) -> float:
        """Of the precision matrix."""
        return float(np.log(self.noise).sum() + np.log(self.shared).sum())

    def times(self, effects: np.ndarray) -> np.ndarray:
        """The precision matrix times a vector."""
        own, to_next, shared = self.bands
        fields = effects[: own.size].reshape(own.shape)
        product = own * fields
        product[:-1] += to_next[:-1] * fields[1:]
        product[1:] += to_next[:-1] * fields[:-1]
        return np.r_[product.ravel(), shared * effects[own.size :]]

    def whitened(self, vectors: np.ndarray) -> np.ndarray:
        """W, of the shape of `vectors` (count, effects), with W Wᵀ = vectors Q⁻¹ vectorsᵀ."""
        white = vectors.copy()
        modes = len(self.carry)
        for start in range(self.noise.size - modes, 0, -modes):
            white[:, start - modes : start] += self.carry * white[:, start : start + modes]
        return white / np.sqrt(np.r_[self.noise.ravel(), self.shared])


@dataclass(frozen=True)
class LatentPrior:
    """`blocks` covers the columns after the fields. With `smooth_periods` the periods' effects
    are a random walk, so that a period without data has one. Otherwise each has `period_sd`."""

    fields: Fields
    temporal: Temporal
    blocks: tuple[Block, ...]
    smooth_periods: bool = False
    period_sd: float = FLAT_SD
    season_mean_sd: float = SEASON_MEAN_SD

    @cached_property
    def parameters(self) -> list[Parameter]:
        """What the precision depends on."""
        fields, found = self.fields, []
        extent = float(np.sqrt(fields.lattice.area.sum()))
        limits = (np.log(fields.lattice.step * 111 / 10), np.log(3 * extent))

        def reach(name: str) -> Parameter:
            return Parameter(name, "range", np.log(extent / 1.5), extent / 10, limits)

        if max(fields.spatial, fields.seasonal) > 1:
            found.append(reach("spatial range"))
        if fields.spatial > 1:
            found.append(standard_deviation("spatial sd", 0.5, 2))
        if fields.seasonal > 1:
            found.append(standard_deviation("seasonal sd", 0.1, 1))
        if fields.temporal > 1:
            found += [
                reach("spatiotemporal range"),
                standard_deviation("spatiotemporal sd", 0.15, 1),
            ]
            if self.temporal == "ar1":
                found.append(Parameter("autocorrelation", "normal", 1, 1.5, (-3, 5)))
        if self.smooth_periods:
            found.append(standard_deviation("period sd", 0.2, 1))
        return found + [block.sd for block in self.blocks if isinstance(block.sd, Parameter)]

    def precision(self, at: Mapping[str, float]) -> Precision:
        """The prior at the parameters' values, by name and on their unbounded scales."""
        fields = self.fields

        def variances(field: str, reach: str, count: int) -> np.ndarray:
            if count <= 1:
                return np.empty(0)
            shares = fields.lattice.modes.spectrum(at[f"{reach} range"], count)
            return np.exp(2 * at[f"{field} sd"]) * shares

        changing = variances("spatiotemporal", "spatiotemporal", fields.temporal)
        steps = np.r_[self.period_sd**2, changing]
        noise = np.tile(1 / steps, (fields.periods, 1))
        carry = np.full(fields.temporal, float(self.temporal == "random-walk"))
        if "autocorrelation" in at:
            carry[:] = np.tanh(at["autocorrelation"])
            noise[0, 1:] /= np.cosh(at["autocorrelation"]) ** 2
        carry[0] = self.smooth_periods
        if self.smooth_periods:
            noise[1:, 0] = np.exp(-2 * at["period sd"])
        season = np.r_[self.season_mean_sd**2, variances("seasonal", "spatial", fields.seasonal)]
        shared = [
            variances("spatial", "spatial", fields.spatial),
            np.tile(season[: fields.seasonal], fields.contrasts.shape[1]),
        ]
        for block in self.blocks:
            sd = np.exp(at[block.sd.name]) if isinstance(block.sd, Parameter) else block.sd
            shared.append(np.full(block.size, sd**2))
        return Precision(noise, carry, 1 / np.concatenate(shared))

"""Randomised quantile residuals (Dunn & Smyth 1996), and zeros against the model's own."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import minimize
from scipy.special import betainc, expit, gammainc, gammaincc, gammaln, ndtr, ndtri

from habitat_engine.fitting.curves import DEVIATE
from habitat_engine.fitting.fitted import Anatomy
from habitat_engine.likelihood.families import (
    Distribution,
    Gamma,
    Hurdle,
    NegativeBinomial,
    Tweedie,
)
from habitat_engine.messages import Notes
from habitat_engine.results.netcdf import SERIES, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.series import catch_units

_MOST_STORED = 200_000
_LEAST_CHANCE = 1e-12  # a residual of 7
_TERMS, _REACH = 96, 7  # of the Tweedie's sum over fish, and its half-width in SDs
_SAMPLE = 2500  # of the observations to which a Tweedie is fitted


def residuals(case: Case, anatomy: Anatomy, notes: Notes) -> xr.Dataset:
    """The observations' residuals, and each period's zeros, observed and expected."""
    unit = anatomy.unit
    used = np.isfinite(anatomy.eta)
    records = case.records
    catch, hooks = (np.bincount(unit, records[name]) for name in ("catch", "hooks"))
    hbf = np.bincount(unit, case.mean_hbf() * records["hooks"]) / hooks
    stratum = np.empty(len(used), np.int32)
    stratum[unit] = records["stratum"]
    family, eta = anatomy.family, np.nan_to_num(anatomy.eta)
    if case.catch_unit != "fish" and not isinstance(family, Tweedie | Hurdle):
        family = _best_tweedie(catch[used], eta[used])
        notes.note(
            "Quasi-Poisson is not a full distribution, so it has no quantile residuals. The "
            "residuals use a Tweedie distribution instead, with the model's means and a power of "
            f"{family.power:.2f}."
        )
    empty = np.exp(family.log_likelihood(np.zeros(len(eta)), eta))[used]
    zeros = _zeros(case, case.group[stratum[used]], catch[used] == 0, empty)
    rng = np.random.default_rng(case.study.habitat.seed)
    kept = np.flatnonzero(used)
    if len(kept) > _MOST_STORED:
        notes.note(
            f"The residuals are those of a random sample of {_MOST_STORED:,} of the {len(kept):,} "
            "observations, drawn with habitat.seed. The other diagnostics use them all."
        )
        kept = np.sort(rng.choice(kept, _MOST_STORED, replace=False))
    below, up_to = chances(_of_rows(family, kept), catch[kept], eta[kept])
    drawn = below + rng.random(len(below)) * (up_to - below)
    residual = ndtri(np.clip(drawn, _LEAST_CHANCE, 1 - _LEAST_CHANCE))
    described = {
        "residual": (residual, "randomised quantile residual", "1"),
        "observation_catch": (catch[kept], "catch", catch_units(case)),
        "observation_expected": (np.exp(eta[kept]), "fitted catch", catch_units(case)),
        "observation_hbf": (hbf[kept], "hooks between floats", "1"),
    }
    result = xr.Dataset(
        {
            name: variable("observation", values, *description)
            for name, (values, *description) in described.items()
        }
    )
    result["observation_stratum"] = variable("observation", stratum[kept], "its stratum, from 0")
    return result.assign(zeros)


def _of_rows(family: Any, rows: np.ndarray) -> Any:
    """The distribution of some observations, where each has parameters of its own."""
    own = {}
    for name, value in vars(family).items():
        if isinstance(value, Distribution):
            own[name] = _of_rows(value, rows)
        elif np.ndim(value):
            own[name] = value[rows]
    return replace(family, **own)


def chances(
    family: Distribution | Hurdle, y: np.ndarray, eta: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chances of a catch below `y`, and of one no greater."""
    mean = family.mean(eta)
    if isinstance(family, Tweedie | Hurdle):
        up_to = (
            _hurdle_chance(family, y, eta)
            if isinstance(family, Hurdle)
            else _tweedie_chance(family, y, mean)
        )
        return np.where(y > 0, up_to, 0), up_to

    def under(count: np.ndarray) -> np.ndarray:
        if isinstance(family, NegativeBinomial):
            return betainc(family.size, count, family.size / (family.size + mean))
        return gammaincc(count, mean)

    return np.where(y > 0, under(np.where(y > 0, y, 1)), 0), under(y + 1)


def _hurdle_chance(family: Hurdle, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
    positive, eta = family.positive, family.if_positive(eta)
    if isinstance(positive, Gamma):
        up_to = gammainc(positive.shape, positive.shape * y / np.exp(eta))
    else:
        up_to = ndtr(positive.residual(np.where(y > 0, y, 1), eta) / np.sqrt(positive.spread))
    return 1 - family.chance + family.chance * up_to * (y > 0)


def _tweedie_chance(family: Tweedie, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """A Poisson number of fish, each of a gamma weight. Where they are many, every few will do."""
    power = family.power
    fish = mean ** (2 - power) / (family.scale * (2 - power))
    shape = (2 - power) / (power - 1)
    gamma_scale = family.scale * (power - 1) * mean ** (power - 1)
    weights, log_fish = y / gamma_scale, np.log(fish)
    first = np.maximum(np.floor(fish - _REACH * np.sqrt(fish)), 0)
    stride = np.maximum(np.ceil(2 * _REACH * np.sqrt(fish) / _TERMS), 1)
    starts_with_no_fish = (first == 0) | (y == 0)
    total = np.where(starts_with_no_fish, np.exp(-fish), 0)
    rows = np.flatnonzero(y > 0)
    for term in range(_TERMS):
        count = np.maximum(first[rows], 1) + term * stride[rows]
        log_poisson = count * log_fish[rows] - fish[rows] - gammaln(count + 1)
        chance = stride[rows] * np.exp(log_poisson)
        lighter = gammainc(shape * count, weights[rows])
        total[rows] += chance * lighter
        # Both factors only fall once the count is past its mean.
        largest_later_term = np.where(count > fish[rows], chance, 1) * lighter
        rows = rows[largest_later_term > 1e-2 * _LEAST_CHANCE]
    return total


def _best_tweedie(y: np.ndarray, eta: np.ndarray) -> Tweedie:
    some = slice(None, None, math.ceil(len(y) / _SAMPLE))

    def family(values: np.ndarray) -> Tweedie:
        return Tweedie(float(np.exp(values[0])), 1 + float(expit(values[1])))

    squared_error = np.sum((y - np.exp(eta)) ** 2)
    variance = np.exp(1.5 * eta).sum()
    scale = np.log(squared_error / variance + _LEAST_CHANCE)
    found = minimize(
        lambda values: -family(values).log_likelihood(y[some], eta[some]).mean(),
        [scale, 0],
        bounds=[(scale - 10, scale + 10), (-4, 4)],
    )
    return family(found.x)


def _zeros(
    case: Case, group: np.ndarray, zero: np.ndarray, chance: np.ndarray
) -> dict[str, xr.Variable]:
    """A period's number of zeros is a sum of Bernoulli trials. Its limits come from its first
    three cumulants (Cornish & Fisher 1938)."""
    size, spread = int(np.prod(case.shape)), chance * (1 - chance)
    count = np.bincount(group, minlength=size)
    mean, variance, third = (
        np.bincount(group, each, size) for each in (chance, spread, spread * (1 - 2 * chance))
    )
    skew = third / np.maximum(variance, 1e-300) * (DEVIATE**2 - 1) / 6
    lower, upper = (
        np.round(mean + side * DEVIATE * np.sqrt(variance) + skew).clip(0, count)
        for side in (-1, 1)
    )
    counts = {
        "observed": (np.bincount(group, zero, size), "share of observations without catch"),
        "expected": (mean, "that share under the model"),
        "lower": (lower, "that share: 2.5th percentile under the model"),
        "upper": (upper, "that share: 97.5th percentile under the model"),
    }
    return {
        f"zeros_{name}": variable(
            SERIES, (values / np.where(count > 0, count, np.nan)).reshape(case.shape), meaning
        )
        for name, (values, meaning) in counts.items()
    }

"""Randomised quantile residuals (Dunn & Smyth 1996), and zeros against the model's own."""

import numpy as np
import xarray as xr
from scipy.optimize import minimize
from scipy.special import betainc, expit, gammainc, gammaincc, gammaln, ndtr, ndtri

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

_SIMULATIONS = 400
_LEAST_CHANCE = 1e-12  # a residual of 7
_TERMS, _REACH = 96, 7  # of the Tweedie's sum over fish, and its half-width in SDs
_SAMPLE = 20_000


def residuals(case: Case, anatomy: Anatomy, notes: Notes) -> xr.Dataset:
    """Each observation's residual, and each period's zeros, observed and simulated."""
    unit, used, records = anatomy.unit, np.isfinite(anatomy.eta), case.records
    catch, hooks = (np.bincount(unit, records[name]) for name in ("catch", "hooks"))
    hbf = (np.bincount(unit, case.mean_hbf() * records["hooks"]) / hooks)[used]
    stratum = np.empty(len(used), np.int32)
    stratum[unit] = records["stratum"]
    stratum, family, eta = stratum[used], anatomy.family, np.nan_to_num(anatomy.eta)
    if case.catch_unit != "fish" and not isinstance(family, Tweedie | Hurdle):
        family = _best_tweedie(catch[used], eta[used])
        notes.note(
            "Quasi-Poisson is no distribution, so the residuals are those of a Tweedie fitted "
            f"about the model's means, with a power of {family.power:.2f}."
        )
    rng = np.random.default_rng(case.study.habitat.seed)
    below, up_to = (chance[used] for chance in chances(family, catch, eta))
    drawn = below + rng.random(len(below)) * (up_to - below)
    residual = ndtri(np.clip(drawn, _LEAST_CHANCE, 1 - _LEAST_CHANCE))
    described = {
        "residual": (residual, "randomised quantile residual", "1"),
        "observation_catch": (catch[used], "catch", catch_units(case)),
        "observation_expected": (np.exp(eta[used]), "fitted catch", catch_units(case)),
        "observation_hbf": (hbf, "hooks between floats", "1"),
    }
    result = xr.Dataset(
        {
            name: variable("observation", values, *description)
            for name, (values, *description) in described.items()
        }
    )
    result["observation_stratum"] = variable("observation", stratum, "its stratum, from 0")
    empty = np.exp(family.log_likelihood(np.zeros(len(eta)), eta))[used]
    return result.assign(_zeros(case, case.group[stratum], catch[used] == 0, empty, rng))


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
    fish, shape = mean ** (2 - power) / (family.scale * (2 - power)), (2 - power) / (power - 1)
    weights = y / (family.scale * (power - 1) * mean ** (power - 1))
    first = np.maximum(np.floor(fish - _REACH * np.sqrt(fish)), 0)
    stride = np.maximum(np.ceil(2 * _REACH * np.sqrt(fish) / _TERMS), 1)
    total = np.zeros(len(y))
    for term in range(_TERMS):
        count = first + term * stride
        chance = stride * np.exp(count * np.log(fish) - fish - gammaln(count + 1))
        at = (chance > 1e-3 * _LEAST_CHANCE) & (count > 0)
        chance[at] *= gammainc(shape * count[at], weights[at])
        total += chance
    return total


def _best_tweedie(y: np.ndarray, eta: np.ndarray) -> Tweedie:
    some = slice(None, None, -(-len(y) // _SAMPLE))

    def family(values: np.ndarray) -> Tweedie:
        return Tweedie(float(np.exp(values[0])), 1 + float(expit(values[1])))

    scale = np.log(np.sum((y - np.exp(eta)) ** 2) / np.exp(1.5 * eta).sum() + _LEAST_CHANCE)
    found = minimize(
        lambda values: -family(values).log_likelihood(y[some], eta[some]).mean(),
        [scale, 0],
        bounds=[(scale - 10, scale + 10), (-4, 4)],
    )
    return family(found.x)


def _zeros(
    case: Case, group: np.ndarray, zero: np.ndarray, chance: np.ndarray, rng: np.random.Generator
) -> dict[str, xr.Variable]:
    size = int(np.prod(case.shape))
    count = np.bincount(group, minlength=size)
    drawn = [
        np.bincount(group[rng.random(len(chance)) < chance], minlength=size)
        for _ in range(_SIMULATIONS)
    ]
    lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
    counts = {
        "observed": (np.bincount(group, zero, size), "share of observations without catch"),
        "expected": (np.bincount(group, chance, size), "that share under the model"),
        "lower": (lower, "that share: 2.5th percentile of simulations"),
        "upper": (upper, "that share: 97.5th percentile of simulations"),
    }
    return {
        f"zeros_{name}": variable(
            SERIES, (values / np.where(count > 0, count, np.nan)).reshape(case.shape), meaning
        )
        for name, (values, meaning) in counts.items()
    }

"""Covariates, smooth terms, random effects and the effect of HBF, as columns with a prior."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from habitat_engine.fitting.observations import BLANK
from habitat_engine.likelihood.latent_prior import Parameter, standard_deviation
from habitat_engine.messages import InputError
from habitat_engine.study.fit import Fit

VAGUE_SD = 10.0  # of a fixed effect on log catch
_WAVES, _POINTS_SHOWN = 8, 21


@dataclass(frozen=True)
class Term:
    """Columns (observations, coefficients) of one covariate, with a normal prior on each.

    sd
        The prior's standard deviation: `VAGUE_SD` for a fixed effect, or else to be estimated.
    labels, shown
        The effects to report, and the matrix (labels, coefficients) that gives them. A smooth's
        has one more column, first: that of its straight line, which is the term before it.
    scale
        The covariate's units in one unit of a column.
    """

    name: str
    kind: Literal["fixed", "smooth", "random", "hbf", "ocean"]
    columns: np.ndarray | sparse.csr_array
    sd: float | Parameter
    labels: list[str] = field(default_factory=list)
    shown: np.ndarray | sparse.csr_array | None = None
    scale: float = 1.0

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.columns.shape[1]


def by_level(codes: np.ndarray, count: int, values: np.ndarray | None = None) -> sparse.csr_array:
    """One entry in each row: 1 or the row's value, in the column of its code; 0 for code -1."""
    values = (np.ones(len(codes)) if values is None else values) * (codes >= 0)
    entries = (
        values,
        np.maximum(codes, 0).astype(np.int32),
        np.arange(len(codes) + 1, dtype=np.int32),
    )
    return sparse.csr_array(entries, (len(codes), count))


def level_term(name: str, values: pd.Series, hooks: np.ndarray) -> Term:
    """A fixed effect for each level but the one with most `hooks`."""
    values = values.cat.remove_unused_categories()
    codes, count = values.cat.codes.to_numpy(np.int64), len(values.cat.categories)
    others = np.delete(np.arange(count), np.bincount(codes, hooks).argmax())
    column = pd.Index(others).get_indexer(np.arange(count))
    labels = [f"{name}: {level}" for level in values.cat.categories]
    columns, shown = (by_level(at, max(count - 1, 1)) for at in (column[codes], column))
    return Term(name, "fixed", columns, VAGUE_SD, labels, shown)


def random_term(name: str, values: pd.Series) -> Term:
    """A normal effect for each level."""
    values = values.cat.remove_unused_categories()
    codes, count = values.cat.codes.to_numpy(np.int64), len(values.cat.categories)
    if count < 2:
        raise InputError(f"fit.random: '{name}' has one level in the rows used. Remove it.")
    labels = [f"{name}: {level}" for level in values.cat.categories]
    sd = standard_deviation(f"{name} effects", 0.2, 1)
    return Term(
        name, "random", by_level(codes, count), sd, labels, by_level(np.arange(count), count)
    )


def slope_terms(name: str, x: np.ndarray) -> list[Term]:
    """A straight line in the standardised covariate, and an effect for its blanks if it has any."""
    blank = np.isnan(x)
    scale = float(np.nanstd(x)) or 1.0
    column, one = np.where(blank, 0, (x - np.nanmean(x)) / scale), np.ones((1, 1))
    terms = [Term(name, "fixed", column[:, None], VAGUE_SD, [name], one, scale)]
    if blank.any():
        terms.append(Term(name, "fixed", 1.0 * blank[:, None], VAGUE_SD, [f"{name}: {BLANK}"], one))
    return terms


def smooth_terms(name: str, x: np.ndarray) -> list[Term]:
    """A cubic smoothing spline, as a straight line and its bends. Blanks get an effect apart."""
    known = ~np.isnan(x)
    if len(np.unique(x[known])) < 3:
        raise InputError(f"fit.smooth: '{name}' has under 3 values. List it in fit.covariates.")
    (line, *blanks), waves = slope_terms(name, x), _waves(x[known], decay=2)
    columns = np.zeros((len(x), _WAVES))
    columns[known] = waves(x[known])
    at = np.linspace(x[known].min(), x[known].max(), _POINTS_SHOWN)
    labels = [f"{name} = {value:.6g}" for value in at]
    shown = np.c_[(at - x[known].mean()) / line.scale, waves(at)]
    bends = Term(
        name, "smooth", columns, standard_deviation(f"{name} smooth", 0.2, 1), labels, shown
    )
    return [replace(line, labels=[], shown=None), bends, *blanks]


def hbf_term(hbf: np.ndarray) -> Term:
    """A random walk in log hooks between floats, which shrinks to no effect if there is none."""
    waves = _waves(np.log(hbf), decay=1)
    at = np.unique(hbf.round())
    labels = [f"hbf = {value:g}" for value in at]
    sd = standard_deviation("hbf effect", 0.1, 1)
    return Term("hbf", "hbf", waves(np.log(hbf)), sd, labels, waves(np.log(at)))


def _waves(x: np.ndarray, decay: int) -> Callable[[np.ndarray], np.ndarray]:
    """Cosines over the range of `x`, centred on it, whose sum under a standard normal prior has
    an SD near 1. Heights of 1 / k give Brownian motion, and of 1 / k² its integral."""
    k = np.arange(1, _WAVES + 1)
    heights = k ** -float(decay) * np.sqrt(2 / (k ** (-2.0 * decay)).sum())
    low, span = x.min(), np.ptp(x)

    def raw(at: np.ndarray) -> np.ndarray:
        return heights * np.cos(np.pi * k * ((at - low) / span)[:, None])

    mean = raw(x).mean(axis=0)
    return lambda at: raw(at) - mean


def covariate_terms(covariates: pd.DataFrame, fit: Fit, hooks: np.ndarray) -> list[Term]:
    """The terms of each covariate, as `[fit]` lists it."""
    found: list[Term] = []
    for key, values in covariates.items():
        name = str(key)
        if fit.kind(name) == "random":
            found.append(random_term(name, values))
        elif isinstance(values.dtype, pd.CategoricalDtype):
            found.append(level_term(name, values, hooks))
        else:
            found += (smooth_terms if fit.kind(name) == "smooth" else slope_terms)(
                name, values.to_numpy()
            )
    return found

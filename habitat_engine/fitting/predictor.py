"""A fitted model without its records: what it takes to predict any rows, with their errors."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, log_expit

from habitat_engine.fitting.places import Places
from habitat_engine.fitting.prior import Prior
from habitat_engine.fitting.spec import EFFECTIVE, Spec
from habitat_engine.fitting.terms import Term, places_of
from habitat_engine.likelihood.columns import Columns
from habitat_engine.likelihood.latent_prior import Parameter
from habitat_engine.readers.records import WHOLE_YEAR
from habitat_engine.strata.case import Case

_ROOT_VALUES = 4_000_000
_FEWEST_COLUMNS, _MOST_COLUMNS = 256, 1024
_ROWS_AT_ONCE = 4096
_LARGEST_DIGIT = 32_000  # netCDF's readers take -32,767 for a missing value


@dataclass(frozen=True)
class Root:
    """R (effects, columns), with RRᵀ near the effects' covariance: `digits` times `scale`."""

    digits: np.ndarray
    scale: np.ndarray

    def __getitem__(self, effects: slice) -> np.ndarray:
        return self.digits[effects] * self.scale[effects, None]


def compact_root(
    correlated: Callable[[np.ndarray], np.ndarray],
    priority: np.ndarray,
    more: np.ndarray | None = None,
) -> Root:
    """A root of bounded size. `correlated` gives standard normal values (count, effects) the
    effects' covariance, and the squares of `more` (count, effects) add to it.

    A small model's root is exact. In a larger one, half of the columns go to the effects that
    come first in `priority`. The other effects share the rest in turn, with random signs, so that
    a variance is right on average (Charikar et al. 2002).
    """
    size = len(priority)
    count = min(size, int(np.clip(_ROOT_VALUES // size, _FEWEST_COLUMNS, _MOST_COLUMNS)))
    turn, unshared = np.arange(size), count // 2
    shared_column = unshared + (turn - unshared) % (count - unshared)
    column = np.where(turn < unshared, turn, shared_column)
    white = np.zeros((count, size), np.float32)
    white[column, priority] = np.random.default_rng(0).choice([-1, 1], size)
    draws = correlated(white)
    root = (draws if more is None else np.vstack([draws, more.astype(draws.dtype)])).T
    scale = np.maximum(np.abs(root).max(axis=1), 1e-30) / _LARGEST_DIGIT
    return Root(np.rint(root / scale[:, None]).astype(np.int16), scale.astype(np.float32))


def _groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct key, and the positions that have it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=True)


@dataclass(frozen=True)
class StoredFields:
    """The lattice, with the `keys` of its nodes, and the fields on it (see `Fields`).

    shapes, counts
        The modes (nodes, modes), and how many the temporal, spatial and seasonal fields have.
    contrasts
        (5, seasonal fields): their weights in each quarter, and 0 for a row without one.
    in_index, in_undated
        (5,): each quarter's share of the index of a year, and of a row without a quarter.
    periods, estimated
        Each period's label, and whether it has an effect.
    """

    step: float
    keys: np.ndarray
    shapes: np.ndarray
    counts: tuple[int, int, int]
    contrasts: np.ndarray
    in_index: np.ndarray
    in_undated: np.ndarray
    periods: list[str]
    estimated: list[bool]

    @property
    def lasting(self) -> slice:
        """Where the lasting fields are among the effects."""
        temporal, spatial, seasonal = self.counts
        start = len(self.periods) * temporal
        return slice(start, start + spatial - 1 + seasonal * self.contrasts.shape[1])

    def changing_at_nodes(self, effects: np.ndarray | Root, period: int) -> np.ndarray:
        """From (effects, ...) to (nodes, ...)."""
        modes = self.counts[0]
        return self.shapes[:, :modes] @ effects[period * modes : (period + 1) * modes]

    def lasting_at_nodes(self, effects: np.ndarray | Root) -> np.ndarray:
        """From (effects, ...) to (5, nodes, ...), by quarter."""
        (_, spatial, seasonal), values = self.counts, effects[self.lasting]
        steady = self.shapes[:, 1:spatial] @ values[: spatial - 1]
        shape = self.contrasts.shape[1], seasonal, *values.shape[1:]
        by_season = values[spatial - 1 :].reshape(shape)
        in_quarters = np.tensordot(self.contrasts, by_season, 1)
        return np.array([steady + self.shapes[:, :seasonal] @ modes for modes in in_quarters])


@dataclass(frozen=True)
class Located:
    """Rows' `weights` (rows, nodes) on a lattice, their `period` in the fit, and their
    `quarter`."""

    fields: StoredFields
    weights: sparse.csr_array
    period: np.ndarray
    quarter: np.ndarray

    def by_quarter(self, effects: np.ndarray) -> np.ndarray:
        """The sum of the fields at each row's place and period, in every quarter: (rows, 5)."""
        found = self.weights @ self.fields.lasting_at_nodes(effects).T
        for period, rows in _groups(self.period):
            changing = self.fields.changing_at_nodes(effects, period)
            found[rows] += (self.weights[rows] @ changing)[:, None]
        return found

    def roots(self, root: Root) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """A few rows at a time, with the root (rows, columns) of their fields' covariance."""
        lasting = self.fields.lasting_at_nodes(root)
        for period, of_period in _groups(self.period):
            changing = self.fields.changing_at_nodes(root, period)
            for quarter, among in _groups(self.quarter[of_period]):
                at_nodes = lasting[quarter] + changing
                for rows in _batches(of_period[among]):
                    yield rows, self.weights[rows] @ at_nodes


def _batches(rows: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))


@dataclass(frozen=True)
class LinearPredictor:
    """`base` plus the effects of any fields and of the `terms`, whose coefficients begin at
    `first` and follow those of the effort's parameters. Each term's `sd` is a number."""

    terms: list[Term]
    effects: np.ndarray
    first: int
    root: Root
    base: float = 0.0

    @classmethod
    def of(
        cls,
        terms: list[Term],
        sds: Mapping[str, float],
        effects: np.ndarray,
        first: int,
        root: Root,
    ) -> "LinearPredictor":
        """`sds` holds the estimated standard deviations by name."""
        terms = [replace(t, sd=sds[t.sd.name]) if isinstance(t.sd, Parameter) else t for t in terms]
        return cls(terms, effects, first, root)


@dataclass(frozen=True)
class _Evaluated:
    """A linear predictor at some rows. `slopes` are those of their log effort."""

    part: LinearPredictor
    rows: pd.DataFrame
    located: Located | None
    slopes: Columns

    @cached_property
    def columns(self) -> list[tuple[Term, Columns, slice]]:
        columns = [term.columns(self.rows) for term in self.part.terms]
        return list(zip(self.part.terms, columns, places_of(columns, self.part.first), strict=True))

    def by_quarter(self, only_density: bool) -> np.ndarray:
        """Its value in every quarter, (rows, 5)."""
        effects, total = self.part.effects, np.full(len(self.rows), self.part.base)
        for term, columns, at in self.columns:
            if term.density or not only_density:
                total += columns.times(effects[at])
        fields = np.zeros(5) if self.located is None else self.located.by_quarter(effects)
        return total[:, None] + fields

    def value(self) -> np.ndarray:
        """In each row's own quarter, or over the year's, (rows,)."""
        values = self.by_quarter(only_density=False)
        if self.located is None:
            return values[:, 0]
        values[:, WHOLE_YEAR] = np.log(np.exp(values) @ self.located.fields.in_undated)
        return values[np.arange(len(values)), self.located.quarter]

    def variance(self) -> np.ndarray:
        """Of `value`. A new level of a random effect adds its prior's."""
        root = self.part.root
        first = self.part.first
        variance = np.zeros(len(self.rows))
        blocks = [(columns, root[at]) for _, columns, at in self.columns]
        blocks.append((self.slopes, root[first - self.slopes.size : first]))
        without_fields = ((rows, 0.0) for rows in _batches(np.arange(len(variance))))
        for rows, of_fields in self.located.roots(root) if self.located else without_fields:
            of_terms = sum(columns.take(rows).times(values) for columns, values in blocks)
            variance[rows] = np.square(of_fields + of_terms).sum(axis=1)
        for term in self.part.terms:
            if term.kind == "random":
                variance += cast(float, term.sd) ** 2 * term.unknown(self.rows)
        return variance


@dataclass(frozen=True)
class Predictor:
    """A model's `parts`: one, or a delta model's encounter and positive parts.

    columns, first_year
        The table's column for each variable of the user's, and the fitted records' first year.
    corrected
        Whether effort has the study's corrections.
    prior, z, drift
        With habitat: the curves' prior, the effort's parameters, and any term of hook depth.
    """

    places: Places
    columns: dict[str, str]
    first_year: int
    corrected: bool
    parts: list[LinearPredictor]
    prior: Prior | None
    z: np.ndarray
    fields: StoredFields | None = None
    drift: Term | None = None

    @classmethod
    def of(
        cls,
        spec: Spec,
        case: Case,
        places: Places,
        parts: list[LinearPredictor],
        prior: Prior | None,
        z: np.ndarray,
    ) -> "Predictor":
        """Of a model without fields."""
        first_year = int(case.records["year"].min())
        return cls(places, spec.variables, first_year, spec.has(EFFECTIVE), parts, prior, z)

    @property
    def terms(self) -> list[Term]:
        """Those of all the parts, and of the drift."""
        of_drift = [] if self.drift is None else [self.drift]
        return [term for part in self.parts for term in part.terms] + of_drift

    @property
    def variables(self) -> list[str]:
        """What its terms read."""
        return [name for term in self.terms for name in term.variables]

    def predict(
        self, rows: pd.DataFrame, located: Located | None, log_effort: np.ndarray, slopes: Columns
    ) -> pd.DataFrame:
        """`expected` catch, its `se_log`, and `density` in catch per 1,000 effective hooks.

        `rows` has the terms' variables. `log_effort` is (rows,), with its `slopes` in `z`.
        """
        slopes = slopes if len(self.parts) == 1 else Columns.none(len(rows))
        *encounters, catch = (_Evaluated(part, rows, located, slopes) for part in self.parts)
        log_mean = log_effort + catch.value()
        variance = catch.variance()
        density = 1000 * np.exp(catch.by_quarter(only_density=True))
        for encounter in encounters:
            logit = encounter.value()
            log_mean += log_expit(logit)
            variance += expit(-logit) ** 2 * encounter.variance()
            density *= expit(encounter.by_quarter(only_density=True))
        quarter = 0 if located is None else located.quarter
        if located is not None:
            density[:, WHOLE_YEAR] = density @ located.fields.in_index
        return pd.DataFrame(
            {
                "expected": np.exp(log_mean),
                "se_log": np.sqrt(variance),
                "density": density[np.arange(len(rows)), quarter],
            }
        )

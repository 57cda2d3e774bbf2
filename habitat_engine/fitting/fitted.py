"""A fitted model, whichever solver fitted it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from habitat_engine.fitting.curves import FittedCurves
from habitat_engine.fitting.predictor import Predictor
from habitat_engine.fitting.spec import Spec
from habitat_engine.fitting.terms import Term
from habitat_engine.fitting.verdict import Trends
from habitat_engine.likelihood.families import Distribution, Hurdle
from habitat_engine.messages import Notes
from habitat_engine.strata.case import Case

# Bare arrays by name, which can cross a cluster and be kept in the journal.
Answer = dict[str, np.ndarray]


class Errors(NamedTuple):
    """Covariances (values, values) of some functions of a model's effects.

    `assumptions` is what the curves, the gear and the corrections add to `sampling`. `by_prior`
    (values, parameters) is their response to an error in the centre of the curves' prior.
    """

    sampling: np.ndarray
    assumptions: np.ndarray
    by_prior: np.ndarray


@dataclass(frozen=True)
class Part:
    """One linear predictor: "catch", or a delta model's "encounter" or "positive".

    terms, places
        Its terms, and where each one's coefficients are among the `effects`. A coefficient that
        repeats others is NaN.
    covariance
        Gives that of two arrays of effects, which broadcast. Of a term with levels it knows only
        the variances.
    variances
        The `estimate`, `lower` and `upper` of each variance, range and shape, by name.
    """

    name: str
    terms: list[Term]
    places: list[slice]
    effects: np.ndarray
    covariance: Callable[[np.ndarray, np.ndarray], np.ndarray]
    variances: pd.DataFrame

    def labelled(self, name: str) -> str:
        """A name with the part's own before it, if the model has two."""
        return name if self.name == "catch" else f"{self.name}: {name}"


@dataclass(frozen=True)
class Effect:
    """A step's part of the log of each observation's mean, and the variable that it depends on."""

    name: str
    values: np.ndarray
    by: pd.Series | None = None


@dataclass(frozen=True)
class Anatomy:
    """A fitted model taken apart, over its observations: records, or sums of them.

    `unit` (records,) gives each record's observation. `eta` is the log of the mean catch, and NaN
    outside the likelihood. `weight` multiplies each observation's log-likelihood.
    """

    unit: np.ndarray
    eta: np.ndarray
    family: Distribution | Hurdle
    effects: list[Effect]
    weight: np.ndarray | float = 1.0


class Sums(NamedTuple):
    """Weighted sums of the log of mean catch in each region and period, made linear in the
    model's `effects`. The first of those are the effort's parameters, the curves' before others.

    gradient
        (regions × periods, effects).
    blocks
        The step, the term (or None) and the positions of each set of effects.
    covariance
        Gives that of the functions with any gradient (values, effects), with the gear known.
    """

    effects: np.ndarray
    gradient: sparse.csr_array
    blocks: list[tuple[str, Term | None, np.ndarray]]
    covariance: Callable[[sparse.csr_array], np.ndarray]


class FittedModel(ABC):
    """The `spec` fitted to the `case`, whose study holds the spec's settings."""

    spec: Spec
    case: Case
    # What the index is, for the description of its variables.
    meaning: str

    @property
    @abstractmethod
    def parts(self) -> list[Part]:
        """Its linear predictors."""

    @property
    @abstractmethod
    def steps(self) -> list[str]:
        """Its terms in the order of a step plot, beginning with the periods."""

    @property
    @abstractmethod
    def curves(self) -> FittedCurves | None:
        """The estimate of the curves, in a model with habitat."""

    @property
    @abstractmethod
    def totals(self) -> np.ndarray:
        """Catch per effective hook times km², summed, (regions, periods).

        It is 0 in a period without catch, and NaN in one without an estimate.
        """

    @abstractmethod
    def ceilings(self) -> np.ndarray:
        """The upper limit of each of the `totals` that is 0, and NaN for the others."""

    @abstractmethod
    def errors(self, notes: Notes) -> Errors:
        """Of the logs of the `totals` that are above 0, flattened."""

    @abstractmethod
    def log_means(self) -> np.ndarray:
        """Of each record's catch, held out or not, (records,); NaN where the model has none."""

    @abstractmethod
    def by_stratum(self) -> tuple[np.ndarray, np.ndarray]:
        """Each stratum's effective hooks, 0 where it is left out, and its fitted catch."""

    @abstractmethod
    def anatomy(self) -> Anatomy:
        """The model taken apart."""

    @abstractmethod
    def sums(self, weight: np.ndarray) -> Sums:
        """With a `weight` for each of the anatomy's observations, 0 outside the likelihood."""

    @abstractmethod
    def findings(self, trends: Trends, notes: Notes) -> xr.Dataset:
        """What only this kind of model has to store and to say, with the `model` attribute."""

    @abstractmethod
    def predictor(self) -> Predictor:
        """All that is needed to predict other rows."""

    def answer(self) -> Answer:
        """Whatever makes a second fit of the same model cheap."""
        return {}

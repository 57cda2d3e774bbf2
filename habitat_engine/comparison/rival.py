"""What `compare` asks of each model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.execution.compute import Compute
from habitat_engine.likelihood.families import Distribution
from habitat_engine.messages import Notes
from habitat_engine.strata.case import Case

# Bare arrays by name, which can cross a cluster and be kept in the journal.
Answer = dict[str, np.ndarray]
SERIES_KEPT = ("index", "lower", "upper", "se_log", "log_covariance")


@dataclass(frozen=True)
class Effect:
    """A term's part of the log of each observation's mean, and the variable that it depends on."""

    name: str
    values: np.ndarray
    by: pd.Series | None = None


@dataclass(frozen=True)
class Anatomy:
    """A fitted model taken apart, over its observations: records, or sums of them.

    `unit` (records,) gives each record's observation. `eta` is NaN outside the likelihood.
    """

    unit: np.ndarray
    eta: np.ndarray
    family: Distribution
    effects: list[Effect]


@dataclass(frozen=True)
class Rival(ABC):
    """A model of a case, whose study holds that model's settings.

    `columns` is from `wanted_columns`. `held` (strata,) marks what a fit must not see, and `full`
    is the answer of `fit`. Any method raises `InputError` if the model cannot be fitted.
    """

    case: Case
    columns: dict[str, str]
    device: Any

    @abstractmethod
    def fit(self) -> Answer:
        """`SERIES_KEPT` from all the records, and whatever makes a second fit cheap."""

    @abstractmethod
    def predict(self, full: Answer, held: np.ndarray) -> np.ndarray:
        """The log of each record's mean catch, (records,); NaN where the model has none."""

    @abstractmethod
    def index_without(self, full: Answer, held: np.ndarray) -> np.ndarray:
        """The index on any scale, (regions, periods)."""

    @abstractmethod
    def steps(self) -> list[str]:
        """The model's terms in the order of a step plot, beginning with the periods."""

    @abstractmethod
    def index_at_step(self, full: Answer, count: int) -> np.ndarray:
        """The index on any scale with the first `count` of the `steps`, which are not all."""

    @abstractmethod
    def result(self, full: Answer, compute: Compute, notes: Notes) -> tuple[xr.Dataset, Anatomy]:
        """The model's ordinary result, and its parts."""


def series_of(result: xr.Dataset) -> Answer:
    """The part of a result that is kept of every model."""
    return {name: result[name].values for name in SERIES_KEPT}

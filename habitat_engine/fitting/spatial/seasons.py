"""The parts of a period in which the seasonal fields differ."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from habitat_engine.likelihood.fields import Fields, along_last
from habitat_engine.readers.records import WHOLE_YEAR
from habitat_engine.strata.case import Case


@dataclass(frozen=True)
class Seasons:
    """Arrays of 5 are by quarter, with a row that has no quarter first.

    contrasts
        (5, seasonal fields): their weights, which sum to 0 over the quarters ever fished.
    quarters
        (periods, slots): the quarter of each slot, or `WHOLE_YEAR` if a period has only one.
    in_index, in_undated
        Each quarter's share of a year's index, and of the effort of a row without a quarter,
        which is taken to be spread as the other rows' is.
    """

    contrasts: np.ndarray
    quarters: np.ndarray
    in_index: np.ndarray
    in_undated: np.ndarray

    @classmethod
    def of(cls, case: Case) -> "Seasons":
        """As fit.seasonal asks, if the records have two quarters and two years."""
        quarter = case.strata["quarter"].to_numpy()
        periods = len(case.periods)
        fished = np.setdiff1d(quarter, WHOLE_YEAR)
        whole_year = np.eye(5)[WHOLE_YEAR]
        if not case.study.fit.seasonal or len(fished) < 2 or case.strata["year"].nunique() < 2:
            return cls(np.zeros((5, 0)), np.zeros((periods, 1), int), whole_year, whole_year)
        contrasts = np.zeros((5, len(fished) - 1))
        contrasts[fished] = helmert(len(fished)).T * np.sqrt(len(fished) / (len(fished) - 1))
        quarters = np.tile(np.unique(quarter), (periods, 1))
        if "quarter" in case.periods:
            quarters = case.periods[["quarter"]].to_numpy()
        hooks = np.bincount(quarter, case.strata["hooks"], 5) * (1 - whole_year)
        return cls(contrasts, quarters, (hooks > 0) / len(fished), hooks / hooks.sum())

    def for_fields(self) -> tuple[np.ndarray, np.ndarray]:
        """The `season` and `contrasts` of `Fields`."""
        quarters, season = np.unique(self.quarters, return_inverse=True)
        return season.reshape(self.quarters.shape), self.contrasts[quarters]

    def slot(self, period: np.ndarray, quarter: np.ndarray) -> np.ndarray:
        """Rows' places in a flattened (periods, slots)."""
        slots = self.quarters.shape[1]
        within = self.quarters[0].searchsorted(quarter) if slots > 1 else 0
        return (period * slots + within).astype(np.int32)

    @property
    def has_undated(self) -> bool:
        """Whether rows without a quarter are fitted beside seasonal fields."""
        return bool(self.contrasts.size and (self.quarters == WHOLE_YEAR).any())

    def undated_offset(self, fields: Fields, effects: np.ndarray) -> np.ndarray:
        """The log of the mean seasonal factor of a row without a quarter, (cells,).

        Such a row averages catches and not their logs, so it lies above the seasons' middle.
        """
        at_nodes = fields.lasting_at_nodes(effects[fields.lasting], self.contrasts)
        by_quarter = along_last(at_nodes - at_nodes[WHOLE_YEAR], fields.lattice.weights)
        return np.log(self.in_undated @ np.exp(by_quarter))

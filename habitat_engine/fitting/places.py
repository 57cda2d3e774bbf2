"""The variables that a model makes for itself, from each row's place, time and gear.

Their names are in brackets, so that they never meet a column of the user's. Those names, and the
labels of their levels, are stored with a model: change neither.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from habitat_engine.fitting.covariates import categories
from habitat_engine.fitting.ocean_covariates import warm_bins
from habitat_engine.strata.case import Case
from habitat_engine.strata.cells import cell_centres, cell_numbers

FLEET, VESSEL = "flag", "vessel"
PERIOD, TIME, REGION, REGION_PERIOD = "(period)", "(time)", "(region)", "(region and period)"
LAT, LON, CELL, SQUARE = "(latitude)", "(longitude)", "(cell)", "(square)"
CELL_NUMBER, SQUARE_QUARTER = "(cell number)", "(square and quarter)"
MEAN_HBF, LOG_HBF, HBF_CLASS = "(hbf)", "(log hbf)", "HBF"
THERMOCLINE, LOG_EFFORT, DRIFT_FLEET = "(log thermocline)", "(log effort)", "(fleet)"
_QUARTERS = 5  # the values of `quarter`: 1 to 4, and 0 for a whole year


@dataclass(frozen=True)
class Places:
    """How a model names places and times.

    `cell` is the side (degrees) of the analysis cells, `map_cell` that of the cells on which
    fields are evaluated, and `square` that of the squares which the index's domain is made of.
    """

    regions: list[str]
    quarterly: bool
    seasonal_cells: bool
    cell: float
    map_cell: float
    square: float

    @classmethod
    def of(cls, case: Case, map_cell: float | None = None, square: float | None = None) -> "Places":
        """For a model of this case."""
        quarterly, fit = "quarter" in case.periods, case.study.fit
        sizes = case.cell, map_cell or case.cell, square or case.cell
        return cls(case.regions, quarterly, fit.seasonal_cells and fit.model == "plain", *sizes)

    def of_rows(self, names: Iterable[str], rows: pd.DataFrame) -> dict[str, Any]:
        """Those of the variables `names` that follow from the `year`, `quarter`, `lat`, `lon` and
        `region` (a position in `regions`, or -1) of some rows."""

        def numbers(size: float) -> np.ndarray:
            return cell_numbers(rows["lat"], rows["lon"], size)

        def quarter(wanted: bool = True) -> np.ndarray:
            return rows["quarter"].to_numpy() * wanted

        def square_and_quarter() -> np.ndarray:
            square = cell_numbers(*cell_centres(numbers(self.cell), self.cell), self.square)
            return _QUARTERS * square + quarter()

        def serial() -> np.ndarray:
            return _QUARTERS * rows["year"].to_numpy(np.int64) + quarter(self.quarterly)

        def region_and_period() -> pd.Categorical:
            count = len(self.regions) + 1
            keys = serial() * count + rows["region"].to_numpy() % count
            return _labelled(keys, lambda k: f"{self._region(k % count)} {_period(k // count)}")

        def cell() -> pd.Categorical:
            keys = _QUARTERS * numbers(self.cell) + quarter(self.seasonal_cells)
            return _labelled(keys, self._cell)

        makers: dict[str, Callable[[], Any]] = {
            PERIOD: lambda: _labelled(serial(), _period),
            TIME: lambda: rows["year"].to_numpy() + (quarter() - 1) / 4 * self.quarterly,
            REGION: lambda: _labelled(rows["region"].to_numpy(), self._region),
            REGION_PERIOD: region_and_period,
            LAT: lambda: cell_centres(numbers(self.map_cell), self.map_cell)[0],
            LON: lambda: cell_centres(numbers(self.map_cell), self.map_cell)[1],
            CELL: cell,
            SQUARE: lambda: _labelled(numbers(self.square), lambda k: _centre(k, self.square)),
            CELL_NUMBER: lambda: numbers(self.cell),
            SQUARE_QUARTER: square_and_quarter,
        }
        return {name: makers[name]() for name in dict.fromkeys(names) if name in makers}

    def of_records(
        self, names: Iterable[str], case: Case, region: np.ndarray | None = None
    ) -> dict[str, Any]:
        """Those of the variables `names` that a case's records give. `region` (strata,) takes the
        place of the case's own."""
        names, records = list(names), case.records
        stratum = records["stratum"].to_numpy()
        region = case.strata["region"].to_numpy() if region is None else region
        rows = records[["year", "quarter", "lat", "lon"]].assign(region=region[stratum])
        found = self.of_rows(names, rows)

        def thermocline() -> np.ndarray:
            assert case.water.temperature is not None
            return np.log(warm_bins(case.water.temperature))[stratum]

        makers: dict[str, Callable[[], Any]] = {
            MEAN_HBF: case.mean_hbf,
            LOG_HBF: lambda: np.log(case.mean_hbf()),
            HBF_CLASS: lambda: categories(pd.Series(np.floor(case.mean_hbf() + 0.5))).array,
            THERMOCLINE: thermocline,
            DRIFT_FLEET: lambda: fleets(case).array,
        }
        return found | {name: makers[name]() for name in dict.fromkeys(names) if name in makers}

    def _region(self, position: int) -> str:
        return [*self.regions, "no region"][position]

    def _cell(self, key: int) -> str:
        number, quarter = divmod(key, _QUARTERS)
        centre = _centre(number, self.cell)
        return f"{centre} Q{quarter}" if quarter else centre


def fleets(case: Case) -> pd.Series:
    """Each record's flag as a category, which is blank where there is none."""
    return categories(case.records.get(FLEET, pd.Series(np.nan, case.records.index)))


def _period(serial: int) -> str:
    year, quarter = divmod(serial, _QUARTERS)
    return f"{year} Q{quarter}" if quarter else str(year)


def _centre(number: int, size: float) -> str:
    lat, lon = cell_centres(np.asarray(number), size)
    return f"{lat:.6g}°N {lon:.6g}°E"


def _labelled(keys: np.ndarray, label: Callable[[int], str]) -> pd.Categorical:
    codes, distinct = pd.factorize(keys, sort=True)
    return pd.Categorical.from_codes(codes, [label(key) for key in distinct.tolist()])


def hbf_varies(case: Case) -> bool:
    """Whether every record has HBF, and different gears fished in one period."""
    hbf = case.mean_hbf()
    within = pd.Series(hbf).groupby(record_periods(case))
    return bool(np.isfinite(hbf).all() and (within.max() - within.min()).max() >= 1)


def hbf_needs_effect(case: Case, covariates: list[str]) -> bool:
    """Whether the catches can compare gears, and no covariate already does."""
    return "hbf" not in map(str.lower, covariates) and hbf_varies(case)


def record_periods(case: Case) -> np.ndarray:
    """Each record's position among the case's periods."""
    return case.strata["period"].to_numpy(np.int32)[case.records["stratum"]]

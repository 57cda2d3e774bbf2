"""What the trend rests on: changes in the index that a term, a prior or a neighbour sets, and not
the catches.

One test serves for them all. A region's periods are given free effects beside the fitted model,
first alone and then with a free effect for each level of one factor, such as the vessel, the HBF
or the square. One Newton step says what the region's own catches make of each change between
periods, and how well they know it. A change is unsupported if they know it far less well than the
model claims to, or put it clearly elsewhere.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from habitat_engine.fitting.fitted import Anatomy, Effect, FittedModel
from habitat_engine.fitting.record_effort import examples_of
from habitat_engine.fitting.spec import HBF
from habitat_engine.fitting.verdict import end_to_end
from habitat_engine.messages import some_of
from habitat_engine.strata.case import Case
from habitat_engine.strata.cells import cell_numbers
from habitat_engine.study.fishery import ROLES

# All on the log of the index.
_WIDE_SE = 0.25  # the catches then allow a change of about 1.6 times either way
_LARGE_SHIFT = 0.2
_TIMES_THE_MODELS, _CLEAR = 2.0, 3.0  # standard errors
_NO_LINK = 2.0  # a standard error that only the prior below keeps finite
_FREE_PRECISION = 1e-6  # of the free effects
_SQUARE = 5.0  # degrees
_PLACE = "place"
_GEAR = (*ROLES[ROLES.index("hbf") :], "hooks")


@dataclass(frozen=True)
class _Region:
    """A region's observations in the likelihood, and the changes in its index to be tested.

    `period` is each observation's position among the `labels`. `changes` (changes, periods) gives
    that from each period to the next, and last that along a straight line through them all.
    `value` and `se` are the model's own for those.
    """

    name: str
    rows: np.ndarray
    period: np.ndarray
    labels: list[str]
    changes: np.ndarray
    value: np.ndarray
    se: np.ndarray

    def freed(
        self, weight: np.ndarray, score: np.ndarray, level: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shift in each change and its variance, with free periods and any free levels."""
        weight = weight[self.rows]
        score = score[self.rows]
        count = len(self.labels)
        information = np.diag(np.bincount(self.period, weight, count) + _FREE_PRECISION)
        gradient = np.bincount(self.period, score, count)
        if level is not None:
            level = level[self.rows]
            both = sparse.csr_array((weight, (self.period, level)), (count, level.max() + 1))
            shares = both.multiply(1 / (both.sum(axis=0) + _FREE_PRECISION))
            information -= (shares @ both.T).toarray()
            gradient -= shares @ np.bincount(level, score)
        solved = np.linalg.solve(information, self.changes.T).T
        return solved @ gradient, (solved * self.changes).sum(axis=1)

    def named(self, change: int) -> str:
        """A change's first and last period."""
        first, last = (0, -1) if change == len(self.labels) - 1 else (change, change + 1)
        return f"from {self.labels[first]} to {self.labels[last]}"


def unsupported_changes(fit: FittedModel, anatomy: Anatomy, index: xr.Dataset) -> list[str]:
    """A warning for each thing other than the catches that sets a change in the `index`."""
    case, eta = fit.case, np.nan_to_num(anatomy.eta)
    mean, record = np.exp(eta), examples_of(anatomy.unit)
    catch = np.bincount(anatomy.unit, case.records["catch"])
    slope = mean / np.maximum(anatomy.family.variance(eta), 1e-300)
    weight, score = slope * mean, slope * (catch - mean)
    factors = dict(_factors(fit, anatomy, record))
    group = case.group[case.records["stratum"]][record]
    lines = []
    for region in _regions(case, index, group, anatomy.eta):
        alone = region.freed(weight, score, None)
        if fit.spec.place == "fields":
            lines += _finding(region, None, *alone, variance=alone[1])
        for name, level in factors.items():
            shift, variance = region.freed(weight, score, level)
            lines += _finding(region, name, shift - alone[0], variance - alone[1], variance)
        for effect in anatomy.effects:
            lines += _trending_covariate(fit, region, effect)
    return lines


def _regions(
    case: Case, index: xr.Dataset, group: np.ndarray, eta: np.ndarray
) -> Iterator[_Region]:
    labels = case.periods.astype(str).agg(" Q".join, axis=1).to_numpy()
    region, period = np.divmod(group, case.shape[1])
    for position, name in enumerate(case.regions):
        values = index["index"].values[position]
        rows = np.flatnonzero((region == position) & np.isfinite(eta) & (values > 0)[period])
        own, at = pd.factorize(period[rows], sort=True)
        if len(at) > 1:
            changes = np.vstack([np.diff(np.eye(len(at)), axis=0), end_to_end(case.times[at])])
            covariance = index["log_covariance"].values[position][np.ix_(at, at)]
            se = np.sqrt(np.maximum((changes @ covariance * changes).sum(axis=1), 0))
            where = f" in {name}" * (len(case.regions) > 1)
            yield _Region(
                where, rows, own, list(labels[at]), changes, changes @ np.log(values[at]), se
            )


def _factors(
    fit: FittedModel, anatomy: Anatomy, record: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Each observation's level of everything whose effect the model shrinks, or takes on trust."""
    records, settings = fit.case.records, fit.spec.settings
    if records["hbf_min"].notna().all():
        yield HBF, pd.factorize(fit.case.mean_hbf()[record].round())[0]
    if fit.spec.place == "fields":
        yield _PLACE, pd.factorize(cell_numbers(records["lat"], records["lon"], _SQUARE))[0]
    year = pd.Series(records["year"].to_numpy()[record])
    for effect in anatomy.effects:
        if settings.lists("random", effect.name) and effect.by is not None:
            level = effect.by.cat.codes.to_numpy(np.int32)
            years = year.groupby(level).agg(["min", "max"])
            # Levels such as trips are meant to be drawn anew in each period.
            if (years["max"] > years["min"]).mean() >= 0.5:
                yield f"'{effect.name}'", level


def _finding(
    region: _Region, factor: str | None, shift: np.ndarray, added: np.ndarray, variance: np.ndarray
) -> list[str]:
    """`shift` and `added` are what freeing the `factor` does to each change and to its variance."""
    doubt = np.sqrt(np.maximum(added, 0))
    claimed = _TIMES_THE_MODELS * region.se
    vague = doubt > np.maximum(_WIDE_SE, claimed)
    beyond_chance = np.abs(shift) > _CLEAR * np.sqrt(np.abs(variance))
    moved = beyond_chance & (np.abs(shift) > np.maximum(_LARGE_SHIFT, claimed))
    moved[:-1] = False  # among hundreds of single changes, some are far out by chance
    if not (marked := np.flatnonzero(vague | moved)).size:
        return []
    unlinked = np.flatnonzero(doubt[:-1] > _NO_LINK)
    if len(unlinked) and factor:
        marked = unlinked
        worst = marked[np.abs(region.value[marked]).argmax()]
    else:
        worst = marked[-1]
    if moved[worst]:
        evidence = f"the catches alone give {_percent(region.value[worst] + shift[worst])}"
    elif doubt[worst] > _NO_LINK:
        evidence = "the catches cannot say how much of that is abundance"
    else:
        evidence = (
            f"the catches alone leave that uncertain by a factor of {np.exp(2 * doubt[worst]):.1f}"
        )
    others = [region.named(change) for change in np.sort(marked) if change != worst]
    also = f" The same holds {some_of(others, 3)}." * bool(others)
    cause, remedy = _CAUSES.get(factor, _OF_LEVELS)
    return [
        f"The change{region.name} {region.named(worst)} rests on {cause.format(factor)}. The index "
        f"changes by {_percent(region.value[worst])}, but {evidence}.{also} {remedy}"
    ]


_SPLIT = "Do not compare across that change: give the assessment a separate index for each side."
_OF_LEVELS = (
    "the prior of {}, because few or none of its levels fished both before and after",
    _SPLIT,
)
_CAUSES = {
    None: (
        "other regions and periods, because its own catches are few",
        "Set fit.region_periods = true to give each region its own trend, or merge the region.",
    ),
    HBF: (
        "the assumed effect of HBF, because the earlier and later gears rarely fished together",
        _SPLIT,
    ),
    _PLACE: (
        "predictions for unfished squares, because few squares were fished both before and after",
        "Compare with an index of the squares that were fished throughout (min_cell_quarters).",
    ),
}


def _trending_covariate(fit: FittedModel, region: _Region, effect: Effect) -> list[str]:
    """A measurement that is taken for catchability, and takes much of the trend with it."""
    name, settings = effect.name, fit.spec.settings
    is_number = effect.by is not None and pd.api.types.is_float_dtype(effect.by)
    if (
        not is_number
        or name not in fit.spec.terms
        or name.lower() in _GEAR
        or settings.lists("density", name)
    ):
        return []
    means = np.bincount(region.period, effect.values[region.rows]) / np.bincount(region.period)
    if abs(taken := region.changes[-1] @ means) < _LARGE_SHIFT:
        return []
    model = ', with fit.model = "spatiotemporal"' * (fit.spec.place != "fields")
    return [
        f"The change{region.name} {region.named(len(region.labels) - 1)} rests on treating "
        f"'{name}' as an effect on catchability. The index changes by "
        f"{_percent(region.value[-1])}. It would change by about "
        f"{_percent(region.value[-1] + taken)} if '{name}' affected the density of fish instead. "
        f"If it does, as the water's temperature may, list it in fit.density{model}."
    ]


def _percent(log_change: float) -> str:
    return f"{np.expm1(log_change):+.0%}".replace("-", "−")

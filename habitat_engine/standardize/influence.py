"""What moves the index: each correction in turn, and each assumption across its range."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from habitat_engine.catchability.factor import Factor
from habitat_engine.execution.compute import Compute
from habitat_engine.gear.hook_depth import GearDraw
from habitat_engine.preference.curves import Curves
from habitat_engine.results.netcdf import SERIES, text, variable
from habitat_engine.standardize.evaluation import Ensemble
from habitat_engine.standardize.tasks import stratum_effort
from habitat_engine.strata.placement import FishedStrata, HookPlacement
from habitat_engine.strata.scenarios import Scenario, gear_ranges
from habitat_engine.strata.statistic import scaled, trend

_DEVIATE = 1.96

Trial = tuple[str, float, FishedStrata, Curves]


def steps(
    placement: HookPlacement, curves: Curves, effort: np.ndarray, compute: Compute
) -> xr.Dataset:
    """The index with each step alone on nominal hooks, and with the steps added in turn.

    `curves` and `effort` (strata,) are the base hypothesis's. Every step uses its strata.
    """
    case, used = placement.case, effort > 0
    sample = placement.sample

    def index(values: np.ndarray) -> np.ndarray:
        return scaled(sample.cpue(values * used).reshape(case.shape))

    def with_habitat(factors: Sequence[Factor]) -> np.ndarray:
        if len(factors) == len(case.factors):
            return index(effort)
        return index(
            stratum_effort(placement.fished_strata(factors=factors), curves, compute)[:, 0]
        )

    added = [index(sample.hooks)]
    added += [with_habitat(case.factors[:count]) for count in range(len(case.factors) + 1)]
    stratum, hooks = case.records["stratum"], case.records["hooks"]
    alone = added[:2] + [index(np.bincount(stratum, hooks * f.estimate())) for f in case.factors]
    names = ["nominal", case.study.habitat.model, *(factor.name for factor in case.factors)]
    dims = ("step", *SERIES)
    return xr.Dataset(
        {
            "step_alone": variable(dims, alone, "index with this correction alone"),
            "step_added": variable(dims, added, "index with the corrections up to this one"),
        },
        {"step": text("step", names, "correction")},
    )


def sensitivity(ensemble: Ensemble, cpue: np.ndarray, compute: Compute) -> xr.Dataset:
    """The trend's extremes as each assumption varies alone, the most telling first.

    `cpue` (regions, periods) is the base hypothesis's.
    """
    case = ensemble.case
    tried: dict[str, list[tuple[float, np.ndarray]]] = {}
    for name, value, fishing, curves in _trials(ensemble):
        effort = stratum_effort(fishing, curves, compute)[:, 0]
        series = np.where(np.isnan(cpue), np.nan, fishing.sample.cpue(effort).reshape(case.shape))
        tried.setdefault(name, []).append((value, trend(series, case.times)))
    if not tried:
        return xr.Dataset()
    ends = {}
    for name, trials in tried.items():
        values, trends = (np.array(column) for column in zip(*trials, strict=True))
        at = np.argsort(trends, axis=0, kind="stable")[[0, -1]]
        ends[name] = np.concatenate([values[at], 100 * np.take_along_axis(trends, at, axis=0)])
    order = sorted(ends, key=lambda name: -np.nan_to_num(ends[name][3] - ends[name][2]).max())
    at_least, at_most, least, most = np.stack([ends[name] for name in order], axis=1)
    dims, what = ("assumption", "region"), "change of CPUE per decade"
    base = 100 * trend(cpue, case.times)
    return xr.Dataset(
        {
            "trend": variable("region", base, f"{what}, base hypothesis", "percent"),
            "trend_lowest": variable(dims, least, f"lowest {what}", "percent"),
            "trend_highest": variable(dims, most, f"highest {what}", "percent"),
            "value_at_lowest": variable(dims, at_least, "assumption's value at the lowest trend"),
            "value_at_highest": variable(dims, at_most, "assumption's value at the highest trend"),
        },
        {"assumption": text("assumption", order, "assumption varied")},
    )


def _trials(ensemble: Ensemble) -> Iterator[Trial]:
    for name, (values, curves) in ensemble.hypotheses.probes.items():
        for i, value in enumerate(values):
            yield name, float(value), ensemble.base, curves.take([i])
    if len(ensemble.scenarios.scenarios) == 1:
        return
    base, placement = ensemble.hypotheses.curves.take([0]), ensemble.placement
    for name, ends in gear_ranges(ensemble.case).items():
        for value in ends:
            yield name, value, placement.fished_strata(Scenario(GearDraw(**{name: value}))), base
    for factor in ensemble.case.factors:
        for direction in np.eye(factor.deviates):
            for value in (-_DEVIATE, _DEVIATE):
                scenario = Scenario(deviates={factor.name: value * direction})
                yield factor.name, value, placement.fished_strata(scenario), base

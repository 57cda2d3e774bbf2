"""What the catches identify of the curves, and what rests on their prior."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting.curves import DEVIATE
from habitat_engine.fitting.ocean_covariates import warm_bins
from habitat_engine.gear.hook_depth import GearDraw, shares_by_speed, speed_nodes
from habitat_engine.messages import some_of
from habitat_engine.preference.given import has_curves
from habitat_engine.results.netcdf import variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.fishing_years import by_calendar
from habitat_engine.strata.placement import HookPlacement

_LEAST_CONTRAST = 5.0  # m; one more hook between floats adds about 8
_LEAST_PARAMETERS = 2.0
_SAME_WATER = 1e-4  # bins of the thermocline's depth
_NEGLIGIBLE_CHANGE = 0.05  # in the log index from the first period to the last, at 95%


@dataclass(frozen=True)
class Trends:
    """Standard errors of each region's log change from first period to last, (regions,)."""

    total: np.ndarray
    from_prior: np.ndarray

    @property
    def share(self) -> np.ndarray:
        """The share of the variance that is the prior's."""
        return (self.from_prior / self.total) ** 2

    @property
    def rests_on_prior(self) -> np.ndarray:
        """Where the prior is most of the uncertainty, and enough to matter."""
        return (self.share > 0.5) & (DEVIATE * self.from_prior > _NEGLIGIBLE_CHANGE)


def nothing_identifies_curves(case: Case) -> bool:
    """Whether a study's own curves are free, though HBF is a gear history's and the ocean is the
    same in every year. Curves fitted to such data only stand in for where the fish are."""
    study, celsius = case.study, case.water.temperature
    if celsius is None or not has_curves(study) or "temperature" in study.fit.fixed:
        return False
    if case.history is None or case.records["hbf_min"].notna().any():
        return False
    strata = by_calendar(case.strata)
    depth = pd.Series(warm_bins(celsius)).groupby(
        [strata[key] for key in ("lat", "lon", "quarter")]
    )
    return bool((depth.max() - depth.min()).max() < _SAME_WATER)


def curve_scalars(contrast: float, parameters: float, trends: Trends) -> dict[str, xr.Variable]:
    """What a result stores of how well the catches identify the curves."""
    identified = np.int8(is_identified(contrast, parameters))
    return {
        "effective_parameters": variable(
            (), parameters, "parameters of the curves that the catches set"
        ),
        "curves_identified": variable((), identified, "1 if the catches identify the curves"),
        "gear_contrast": variable((), contrast, "SD of gear depth within periods", "m"),
        "trend_prior_share": variable(
            "region", trends.share, "share of the trend's variance that comes from the prior"
        ),
    }


def gear_contrast(placement: HookPlacement) -> float:
    """SD (m) of the records' mean hook depth in still water within a region and period."""
    case = placement.case
    lines, mixture = placement.gear.mixture(GearDraw())
    nodes = speed_nodes(case.study, case.water.speed is not None)
    shares, edges = shares_by_speed(case.study, lines, nodes)[:, 0], case.study.grid.depth_edges
    by_line = edges[-1] + shares @ (np.convolve(edges, [0.5, 0.5], "valid") - edges[-1])
    depth = (mixture @ by_line)[placement.gear.kind]
    hooks = case.records["hooks"].to_numpy()
    period = pd.factorize(case.group[case.records["stratum"]])[0]
    mean = np.bincount(period, hooks * depth) / np.bincount(period, hooks)
    return float(np.sqrt(np.average((depth - mean[period]) ** 2, weights=hooks)))


def end_to_end(times: np.ndarray) -> np.ndarray:
    """Weights that give a straight line's change from the first of these times to the last."""
    if len(times) < 2:
        return np.zeros(len(times))
    return (times - times.mean()) * np.ptp(times) / (len(times) * times.var())


def is_identified(contrast: float, parameters: float) -> bool:
    """Whether gear varies enough (m), and the catches set enough of the curves' parameters."""
    return contrast >= _LEAST_CONTRAST and parameters >= _LEAST_PARAMETERS


def identification(contrast: float, parameters: float) -> str:
    """`is_identified` in a sentence."""
    if contrast < _LEAST_CONTRAST:
        return (
            "The data cannot identify the curves, because the gear hardly varies within periods. "
            "So the fit cannot separate the fish's depth from changes in where the fish are, and "
            "the intervals do not include that doubt. Compare with a fit that holds the curves "
            "(fit.fixed = true)."
        )
    if parameters < _LEAST_PARAMETERS:
        return (
            f"The data cannot identify the curves. The catches determine only {parameters:.1f} of "
            "their parameters, so the curves come mostly from the prior. Check that the study's "
            "curves suit the species."
        )
    return (
        f"Within periods, gear depth has a standard deviation of {contrast:.0f} m. The catches "
        f"determine about {parameters:.0f} of the curves' parameters."
    )


def prior_trend(regions: list[str], trends: Trends) -> str:
    """A sentence on the regions whose trend rests on the prior."""
    names = [regions[i] for i in np.flatnonzero(trends.rests_on_prior)]
    where = f" in {some_of(names)}" if len(regions) > 1 else ""
    most = np.exp(DEVIATE * trends.from_prior[trends.rests_on_prior].max())
    return (
        f"The trend{where} rests on the prior of the curves more than on the catches. Other "
        "curves that the prior allows would change the ratio of the last period to the first by a "
        f"factor of up to {most:.2f}. Show the assessment how the index changes with other "
        "curves, or give measured curves as habitat.tags."
    )

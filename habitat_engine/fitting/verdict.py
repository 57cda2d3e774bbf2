"""How far a fit can be trusted: its gain on nominal effort, and what the catches identify."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting.abundance import period_columns
from habitat_engine.fitting.curves import DEVIATE
from habitat_engine.fitting.fitted import Fitted
from habitat_engine.fitting.habitat_model import checked
from habitat_engine.gear.hook_depth import GearDraw, shares_by_speed, speed_nodes
from habitat_engine.likelihood.solver import fit_glm
from habitat_engine.messages import Notes, some_of
from habitat_engine.results.netcdf import variable
from habitat_engine.strata.placement import HookPlacement

_LEAST_CONTRAST = 5.0  # m; one more hook between floats adds about 8
_LEAST_PARAMETERS = 2.0
_CLEAR_GAIN = 2.0  # in AIC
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


def verdict(fit: Fitted, index: np.ndarray, notes: Notes) -> xr.Dataset:
    """The fit's scalars, and a `verdict` attribute of up to three lines."""
    model, mode, solution = fit.model, fit.mode, fit.mode.solution
    hooks = np.log(model.table["hooks"].to_numpy())
    nominal = checked(fit_glm(solution.family, model.catch, model.layout.design, hooks))
    parameters = fit.curves.parameters
    gain = (nominal.deviance - solution.deviance) / mode.dispersion - 2 * parameters
    contrast, trends = gear_contrast(fit.placement), _trends(fit, index)
    identified = is_identified(contrast, parameters)
    lines = [(_against_nominal(fit, nominal.deviance, gain), gain < -_CLEAR_GAIN)]
    if len(mode.z):
        lines.append((identification(contrast, parameters), not identified))
    if trends.rests_on_prior.any():
        lines.append((prior_trend(fit.case.regions, trends), True))
    for line, doubt in lines:
        if doubt:
            notes.warn(line)
    _tell(fit, notes)
    scalars = {
        "converged": (np.int8(1), "1: a fit that does not converge gives no result"),
        "iterations": (np.int32(mode.steps), "steps of the search"),
        "observations": (np.int32(len(model.catch)), "observations in the likelihood"),
        "dispersion": (mode.dispersion, "variance of the residuals over the family's"),
        "deviance": (solution.deviance, "deviance of the fitted model"),
        "deviance_nominal": (nominal.deviance, "deviance of the same model on nominal hooks"),
        "aic_gain": (gain, "fall in quasi-AIC from nominal hooks to the fitted model"),
    }
    if size := getattr(solution.family, "size", None):
        scalars["negative_binomial_size"] = (size, "size: variance is mean + mean^2 / size")
    result = xr.Dataset({name: variable((), *described) for name, described in scalars.items()})
    result.update(curve_scalars(contrast, parameters, trends))
    return result.assign_attrs(verdict="\n".join(line for line, _ in lines))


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
    depth, hooks = (mixture @ by_line)[placement.gear.kind], case.records["hooks"].to_numpy()
    period = pd.factorize(case.group[case.records["stratum"]])[0]
    mean = np.bincount(period, hooks * depth) / np.bincount(period, hooks)
    return float(np.sqrt(np.average((depth - mean[period]) ** 2, weights=hooks)))


def end_to_end(times: np.ndarray) -> np.ndarray:
    """Weights that give a straight line's change from the first of these times to the last."""
    if len(times) < 2:
        return np.zeros(len(times))
    return (times - times.mean()) * np.ptp(times) / (len(times) * times.var())


def _trends(fit: Fitted, index: np.ndarray) -> Trends:
    """A straight line through the log index. An error e in the prior's centre moves z by Σe."""
    posterior, times = fit.posterior, fit.case.times
    contrasts = np.zeros((len(index), len(posterior.sampling) + 1))
    for contrast, column, values in zip(contrasts, period_columns(fit), index, strict=True):
        contrast[column[values > 0]] = end_to_end(times[values > 0])
    contrasts = contrasts[:, :-1]
    total = ((contrasts @ (posterior.sampling + posterior.assumptions())) * contrasts).sum(axis=1)
    from_prior = np.linalg.norm(contrasts @ posterior.response @ posterior.curves, axis=1)
    return Trends(np.sqrt(np.where(total > 0, total, np.nan)), from_prior)


def _against_nominal(fit: Fitted, nominal: float, gain: float) -> str:
    how = "better than" if gain > 0 else "worse than"
    how = how if abs(gain) > _CLEAR_GAIN else "no better than"
    curves = "fitted curves" if len(fit.mode.z) else "study's curves, held fixed,"
    deviance = fit.mode.solution.deviance
    outweighed = len(fit.mode.z) and deviance < nominal and gain <= _CLEAR_GAIN
    cost = ", before allowing for the curves' parameters" if outweighed else ""
    return (
        f"The fit converged, and the {curves} explain the catches {how} nominal effort (deviance "
        f"{deviance:,.0f} against {nominal:,.0f}{cost})."
    )


def is_identified(contrast: float, parameters: float) -> bool:
    """Whether gear varies enough (m), and the catches set enough of the curves' parameters."""
    return contrast >= _LEAST_CONTRAST and parameters >= _LEAST_PARAMETERS


def identification(contrast: float, parameters: float) -> str:
    """`is_identified` in a sentence."""
    if contrast < _LEAST_CONTRAST:
        return (
            "The data cannot identify the curves: gear hardly varies within periods, so the fit "
            "cannot tell habitat from shifts in where the fish are, and its intervals do not "
            "cover that."
        )
    if parameters < _LEAST_PARAMETERS:
        return (
            f"The data cannot identify the curves: the catches set only {parameters:.1f} of their "
            "parameters, and the rest is the prior."
        )
    return (
        f"Gear depth varies by {contrast:.0f} m (SD) within periods, and the catches set about "
        f"{parameters:.0f} of the curves' parameters."
    )


def prior_trend(regions: list[str], trends: Trends) -> str:
    """A sentence on the regions whose trend rests on the prior."""
    names = [regions[i] for i in np.flatnonzero(trends.rests_on_prior)]
    most = np.exp(DEVIATE * trends.from_prior[trends.rests_on_prior].max())
    return (
        f"The trend in {some_of(names)} rests on the prior: other curves within it would change "
        f"the last period against the first by a factor of up to {most:.2f}."
    )


def _tell(fit: Fitted, notes: Notes) -> None:
    mode = fit.mode
    if mode.dispersion > 1.5 and fit.model.counts:
        notes.note(
            f"Residuals vary {mode.dispersion:,.1f} times as much as the family allows, singly or "
            "in blocks of cells. The likelihood was divided by that, which widens the intervals."
        )
    fit.curves.tell_of_surprises(notes)

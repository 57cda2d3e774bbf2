"""The factor on hook depth that a fit estimated, or a test of whether it needs one."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting import places as own
from habitat_engine.fitting.bases import Changes, Levels
from habitat_engine.fitting.curves import DEVIATE
from habitat_engine.fitting.record_effort import HabitatEffort
from habitat_engine.fitting.spatial.delta import effort_shares
from habitat_engine.fitting.spatial.search import log
from habitat_engine.fitting.terms import Term
from habitat_engine.likelihood.columns import Columns
from habitat_engine.messages import Notes
from habitat_engine.results.netcdf import text, variable

if TYPE_CHECKING:
    from habitat_engine.fitting.spatial.fit import SpatialFit

_TESTED_SD = 0.25  # of the log of the factor on depth, at the last period
_CLEAR_EVIDENCE = 2.0  # the log of a Bayes factor
_WORTH_A_WARNING = 0.08  # in the log of the factor, from its highest to its lowest
_LARGE_DRIFT = 0.2  # the same, of an estimated drift


def findings(fit: "SpatialFit", notes: Notes) -> xr.Dataset:
    """`gear_drift` with its interval, if the model has it. If not, warn if it should."""
    if not isinstance(effort := fit.model.effort, HabitatEffort):
        return xr.Dataset()
    if fit.model.drift is None:
        _test(fit, effort, notes)
        return xr.Dataset()
    return _estimated(fit, fit.model.drift, notes)


def doubt(fit: "SpatialFit", with_z: np.ndarray, of_z: np.ndarray) -> np.ndarray:
    """A covariance of the log totals that lets their intervals reach the fit without the drift.

    It is 0 unless a smooth drift is large, which a wrong habitat can also cause. `with_z` is the
    totals' covariance with the effort's parameters, and `of_z` is those parameters' own.
    """
    shift = np.zeros(len(with_z))
    if (term := fit.model.drift) is not None:
        _, columns, at = _since_first_period(fit, term)
        if _is_doubted(fit, columns @ fit.z[at]):
            shift = with_z[:, at] @ np.linalg.solve(of_z[at, at], fit.z[at]) / DEVIATE
    return np.outer(shift, shift)


def _is_doubted(fit: "SpatialFit", log_depth: np.ndarray) -> bool:
    is_smooth = fit.spec.settings.gear_drift is True
    return is_smooth and bool(np.ptp(log_depth, axis=-1).max() > _LARGE_DRIFT)


def _since_first_period(fit: "SpatialFit", term: Term) -> tuple[list[str], np.ndarray, slice]:
    """The fleets; the columns (fleets, periods, parameters) that give the change in their log
    depth; and where those parameters are among the effort's."""
    fleets = next((basis.levels for basis in term.bases if isinstance(basis, Levels)), ["all"])
    periods = fit.case.periods.reindex(columns=["year", "quarter"], fill_value=0)
    times = fit.model.places.of_rows([own.TIME], periods)[own.TIME]
    pairs = pd.MultiIndex.from_product([fleets, times], names=[own.DRIFT_FLEET, own.TIME])
    rows = pairs.to_frame(index=False).astype({own.DRIFT_FLEET: "category"})
    columns = term.columns(rows).dense().reshape(len(fleets), len(times), -1)
    return fleets, columns - columns[:, :1], slice(-columns.shape[-1], None)


def _estimated(fit: "SpatialFit", term: Term, notes: Notes) -> xr.Dataset:
    fleets, columns, at = _since_first_period(fit, term)
    depth = columns @ fit.z[at]
    variance = (columns @ fit.z_covariance()[at, at] * columns).sum(axis=-1)
    reach = DEVIATE * np.sqrt(variance)
    for fleet, path, error in zip(fleets, depth, reach[:, -1], strict=True):
        whose = f" of {fleet}" * (len(fleets) > 1)
        said = (
            f"By the last period, the hooks{whose} hang at {np.exp(path[-1]):.0%} of their first "
            f"depth for the same HBF (95% interval {np.exp(path[-1] - error):.0%} to "
            f"{np.exp(path[-1] + error):.0%})."
        )
        if _is_doubted(fit, path):
            notes.warn(
                f"The trend rests on a change of hook depth that only the catches show. {said} "
                "A wrong habitat model can look like such a change, so the index's intervals are "
                "widened to allow for gear that did not change. Ask the fleet whether its gear "
                "changed, and give the year, as in fit.gear_drift = [1994]. If it did not, set "
                "fit.gear_drift = false."
            )
        else:
            notes.note(said)
    dims = "drift_fleet", "period"
    return xr.Dataset(
        {
            "gear_drift": variable(dims, np.exp(depth), "hook depth divided by the first period's"),
            "gear_drift_lower": variable(
                dims, np.exp(depth - reach), "lower end of the 95% interval"
            ),
            "gear_drift_upper": variable(
                dims, np.exp(depth + reach), "upper end of the 95% interval"
            ),
        },
        {"drift_fleet": text("drift_fleet", fleets, "fleet")},
    )


def _test(fit: "SpatialFit", effort: HabitatEffort, notes: Notes) -> None:
    """A score test of a smooth drift in the whole fleet's hook depth, with all else left free."""
    case, laplace = fit.case, fit.fits[-1].laplace
    if not own.hbf_varies(case) or len(case.periods) < 3:
        return
    time = fit.model.places.of_records([own.TIME], case)[own.TIME]
    walk = Changes(own.TIME, (time.min(), time.max()), []).at(time)
    tested = replace(walk, loading=_TESTED_SD * effort.by_depth(fit.z)[effort.unit])
    # A delta model holds its curves, which must be free to take what they can of a drift.
    curves = effort(fit.z)[1] if fit.delta else Columns.none(len(time))
    share = effort_shares(fit.fits[0])[-1] if fit.delta else 1.0
    weight = laplace.weights() * share
    score = laplace.scores() * share
    with_effects, information = [], []
    for columns in (tested, curves):
        for unit in np.eye(columns.size):
            weighted = weight * columns.times(unit)
            with_effects.append(laplace.to_effects(weighted))
            information.append(
                np.r_[tested.transposed(weighted * share), curves.transposed(weighted * share)]
            )
    absorbed = np.array(with_effects) @ laplace.hessian.solve(np.array(with_effects)).T
    covariance = np.linalg.inv(information - absorbed + np.eye(len(absorbed)))
    gradient = np.r_[tested.transposed(score), curves.transposed(score) - fit.z[: curves.size]]
    estimate, spread = (covariance @ gradient)[: walk.size], covariance[: walk.size, : walk.size]
    evidence = (estimate @ np.linalg.solve(spread, estimate) + np.linalg.slogdet(spread)[1]) / 2
    path = walk.times(_TESTED_SD * estimate)
    log.info(
        f"Evidence of a drift in hook depth: {evidence:.1f}, over a range of {np.ptp(path):.2f}."
    )
    if evidence > _CLEAR_EVIDENCE and np.ptp(path) > _WORTH_A_WARNING:
        early, late = sorted([path.argmin(), path.argmax()], key=time.__getitem__)
        change = np.expm1(path[late] - path[early])
        notes.warn(
            f"The catches suggest that the same HBF fished about {abs(change):.0%} "
            f"{'deeper' if change > 0 else 'shallower'} in {time[late]:.0f} than in "
            f"{time[early]:.0f}, as after a change of mainline. That can cause an error of the "
            "same size in the trend. Set fit.gear_drift = true to estimate it, or give the year of "
            "a known change, as in gear_drift = [1994]."
        )

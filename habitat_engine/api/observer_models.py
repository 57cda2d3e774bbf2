"""`fit_soak` and `fit_bait`: catchability effects estimated from observer records."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.hook_models.bait import fit_hooks
from habitat_engine.hook_models.folder import check_model_folder, coefficient_dataset, delivered
from habitat_engine.hook_models.segments import hourly_segments
from habitat_engine.hook_models.soak import fit_segments
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.observers.baits import read_bait_hooks
from habitat_engine.readers.observers.soaks import read_soak_rows
from habitat_engine.readers.tables import TableLike
from habitat_engine.results.netcdf import variable
from habitat_engine.results.staging import OutFolder
from habitat_engine.study.catchability import checked_clock


def fit_soak(
    data: TableLike,
    out: OutFolder = None,
    *,
    species: str | None = None,
    timing: bool = True,
    clock: str | float | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Estimate the effect of soak time, dawn and dusk on catch (Ward et al. 2004, eq. 5).

    A binomial model of hourly segments of at least 25 hooks, with a normal effect for each set.

    Parameters
    ----------
    data
        A path or DataFrame. Either a row for each segment or hook: `set_id`, `soak_hours`,
        `catch`, and optionally `hooks`, `dawn`, `dusk`. Or a row for each animal: `set_id`,
        `landed`, `hooks`, `lat`, `lon`, `set_start`, `set_end`, `haul_start`, `haul_end`.
    out
        Folder to write, which a study can name as `catchability.soak.fitted`.
    species
        The species to fit, where the table holds several.
    timing
        Include dawn and dusk where the table allows.
    clock
        What times without a UTC offset are on: "utc", "local" or hours ahead of UTC.
    overwrite
        Replace an earlier model in `out`.

    Returns
    -------
    xarray.Dataset
        `estimate`, `se`, `lower`, `upper` (term) and `covariance` on the logit scale; `soak` is
        per hour. Also `set_sd`, `dispersion`, `log_likelihood` and `aic`.

    Examples
    --------
    >>> import habitat_engine as he
    >>> import numpy as np, pandas as pd
    >>> rows = pd.DataFrame({"set_id": np.repeat(range(60), 3), "soak_hours": [5, 10, 15] * 60})
    >>> rows["hooks"], rate = 500, 0.005 * np.exp(0.1 * rows["soak_hours"])
    >>> rows["catch"] = np.random.default_rng(1).binomial(500, rate)  # simulated
    >>> round(he.fit_soak(rows)["estimate"].sel(term="soak").item(), 1)
    0.1
    """
    check_model_folder(out, overwrite)
    try:
        clock = checked_clock(clock)
    except ValueError as error:
        raise InputError(f"clock: {error}") from None
    notes = Notes()
    rows, species = read_soak_rows(data, species, timing, clock, notes)
    segments = hourly_segments(rows, timing, notes)
    found = fit_segments(segments, notes)
    fit = found.fit
    model = coefficient_dataset(found.terms, fit.coefficients, fit.covariance).assign(
        **_covariates(segments, ["soak"], segments["hooks"].to_numpy()),
        set_sd=variable((), fit.sd, "standard deviation of the set effects, logit scale"),
        dispersion=variable((), found.dispersion, "Pearson's chi-square per degree of freedom"),
        log_likelihood=variable((), fit.log_likelihood, "log-likelihood"),
        aic=variable((), fit.aic, "Akaike's information criterion"),
        sets=variable((), segments["set"].nunique(), "sets used"),
        segments=variable((), len(segments), "segments used"),
        hooks=variable((), segments["hooks"].sum(), "hooks used"),
        catch=variable((), segments["catch"].sum(), "animals used"),
    )
    return delivered(model.assign_attrs(species=species), "fit-soak", data, notes, out, overwrite)


def fit_bait(data: TableLike, out: OutFolder = None, *, overwrite: bool = False) -> xr.Dataset:
    """Estimate the chance that a bait remains on its hook (Ward 2007, eq. 3.1–3.2).

    Generalized estimating equations, with AR(1) correlation along each set's line.

    Parameters
    ----------
    data
        A path or DataFrame with a row for each hook: `set_id`, `hook` (its place on the line),
        `remaining` (1 or 0), and any of `soak_hours`, `depth` (m) and `bait`.
    out
        Folder to write, which a study can name as `catchability.bait.fitted`.
    overwrite
        Replace an earlier model in `out`.

    Returns
    -------
    xarray.Dataset
        `estimate`, `se`, `lower`, `upper` (term) and the robust `covariance` on the logit scale;
        `soak` is per hour, `depth` per metre, and baits are relative to the commonest. Also
        `correlation` between neighbouring hooks, and `share_lost`.

    Examples
    --------
    >>> import habitat_engine as he
    >>> import numpy as np, pandas as pd
    >>> rows = pd.DataFrame({"set_id": np.repeat(range(40), 30), "soak_hours": [4, 8, 12] * 400})
    >>> chance = 1 / (1 + np.exp(0.2 * rows["soak_hours"] - 2))
    >>> rows["remaining"] = np.random.default_rng(1).binomial(1, chance)  # simulated
    >>> round(he.fit_bait(rows)["estimate"].sel(term="soak").item(), 1)
    -0.2
    """
    check_model_folder(out, overwrite)
    notes = Notes()
    hooks = read_bait_hooks(data, notes)
    fit = fit_hooks(hooks, notes)
    found = fit.coefficients
    model = coefficient_dataset(found.terms, found.estimate, found.covariance).assign(
        **_covariates(hooks, [term for term in ("soak", "depth") if term in found.terms], None),
        correlation=variable((), fit.correlation, "working correlation of neighbouring hooks"),
        share_lost=variable((), 1 - hooks["remaining"].mean(), "share of baits lost"),
        sets=variable((), hooks["set"].nunique(), "sets used"),
        hooks=variable((), len(hooks), "hooks used"),
    )
    if fit.baits:
        model = model.assign_coords(bait=("bait", fit.baits, {"long_name": "the base comes first"}))
    return delivered(model, "fit-bait", data, notes, out, overwrite)


def _covariates(
    rows: pd.DataFrame, names: Sequence[str], weights: np.ndarray | None
) -> dict[str, Any]:
    """The data's means and ranges, which a study uses as its reference and its limits."""
    values = rows[list(names)].to_numpy(float)
    summaries = {
        "mean": np.array([np.average(column, weights=weights) for column in values.T]),
        "minimum": values.min(axis=0),
        "maximum": values.max(axis=0),
    }
    return {"covariate": xr.Variable("covariate", np.array(names, str))} | {
        name: xr.Variable("covariate", summary, {"long_name": f"{name} of soak (h) or depth (m)"})
        for name, summary in summaries.items()
    }

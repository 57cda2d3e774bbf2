"""`fit_depth`, `compare_depth` and `compare_periods`: models of hook-level catches."""

import xarray as xr

from habitat_engine.hook_models import comparison, periods, results
from habitat_engine.hook_models.curve import fit_curve
from habitat_engine.hook_models.depths import with_depths
from habitat_engine.hook_models.folder import check_model_folder, delivered
from habitat_engine.hook_models.predictions import has_habitat
from habitat_engine.messages import Notes
from habitat_engine.readers.observers.catches import read_hook_rows
from habitat_engine.readers.observers.rows import complete
from habitat_engine.readers.tables import TableLike
from habitat_engine.results.staging import OutFolder
from habitat_engine.study import Study, StudyLike, as_study
from habitat_engine.study.grid import Grid


def fit_depth(
    data: TableLike,
    out: OutFolder = None,
    *,
    species: str | None = None,
    study: StudyLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Fit a curve of catchability at depth to hook-level catches (Ward 2007, eq. 5.2).

    Catch is Poisson with log mean = set effect + γ₁D + γ₂D² + γ₃D³ + log hooks, where D is in km
    and set effects are normal.

    Parameters
    ----------
    data
        A table's path or a DataFrame, by hook or by set and depth: `set`, `catch`, `hooks`
        (1 if absent), and `depth` in m or else `hook` and `hbf`. With `diel`, day and night
        sets get a curve each.
    out
        Folder for the result, which `habitat.fitted` can name. With None, nothing is written.
    species
        Picks the catch where the table has several species. By default, the study's.
    study
        A `Study` or its file, whose `[gear]` turns hook numbers into depths.
    overwrite
        Replace an earlier result in `out`.

    Returns
    -------
    xarray.Dataset
        `estimate`, `se`, `lower` and `upper` (diel, term); `covariance`; `catchability` (diel,
        depth) with a mean of 1 and its 95% interval; `set_sd` (diel).

    Examples
    --------
    >>> import habitat_engine as he
    >>> import numpy as np, pandas as pd
    >>> rows = pd.DataFrame({"set": np.repeat(range(60), 4), "depth": [60, 140, 220, 300] * 60})
    >>> rows["hooks"] = 500
    >>> rows["catch"] = np.random.default_rng(1).poisson(rows["depth"] / 20)  # simulated
    >>> curve = he.fit_depth(rows)["catchability"]
    >>> round((curve.sel(depth=300) / curve.sel(depth=100)).item())
    3
    """
    species, study, notes = _start(species, study, out, overwrite)
    rows = with_depths(read_hook_rows(data, species, notes), study, notes)
    rows = complete(rows, [name for name in ("depth", "diel") if name in rows], notes)
    parts = dict(iter(rows.groupby("diel", observed=True))) if "diel" in rows else {"all": rows}
    fits = {diel: fit_curve(part, diel, notes) for diel, part in parts.items()}
    result = _described(results.curve_result(fits, parts), species, study)
    return delivered(result, "fit-depth", data, notes, out, overwrite, results.model_tables)


def compare_depth(
    data: TableLike,
    out: OutFolder = None,
    *,
    species: str | None = None,
    study: StudyLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Rank six accounts of the depth of catches by AIC (Ward 2007, table 6.2).

    The no-depth, habitat, published, factor, quadratic and cubic models each have a fixed effect
    for every set, and are fitted as Poisson and as negative binomial.

    Parameters
    ----------
    data, out, overwrite
        As for `fit_depth`. A column `p` gives the habitat model's share of fish at a row's depth.
    species
        Picks the published curve, and the catch among several species. By default, the study's.
    study
        Gives the gear and the depth bins. Without a column `p`, its ocean and base curves
        predict p, and `data` needs `lat`, `lon` and a date.

    Returns
    -------
    xarray.Dataset
        `deviance`, `aic`, `delta_aic`, `rank` and `theta` (family, model); the coefficients;
        `observed_cpue` (depth) and `fitted_cpue` (family, model, depth) per 1,000 hooks.

    Examples
    --------
    >>> import habitat_engine as he
    >>> import numpy as np, pandas as pd
    >>> rows = pd.DataFrame({"set": np.repeat(range(60), 4), "depth": [60, 140, 220, 300] * 60})
    >>> rows["hooks"] = 500
    >>> rows["catch"] = np.random.default_rng(1).poisson(rows["depth"] / 20)  # simulated
    >>> behind = he.compare_depth(rows, species="BET")["delta_aic"]
    >>> bool((behind.sel(model="no-depth") > 100).all())
    True
    """
    species, study, notes = _start(species, study, out, overwrite)
    rows = read_hook_rows(data, species, notes, ["p", *["stratum"] * has_habitat(study)])
    cells = comparison.depth_cells(with_depths(rows, study, notes), species, study, notes)
    step = (Grid() if study is None else study.grid).depth_step
    result = results.comparison_result(comparison.compare(cells, step, notes), cells, step)
    result = _described(result, species, study)
    return delivered(result, "compare-depth", data, notes, out, overwrite, results.model_tables)


def compare_periods(
    data: TableLike,
    out: OutFolder = None,
    *,
    species: str | None = None,
    study: StudyLike | None = None,
    reference: str | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Estimate the change in abundance between periods (Ward 2007, eq. 8.2–8.5).

    Catch is negative binomial, with a period effect and quadratics in position and soak time.
    Depth enters in each form that the data allow: "hook" (a quadratic in depth), "operation" (one
    in hooks between floats) and "offset" (the published curve).

    Parameters
    ----------
    data
        As for `fit_depth`, or one row for each set, with `period` and where known `lat`, `lon`,
        `soak_hours`, `total_catch` and `mean_mass` (kg).
    out, species, study, overwrite
        As for `fit_depth`.
    reference
        The period that the others are compared with. By default, the first.

    Returns
    -------
    xarray.Dataset
        `change`, `change_lower`, `change_upper` and `cpue` per 1,000 hooks (form, period); with
        masses, `biomass` in kg per 1,000 hooks and `biomass_change`; the coefficients.

    Examples
    --------
    >>> import habitat_engine as he
    >>> import numpy as np, pandas as pd
    >>> rows = pd.DataFrame({"set": np.repeat(range(60), 4), "depth": [60, 140, 220, 300] * 60})
    >>> rows["hooks"] = 500
    >>> rows["period"] = np.repeat(["1990s", "2010s"], 120)
    >>> rows["catch"] = np.random.default_rng(1).poisson(np.repeat([20, 10], 120))  # simulated
    >>> round(he.compare_periods(rows)["change"].sel(form="hook", period="2010s").item(), 1)
    0.5
    """
    species, study, notes = _start(species, study, out, overwrite)
    rows = read_hook_rows(data, species, notes, ["position", "soak", "total_catch", "mean_mass"])
    labels = periods.ordered_periods(rows, reference)
    fits = periods.fit_forms(rows, labels, species, study, notes)
    mass = periods.mean_mass(rows, labels, notes) if "mean_mass" in rows else None
    result = results.change_result(fits, labels, mass)
    result = _described(result, species, study)
    return delivered(result, "compare-periods", data, notes, out, overwrite, results.model_tables)


def _start(
    species: str | None, study: StudyLike | None, out: OutFolder, overwrite: bool
) -> tuple[str | None, Study | None, Notes]:
    check_model_folder(out, overwrite)
    if study is None:
        return species, None, Notes()
    study = as_study(study)
    study = study.replace(species=species) if species else study
    return study.species, study, Notes()


def _described(result: xr.Dataset, species: str | None, study: Study | None) -> xr.Dataset:
    if species:
        result.attrs["species"] = species
    if study is not None:
        result.attrs["study"] = study.model_dump_json(exclude_none=True)
    return result

"""The tables of an index's folder. Each follows from the result alone."""

from collections.abc import Callable, Sequence

import pandas as pd
import xarray as xr

from habitat_engine.results.pooled import with_pooled

INDEX_COLUMNS = (
    *("strata", "hooks", "catch", "effective_hooks", "nominal_cpue", "cpue", "nominal_index"),
    *("index", "lower", "upper", "se_log", "se_log_sampling", "se_log_hypotheses"),
    *("area_fished", "few_strata", "unfished_share", "catch_rate_index"),
    *("pooled_cpue", "pooled_index", "far_share", "region_share", "region_share_se"),
)


def long_table(result: xr.Dataset, names: Sequence[str], dims: Sequence[str]) -> pd.DataFrame:
    """Variables over `dims` as rows, with `period` spelt as year and quarter."""
    table = result[list(names)].to_dataframe(dim_order=list(dims))
    times = [name for name in ("year", "quarter") if name in table]
    keys = [key for dim in dims for key in (times if dim == "period" else [dim])]
    for position, dim in enumerate(dims):
        table[dim] = table.index.get_level_values(position)
    return table.reset_index(drop=True)[[*keys, *names]]


def index_table(result: xr.Dataset) -> pd.DataFrame:
    """`index.csv`."""
    result = with_pooled(result)
    return long_table(result, [n for n in INDEX_COLUMNS if n in result], ["region", "period"])


def account_table(result: xr.Dataset) -> pd.DataFrame:
    """`account.csv`: rows, hooks and catch by source and reason."""
    names = ("source", "reason", "rows", "hooks", "catch")
    return pd.DataFrame({name: result[f"account_{name}"].values for name in names})


def left_out_table(result: xr.Dataset) -> pd.DataFrame:
    """`left-out.csv`: each run of lines that was left out, and why."""
    entries = account_table(result)[["source", "reason"]].astype("category")
    lines = {name: result[f"left_out_{name}"].values for name in ("first_line", "last_line")}
    return entries.iloc[result["left_out_account"].values].assign(**lines)


def steps_table(result: xr.Dataset) -> pd.DataFrame:
    """`steps.csv`: the index with each correction alone, and with them added in turn."""
    table = long_table(result, ["step_alone", "step_added"], ["region", "step", "period"])
    return table.rename(columns={"step_alone": "index_alone", "step_added": "index_added"})


def sensitivity_table(result: xr.Dataset) -> pd.DataFrame:
    """`sensitivity.csv`: how far each assumption moves the trend, the furthest first."""
    names = ["trend", "trend_lowest", "trend_highest", "value_at_lowest", "value_at_highest"]
    table = long_table(result, names, ["region", "assumption"])
    table.insert(2, "span", table["trend_highest"] - table["trend_lowest"])
    ranked = table.sort_values("span", ascending=False, kind="stable")
    return pd.concat(ranked[ranked["region"] == name] for name in result["region"].values)


def curves_table(result: xr.Dataset) -> pd.DataFrame:
    """`curves.csv`: a fit's curves with their intervals."""
    names = ("name", "position", "prior", "estimate", "lower", "upper")
    table = pd.DataFrame({name: result[f"curve_{name}"].values for name in names})
    return table.rename(columns={"name": "curve"})


def coefficients_table(result: xr.Dataset) -> pd.DataFrame:
    """`coefficients.csv`: a fit's covariate effects on the log scale."""
    names = ("name", "estimate", "se")
    table = pd.DataFrame({name: result[f"coefficient_{name}"].values for name in names})
    return table.rename(columns={"name": "term"})


def effects_table(result: xr.Dataset) -> pd.DataFrame:
    """`effects.csv`: each term's effect and its 95% interval, on the linear predictor's scale."""
    names = ("term", "part", "kind", "level", "value", "estimate", "lower", "upper")
    return pd.DataFrame({name: result[f"effect_{name}"].values for name in names})


def gear_drift_table(result: xr.Dataset) -> pd.DataFrame:
    """`gear-drift.csv`: the factor on each fleet's hook depths."""
    table = _factor_table(result, "gear_drift", ["drift_fleet", "period"])
    return table.rename(columns={"drift_fleet": "fleet"})


def catchability_table(result: xr.Dataset) -> pd.DataFrame:
    """`catchability.csv`: the factor on catchability from each source."""
    table = _factor_table(result, "catchability", ["catchability_source", "region", "period"])
    return table.rename(columns={"catchability_source": "source"})


def _factor_table(result: xr.Dataset, name: str, dims: Sequence[str]) -> pd.DataFrame:
    columns = {name: "factor", f"{name}_lower": "lower", f"{name}_upper": "upper"}
    return long_table(result, list(columns), dims).rename(columns=columns)


def variances_table(result: xr.Dataset) -> pd.DataFrame:
    """`variances.csv`: a fit's variances, ranges and shapes."""
    names = ("name", "estimate", "lower", "upper")
    table = pd.DataFrame({name: result[f"variance_{name}"].values for name in names})
    return table.rename(columns={"name": "parameter"})


def distribution_table(result: xr.Dataset) -> pd.DataFrame:
    """`distribution.csv`: the stock's centre of gravity and the area that it occupies."""
    return long_table(result, ["centre_lat", "centre_lon", "area_occupied"], ["region", "period"])


def density_table(result: xr.Dataset) -> pd.DataFrame:
    """`density.csv`: density and its error in each cell and period that has them."""
    names = {"map_lat": "lat", "map_lon": "lon", "map_area": "area", "density_se_log": "se_log"}
    columns = ["map_region", "map_lat", "map_lon", "map_area", "density", "density_se_log"]
    table = long_table(result, columns, ["period", "map_cell"]).dropna().drop(columns="map_cell")
    region = pd.Categorical.from_codes(table.pop("map_region"), result["region"].values)
    table.insert(0, "region", region)
    return table.rename(columns=names)


def models_table(result: xr.Dataset) -> pd.DataFrame:
    """`models.csv`: each model's score in a comparison, or why it has none."""
    flags, rest = ("chosen", "fitted", "alike"), ("deviance", "difference", "se", "fallback_share")
    table = pd.DataFrame(
        {name: result[f"model_{name}"].values for name in (*flags, *rest, "reason")},
        pd.Index(result["model"].values, name="model"),
    )
    return table.astype(dict.fromkeys(flags, bool)).reset_index()


def _without_prefix(result: xr.Dataset, prefix: str, names: str, dims: str) -> pd.DataFrame:
    stored = {f"{prefix}_{name}": name for name in names.split()}
    return long_table(result, list(stored), dims.split()).rename(columns=stored)


def model_indices_table(result: xr.Dataset) -> pd.DataFrame:
    """`model-indices.csv`: the index of every model that could be fitted."""
    table = _without_prefix(result, "model", "index lower upper se_log", "model region period")
    return table[table["model"].isin(result["model"].values[result["model_fitted"].values > 0])]


def term_steps_table(result: xr.Dataset) -> pd.DataFrame:
    """`term-steps.csv`: the index as the model's terms are added in turn."""
    table = _without_prefix(result, "term", "index", "region term_step period")
    return table.rename(columns={"term_step": "term"})


def influence_table(result: xr.Dataset) -> pd.DataFrame:
    """`influence.csv`: the factor by which each term raised nominal CPUE."""
    limits = {f"influence_{end}": end for end in ("lower", "upper") if f"influence_{end}" in result}
    table = long_table(result, ["influence", *limits], ["region", "term", "period"])
    return table.rename(columns=limits)


def fleets_table(result: xr.Dataset) -> pd.DataFrame:
    """`fleets.csv`: each fleet's data in each year that it fished."""
    names = "records hooks catch" + " vessels" * ("fleet_vessels" in result)
    table = _without_prefix(result, "fleet", f"{names} zero_share shared_hooks", "fleet fleet_year")
    return table[table["records"] > 0].rename(columns={"fleet_year": "year"})


def overlap_table(result: xr.Dataset) -> pd.DataFrame:
    """`fleet-overlap.csv`: the share of each fleet's hooks in strata that another also fished."""
    return _without_prefix(result, "fleet", "overlap", "fleet other_fleet")


def implied_table(result: xr.Dataset) -> pd.DataFrame:
    """`implied-indices.csv`: the index that the residuals of each fleet and area imply."""
    tables = []
    for kind in (kind for kind in ("fleet", "area") if f"{kind}_index" in result):
        table = _factor_table(result, f"{kind}_index", [kind, "region", "period"])
        table.insert(0, "kind", kind)
        tables.append(table.rename(columns={kind: "name", "factor": "index"}))
    return pd.concat(tables).dropna(subset="index")


def records_table(result: xr.Dataset) -> pd.DataFrame:
    """`influential-records.csv`: the record that moves each period's index most."""
    table = _without_prefix(result, "record", "source line factor", "region period").dropna()
    files = result["record_files"].values[table["source"].to_numpy(int)]
    return table.assign(source=files, line=table["line"].astype(int))


def levels_table(result: xr.Dataset) -> pd.DataFrame:
    """`cdi.csv`: each level's effect, and its records in each period."""
    table = _without_prefix(result, "level", "term name effect records", "level period")
    table["level"] = table.pop("name")
    table.insert(0, "term", table.pop("term"))
    return table


def residuals_table(result: xr.Dataset) -> pd.DataFrame:
    """`residuals.csv`: each observation's randomised quantile residual."""
    at, place = result["observation_stratum"].values, ("region", "year", "quarter", "lat", "lon")
    table = pd.DataFrame({name: result[f"stratum_{name}"].values[at] for name in place})
    table["region"] = pd.Categorical.from_codes(table["region"], result["region"].values)
    own = {name: result[f"observation_{name}"].values for name in ("hbf", "catch", "expected")}
    return table.assign(**own, residual=result["residual"].values)


def zeros_table(result: xr.Dataset) -> pd.DataFrame:
    """`zeros.csv`: the share of observations without catch, and the model's."""
    return _without_prefix(result, "zeros", "observed expected lower upper", "region period")


def retrospective_table(result: xr.Dataset) -> pd.DataFrame:
    """`retrospective.csv`: the index from the data up to each of the last years."""
    table = _without_prefix(result, "retrospective", "index", "region peel period")
    return table[table["year"] <= table["peel"]].rename(columns={"peel": "last_year"})


# Each table, and a variable that the result holds when the table applies.
_TABLES: dict[str, tuple[str, Callable[[xr.Dataset], pd.DataFrame]]] = {
    "index.csv": ("index", index_table),
    "account.csv": ("account_rows", account_table),
    "left-out.csv": ("left_out_account", left_out_table),
    "steps.csv": ("step_added", steps_table),
    "sensitivity.csv": ("trend_lowest", sensitivity_table),
    "curves.csv": ("curve_estimate", curves_table),
    "coefficients.csv": ("coefficient_estimate", coefficients_table),
    "effects.csv": ("effect_estimate", effects_table),
    "gear-drift.csv": ("gear_drift", gear_drift_table),
    "catchability.csv": ("catchability", catchability_table),
    "variances.csv": ("variance_estimate", variances_table),
    "distribution.csv": ("area_occupied", distribution_table),
    "density.csv": ("density", density_table),
    "models.csv": ("model_chosen", models_table),
    "model-indices.csv": ("model_index", model_indices_table),
    "term-steps.csv": ("term_index", term_steps_table),
    "influence.csv": ("influence", influence_table),
    "cdi.csv": ("level_effect", levels_table),
    "residuals.csv": ("residual", residuals_table),
    "zeros.csv": ("zeros_observed", zeros_table),
    "fleets.csv": ("fleet_records", fleets_table),
    "fleet-overlap.csv": ("fleet_overlap", overlap_table),
    "implied-indices.csv": ("area_index", implied_table),
    "influential-records.csv": ("record_factor", records_table),
    "retrospective.csv": ("retrospective_index", retrospective_table),
}


TABLE_FILES = tuple(_TABLES)


def index_tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The tables that apply to a result, by file name."""
    return {name: table(result) for name, (needed, table) in _TABLES.items() if needed in result}

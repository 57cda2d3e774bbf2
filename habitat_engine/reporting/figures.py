"""The figures by name: what each needs of a result, and the regions that it shows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from habitat_engine.messages import InputError, suggest
from habitat_engine.reporting import (
    density,
    drawing,
    effects,
    fleets,
    maps,
    profiles,
    quantile_residuals,
    residuals,
    rivals,
    series,
)
from habitat_engine.reporting.summary import has_habitat, is_undivided


@dataclass(frozen=True)
class Plot:
    """How to draw a figure, the variable that it needs, and how the report holds it."""

    draw: Callable[[xr.Dataset], Figure]
    needs: str
    by_region: bool = False
    kind: str = "svg"


PLOTS = {
    "index": Plot(series.index, "index", by_region=True),
    "area": Plot(series.area, "area_fished", by_region=True),
    "density": Plot(density.density, "density", kind="png"),
    "density_errors": Plot(density.density_errors, "density", kind="png"),
    "centre_east": Plot(density.centre_east, "centre_lon", by_region=True),
    "centre_north": Plot(density.centre_north, "centre_lat", by_region=True),
    "area_occupied": Plot(density.area_occupied, "area_occupied", by_region=True),
    "unfished_share": Plot(density.unfished_share, "unfished_share", by_region=True),
    "catch_rate": Plot(density.catch_rate, "catch_rate_index", by_region=True),
    "effort": Plot(series.effort, "effective_hooks", by_region=True),
    "effective_share": Plot(series.effective_share, "effective_hooks", by_region=True),
    "steps": Plot(series.steps, "step_added", by_region=True),
    "steps_alone": Plot(series.steps_alone, "step_alone", by_region=True),
    "effects": Plot(effects.effects, "effect_estimate"),
    "catchability": Plot(effects.catchability, "catchability", by_region=True),
    "gear_drift": Plot(effects.gear_drift, "gear_drift"),
    "gear": Plot(series.gear, "mean_hbf", by_region=True),
    "hook_depths": Plot(profiles.hook_depths, "gear_share"),
    "curves": Plot(profiles.curves, "temperature_curves"),
    "habitat_sections": Plot(maps.habitat_sections, "habitat_share", kind="png"),
    "habitat_map": Plot(maps.habitat_map, "habitat_share", kind="png"),
    "effectiveness_map": Plot(maps.effectiveness_map, "stratum_effective_hooks", kind="png"),
    "cpue_maps": Plot(maps.cpue_maps, "stratum_effective_hooks", kind="png"),
    "deviances": Plot(residuals.deviances, "hypothesis_deviance"),
    "catches": Plot(residuals.catches, "stratum_expected", kind="png"),
    "residuals": Plot(residuals.residuals, "stratum_expected"),
    "models": Plot(rivals.models, "model_index", by_region=True),
    "term_steps": Plot(rivals.term_steps, "term_index", by_region=True),
    "influence": Plot(rivals.influence, "influence", by_region=True),
    "cdi": Plot(rivals.cdi, "level_effect"),
    "quantile_residuals": Plot(quantile_residuals.quantile_residuals, "residual"),
    "residual_map": Plot(quantile_residuals.residual_map, "residual", kind="png"),
    "zeros": Plot(quantile_residuals.zeros, "zeros_observed", by_region=True),
    "fleets": Plot(fleets.fleets, "fleet_records"),
    "fleet_indices": Plot(fleets.fleet_indices, "fleet_index", by_region=True),
    "area_indices": Plot(fleets.area_indices, "area_index", by_region=True),
    "retrospective": Plot(rivals.retrospective, "retrospective_index", by_region=True),
}


def available(result: xr.Dataset) -> list[str]:
    """The figures that this result holds enough for."""
    held = {name for name in result.data_vars if result.variables[name].size}
    if "stratum_expected" in held and not (result["stratum_expected"] > 0).any():
        held.remove("stratum_expected")
    if "nominal_deviance" not in held:
        held.discard("hypothesis_deviance")
    for name in held & {"fleet_index", "area_index"}:
        if np.isnan(result[name].values).all():
            held.remove(name)
    if not has_habitat(result):
        held -= {"effective_hooks", "stratum_effective_hooks"}
    return [name for name, plot in PLOTS.items() if plot.needs in held]


def region_labels(result: xr.Dataset) -> list[str]:
    """Each region's name in figures: its number, where no font has its letters."""
    names = (" ".join(str(name).split()) for name in result["region"].values)
    return [name if drawing.drawable(name) else f"Region {i}" for i, name in enumerate(names, 1)]


def largest_regions(result: xr.Dataset, count: int) -> np.ndarray:
    """Positions of the `count` regions with most catch, in the result's order."""
    return np.sort(np.argsort(-result["catch"].sum("period").values, kind="stable")[:count])


def draw(result: xr.Dataset, name: str, regions: Sequence[int] | np.ndarray | None) -> Figure:
    """A figure of the regions at these positions, or of all. Call it inside `drawing.styled`."""
    if name not in PLOTS:
        raise InputError(f"There is no figure called '{name}'. {suggest(name, PLOTS)}")
    if name not in available(result):
        raise InputError(
            f"This result has nothing to draw as '{name}', which needs `{PLOTS[name].needs}`. "
            f"Choose from: {', '.join(available(result))}."
        )
    labelled = result.assign_coords(
        region_label=("region", [""] if is_undivided(result) else region_labels(result)),
        region_number=("region", np.arange(result.sizes["region"])),
    )
    return PLOTS[name].draw(labelled if regions is None else labelled.isel(region=regions))

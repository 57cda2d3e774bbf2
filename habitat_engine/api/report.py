"""`report` and `figure`: the report and its figures, from a result or a stored one."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from habitat_engine.messages import InputError, suggest
from habitat_engine.reporting import FILES, drawing, figures, write_report
from habitat_engine.results.netcdf import ResultLike, open_result
from habitat_engine.results.staging import OutFolder, staged_folder


def report(result: ResultLike, out: OutFolder = None, *, overwrite: bool = False) -> Path:
    """Write `report.html` and `index.png` for a result, and return the report's path.

    Parameters
    ----------
    result
        What `run`, `fit`, `compare` or `demo` returned, or the folder or `result.nc` that it wrote.
    out
        Folder to write into. By default, that of the stored result.
    overwrite
        Replace those two files if they exist.

    Examples
    --------
    >>> import habitat_engine as he
    >>> he.report("habitat-demo", "review").name
    'report.html'
    """
    whole = _whole(result)
    if out is None:
        if isinstance(result, xr.Dataset):
            raise InputError("A result in memory has no folder of its own. Give `out`.")
        stored = Path(result).expanduser()
        out = stored if stored.is_dir() else stored.parent
    with staged_folder(Path(out), FILES, overwrite) as scratch:
        write_report(whole, scratch)
    return Path(out).expanduser() / FILES[0]


def figure(
    result: ResultLike, name: str = "index", *, regions: str | Sequence[str] | None = None
) -> Figure:
    """One of the report's figures, to edit or save. pyplot does not know of it.

    Parameters
    ----------
    result
        What `run`, `fit`, `compare` or `demo` returned, or the folder or `result.nc` that it wrote.
    name
        With a panel for each region: "index", "area", "effort", "effective_share", "steps",
        "steps_alone" or "gear". Of the whole study: "hook_depths", "curves", "habitat_sections",
        "habitat_map", "effectiveness_map", "cpue_maps", "deviances", "catches" or "residuals".
        Of a fit: "effects", "gear_drift", and by region "catchability".
        Of a spatio-temporal fit: "density" and "density_errors", and by region "centre_east",
        "centre_north", "area_occupied", "unfished_share" and "catch_rate".
        Of a comparison: "models", "term_steps", "influence", "zeros" and "retrospective" by
        region, and "cdi", "quantile_residuals" and "residual_map".
    regions
        The regions to give a panel, in order. By default, all.

    Examples
    --------
    >>> import habitat_engine as he
    >>> he.figure("habitat-demo", "index", regions=["WCPO"]).savefig("wcpo.pdf")
    """
    whole = _whole(result)
    at = None if regions is None else _positions(whole, name, regions)
    with drawing.styled():
        return figures.draw(whole, name, at)


def _whole(result: ResultLike) -> xr.Dataset:
    found = open_result(result) if isinstance(result, str | PathLike) else result
    if not (
        isinstance(found, xr.Dataset)
        and {"study", "kind"} <= found.attrs.keys()
        and {"region", "period", "stratum", "account"} <= found.sizes.keys()
    ):
        raise InputError(
            "That is not a whole result. Give what `run` or `fit` returned, or its folder; "
            "`figure` chooses regions with regions=[...]."
        )
    return found


def _positions(result: xr.Dataset, name: str, regions: str | Sequence[str]) -> list[int]:
    if name in figures.PLOTS and not figures.PLOTS[name].by_region:
        raise InputError(f"'{name}' shows the whole study, not each region. Leave out `regions`.")
    known = [str(region) for region in result["region"].values]
    wanted = [regions] if isinstance(regions, str) else [str(region) for region in regions]
    for region in wanted or [""]:
        if region not in known:
            raise InputError(f"This result has no region '{region}'. {suggest(region, known)}")
    return [known.index(region) for region in wanted]

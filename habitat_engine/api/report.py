"""`report` and `figure`: the report and its figures, from a result or a stored one."""

from collections.abc import Mapping, Sequence
from itertools import count
from os import PathLike
from pathlib import Path
from typing import cast

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from habitat_engine.api.overlay import check_overlay, overlay
from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.reporting import FILES, drawing, figures, write_report
from habitat_engine.results.netcdf import FILE_NAME, ResultLike, open_result
from habitat_engine.results.staging import OutFolder, staged_folder


def report(
    result: ResultLike | Sequence[ResultLike] | Mapping[str, ResultLike],
    out: OutFolder = None,
    *,
    overwrite: bool = False,
) -> Path:
    """Write `report.html` and `index.png` for a result, and return the report's path.

    Parameters
    ----------
    result
        What `run`, `fit`, `compare` or `demo` returned, or the folder or `result.nc` that it wrote.
        Or several, in a list or by name, to overlay on the first as `sensitivity` does.
    out
        Folder to write into. By default, that of the stored result.
    overwrite
        Replace the files if they exist.

    Examples
    --------
    >>> import habitat_engine as he
    >>> he.report("habitat-demo", "review").name
    'report.html'
    """
    if isinstance(result, list | tuple | dict):
        notes = Notes()
        path = _overlaid(
            result if isinstance(result, dict) else _named(result), out, overwrite, notes
        )
        notes.emit()
        return path
    result = cast(ResultLike, result)
    whole = _whole(result)
    if out is None:
        if isinstance(result, xr.Dataset):
            raise InputError("A result in memory has no folder of its own. Give `out`.")
        stored = Path(result).expanduser()
        out = stored if stored.is_dir() else stored.parent
    with staged_folder(Path(out), FILES, overwrite) as scratch:
        write_report(whole, scratch)
    return Path(out).expanduser() / FILES[0]


def _named(results: Sequence[ResultLike]) -> dict[str, ResultLike]:
    """Stored results by as much of the end of their folders' paths as tells them apart."""
    paths = [
        Path(each).expanduser().resolve() for each in results if isinstance(each, str | PathLike)
    ]
    if len(paths) < len(results):
        raise InputError(
            'Results in memory have no names. Give them as {"2024": old, "2025": new}.'
        )
    folders = [path.parent if path.name == FILE_NAME else path for path in paths]
    if len(set(folders)) < len(folders):
        raise InputError("The same result is given twice. Give each one once.")
    names = ([("/".join(folder.parts[-depth:])) for folder in folders] for depth in count(1))
    return dict(zip(next(n for n in names if len(set(n)) == len(n)), results, strict=True))


def _overlaid(named: dict[str, ResultLike], out: OutFolder, overwrite: bool, notes: Notes) -> Path:
    if len(named) < 2 or out is None:
        raise InputError("To overlay results, give two or more, and a new folder as --out.")
    folder = Path(out).expanduser()
    check_overlay(folder, overwrite)
    results = {str(name): _whole(result) for name, result in named.items()}
    listed = pd.DataFrame("", list(results), ["folder", "settings", "reason"])
    overlay(results, listed, pd.DataFrame(), notes, folder, overwrite, report=True)
    return folder / FILES[0]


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
        Of a fit: "effects", "gear_drift", "fleets", "cdi", "quantile_residuals" and
        "residual_map", and by region "catchability", "influence", "zeros", "fleet_indices" and
        "area_indices".
        Of a spatio-temporal fit: "density" and "density_errors", and by region "centre_east",
        "centre_north", "area_occupied", "unfished_share" and "catch_rate".
        Of a comparison: "models", "term_steps" and "retrospective", by region.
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

"""`habitat-engine habitat`."""

from pathlib import Path
from typing import Annotated

import typer

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking


@app.command()
def habitat(
    study: options.Study,
    out: Annotated[Path, typer.Option("--out", help="X.zarr for Zarr, or X.nc for netCDF.")],
    overwrite: options.Overwrite = False,
    hbf: Annotated[
        list[int] | None,
        typer.Option(help="Hooks between floats; repeat for several. Default: 5, 10, ..., 30."),
    ] = None,
    years: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="FIRST LAST", help="Years to map. Default: those of the ocean."),
    ] = None,
    device: options.Device = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Map the habitat, the fish's depths and the effectiveness of hooks."""
    with talking():
        from habitat_engine.api.habitat import habitat
        from habitat_engine.maps.store import maps_summary

        where: dict = {"device": device, "workers": workers, "scheduler": scheduler}
        with habitat(study, out, overwrite=overwrite, hbf=hbf, years=years, **where) as maps:
            lines = maps_summary(maps)
    say([*lines, f"Maps are in {out}."])

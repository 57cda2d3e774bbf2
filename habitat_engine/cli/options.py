"""Arguments and options that several commands take."""

import os
from pathlib import Path
from typing import Annotated

import typer

OWN_PROCESS = "own process"  # the context's object, unless a program has called the commands


def _spare_the_gpu(context: typer.Context, device: str) -> str:
    """With `--device cpu`, JAX must not even start a GPU, which may be full or broken."""
    if device.lower() == "cpu" and context.obj == OWN_PROCESS:
        os.environ["JAX_PLATFORMS"] = "cpu"
    return device


def _prepare_to_draw(context: typer.Context, report: bool) -> bool:
    """Drawing takes a quarter of a small run, and would leave every other core idle."""
    if report and context.obj == OWN_PROCESS:
        from habitat_engine.execution.standby import standing_by

        by_first_figures = "dask.array", "shapely", "matplotlib.backends.backend_svg"
        context.with_resource(standing_by("habitat_engine.reporting.page", *by_first_figures))
    return report


Study = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study file, or a result.nc to repeat.")
]
Out = Annotated[Path, typer.Option("--out", help="Folder to write the results into.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing results.")]
Report = Annotated[
    bool, typer.Option(callback=_prepare_to_draw, help="Write report.html and the figure.")
]
Device = Annotated[
    str, typer.Option(callback=_spare_the_gpu, help="cpu, gpu, or auto for the best one present.")
]
Workers = Annotated[int | None, typer.Option(help="Start a local Dask cluster of this size.")]
Scheduler = Annotated[str | None, typer.Option(help="Address of a running Dask scheduler.")]

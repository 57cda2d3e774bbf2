"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")]
Out = Annotated[Path, typer.Option("--out", help="Folder to write the results into.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing results.")]
Report = Annotated[bool, typer.Option(help="Write report.html and the figure.")]
Device = Annotated[str, typer.Option(help="cpu, gpu, or auto for the best one present.")]
Workers = Annotated[int | None, typer.Option(help="Start a local Dask cluster of this size.")]
Scheduler = Annotated[str | None, typer.Option(help="Address of a running Dask scheduler.")]

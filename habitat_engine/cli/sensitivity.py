"""`habitat-engine sensitivity`."""

from pathlib import Path
from typing import Annotated

import typer

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking


@app.command()
def sensitivity(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file with its runs.")],
    out: options.Out,
    score: Annotated[bool, typer.Option(help="Rank the runs by cross-validation.")] = True,
    overwrite: options.Overwrite = False,
    report: Annotated[bool, typer.Option(help="Write report.html and the figure.")] = True,
    device: options.Device = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit a study and its sensitivity runs, and overlay their indices."""
    with talking():
        from habitat_engine.api.sensitivity import sensitivity
        from habitat_engine.reporting.runs import findings

        where: dict = {"device": device, "workers": workers, "scheduler": scheduler}
        runs = sensitivity(study, out, score=score, overwrite=overwrite, report=report, **where)
    count = f"{len(runs.results)} of the {len(runs.runs)} runs have an index, with the base."
    say([count, *findings(runs), f"Results are in {out}."])

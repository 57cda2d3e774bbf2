"""`habitat-engine check-gpu`."""

from pathlib import Path
from typing import Annotated

import typer

from habitat_engine.cli.app import app, say, talking


@app.command("check-gpu")
def check_gpu(
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY]", help="A study file; by default the demo.")
    ] = None,
) -> None:
    """Check a GPU's answers against the CPU's, and time both."""
    agreed = True
    with talking():
        from habitat_engine.api.check_gpu import comparisons

        for comparison in comparisons(study):
            say(comparison.lines)
            agreed &= comparison.agrees
    if not agreed:
        typer.echo("Error: the GPU's answers cannot be trusted. Use --device cpu.", err=True)
        raise typer.Exit(1)

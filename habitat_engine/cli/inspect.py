"""`habitat-engine inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from habitat_engine.cli.app import app, say, talking


@app.command()
def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table, study, or ocean, tag or regions file.")
    ],
    species: Annotated[str | None, typer.Option(help="Species whose catch to show.")] = None,
) -> None:
    """Show how a file is understood: layout, units, coverage, and what would be left out."""
    with talking():
        from habitat_engine.api.inspect import inspect as describe

        say([describe(file, species)])

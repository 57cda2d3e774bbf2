"""`habitat-engine report`."""

from pathlib import Path
from typing import Annotated

import typer

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking


@app.command()
def report(
    result: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR...", help="What run, fit or compare wrote. Several are overlaid."
        ),
    ],
    out: Annotated[Path | None, typer.Option(help="Folder to write into, if not DIR.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write report.html and index.png from a stored result, without computing it again."""
    with talking():
        from habitat_engine.api.report import report

        path = report(result if len(result) > 1 else result[0], out, overwrite=overwrite)
    say([f"The report is {path}."])

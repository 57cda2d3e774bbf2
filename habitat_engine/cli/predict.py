"""`habitat-engine predict`."""

from pathlib import Path
from typing import Annotated

import typer

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking


@app.command()
def predict(
    folder: Annotated[Path, typer.Argument(help="The folder that `fit` or `compare` wrote.")],
    data: Annotated[Path, typer.Option(help="A table of times, positions and covariates.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    study: Annotated[
        Path | None, typer.Option(help="A study that says where the ocean is, if it has moved.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Predict the catch and the density in each row of a table, from a fitted model."""
    with talking():
        from habitat_engine.api.predict import predict

        rows = predict(folder, data, out, study=study, overwrite=overwrite)
    notes = [f"Note: {line}" for line in rows.attrs["notes"].splitlines()]
    say([*notes, f"Predicted {rows['expected'].count():,} of {len(rows):,} rows, in {out}."])

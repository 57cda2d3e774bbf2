"""`habitat-engine fit-depth`, `compare-depth` and `compare-periods`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking

Data = Annotated[
    Path, typer.Argument(metavar="DATA", help="A table of catches by hook, or by set and depth.")
]
Species = Annotated[str | None, typer.Option(help="FAO code or name. By default, the study's.")]
StudyFile = Annotated[Path | None, typer.Option(help="A study file that describes the gear.")]


@app.command()
def fit_depth(
    data: Data,
    out: options.Out,
    species: Species = None,
    study: StudyFile = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit a curve of catchability at depth to hook-level catches."""
    _work("fit_depth", data, out, species=species, study=study, overwrite=overwrite)


@app.command()
def compare_depth(
    data: Data,
    out: options.Out,
    species: Species = None,
    study: Annotated[
        Path | None, typer.Option(help="A study file with the gear, and the habitat to test.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Rank the habitat model and five others by how they predict the depth of catches."""
    _work("compare_depth", data, out, species=species, study=study, overwrite=overwrite)


@app.command()
def compare_periods(
    data: Data,
    out: options.Out,
    species: Species = None,
    study: StudyFile = None,
    reference: Annotated[
        str | None, typer.Option(help="The period to compare with. By default, the first.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate the change in abundance and biomass between periods."""
    settings = {"species": species, "study": study, "reference": reference}
    _work("compare_periods", data, out, overwrite=overwrite, **settings)


def _work(function: str, data: Path, out: Path, **settings: Any) -> None:
    with talking():
        from habitat_engine.api import depth_models
        from habitat_engine.hook_models.results import model_summary

        result = getattr(depth_models, function)(data, out, **settings)
    say([*model_summary(result), f"Results are in {out}."])

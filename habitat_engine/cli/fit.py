"""`habitat-engine fit`."""

from pathlib import Path
from typing import Annotated

import typer

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking
from habitat_engine.messages import InputError

_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".parquet", ".rds", ".rda", ".rdata")
_ARCHIVES = (".zip", ".gz")


@app.command()
def fit(
    study: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY",
            help="A study file, a result.nc to repeat, or a logbook with --species.",
        ),
    ],
    out: options.Out,
    species: Annotated[
        str | None,
        typer.Option(help="Fit this species in a logbook, and leave the study.toml in --out."),
    ] = None,
    overwrite: options.Overwrite = False,
    report: options.Report = True,
    device: options.Device = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Estimate the index, and the habitat with it, from the catches. Start here."""
    with talking():
        from habitat_engine.api.fit import fit
        from habitat_engine.reporting.summary import summary

        _check_species(study, species)
        assumed: list[str] = []
        if species is not None:
            study, assumed = _first_study(study, species, out, overwrite)
        try:
            where: dict = {"device": device, "workers": workers, "scheduler": scheduler}
            result = fit(study, out, overwrite=overwrite, report=report, **where)
        except InputError as error:
            if species is None:
                raise
            raise InputError(f"{error}\n{assumed[-1]}") from None
    say([*summary(result), *assumed, f"Results are in {out}."])


def _check_species(file: Path, species: str | None) -> None:
    suffix = file.suffix.lower()
    if species is None and suffix in _TABLES + _ARCHIVES:
        raise InputError(
            f"{file} is a table, not a study. To fit it as a logbook, name the species, as in "
            "--species BET."
        )
    if species is not None and suffix in (".toml", ".nc"):
        raise InputError(f"{file} names its own species. Remove --species, or give a logbook.")


def _first_study(logbook: Path, species: str, out: Path, overwrite: bool) -> tuple[Path, list[str]]:
    """A study written for the logbook, and lines on what it assumes and, last, how to change it."""
    from habitat_engine.api.first_study import assumptions, refit_command, write_first_study

    study = write_first_study(logbook, species, out, overwrite)
    return study, [
        "This first index assumes:",
        *(f"- {line}" for line in assumptions(study)),
        f"To change the settings, edit {study}, and then run: {refit_command(out)}",
    ]

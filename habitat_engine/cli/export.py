"""`habitat-engine export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking
from habitat_engine.messages import InputError


@app.command()
def export(
    result: Annotated[Path, Argument(metavar="DIR", help="What run, fit or compare wrote.")],
    format: Annotated[str, Option("--format", help="ss3, mfcl, jabba, spict, or effort.")],
    out: Annotated[Path, Option("--out", help="The file to write; for JABBA, a folder.")],
    template: Annotated[
        Path | None, Option(help="A data.ss or .frq to copy, with the fleet's index replaced.")
    ] = None,
    keep_level: Annotated[
        bool | None, Option(help="Scale to the level of the template's old index (the default).")
    ] = None,
    catch: Annotated[
        Path | None, Option(help="JABBA: a table of catches by year, whose years the output spans.")
    ] = None,
    fleet: Annotated[
        list[str] | None,
        Option(metavar="REGION=FLEET", help="Export this region as this fleet. May be repeated."),
    ] = None,
    years: Annotated[
        tuple[int, int] | None, Option(metavar="FIRST LAST", help="The years to export.")
    ] = None,
    quarters_from: Annotated[
        float | None,
        Option(metavar="YEAR", help="Number quarters as model years, from 1 at the start of YEAR."),
    ] = None,
    model_years: Annotated[
        str | None,
        Option(help="For an index by fishing years: are the model's years fishing or calendar?"),
    ] = None,
    column7: Annotated[str | None, Option(help="MULTIFAN-CL: penalty, variance or none.")] = None,
    size_kinds: Annotated[
        int | None, Option(help="MULTIFAN-CL: 2 (default) for lengths and weights, 1 for either.")
    ] = None,
    relative_levels: Annotated[
        bool | None, Option(help="Put regions on one scale, to share a catchability.")
    ] = None,
    min_se: Annotated[float | None, Option(help="Raise smaller standard errors to this.")] = None,
    skip: Annotated[
        bool, Option("--skip", help="Leave out periods that the model cannot take.")
    ] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Write the index for Stock Synthesis, MULTIFAN-CL, JABBA or SPiCT, or effective effort."""
    with talking():
        from habitat_engine.api.export import export

        written = export(
            result,
            format,
            out,
            template=template,
            keep_level=keep_level,
            catch=catch,
            fleets=_fleets(fleet) if fleet else None,
            years=years,
            quarters_from=quarters_from,
            model_years=model_years,
            column7=column7,
            size_kinds=size_kinds,
            relative_levels=relative_levels,
            min_se=min_se,
            skip=skip,
            overwrite=overwrite,
        )
    say(f"Wrote {path}." for path in written)


def _fleets(pairs: list[str]) -> dict[str, int | str]:
    fleets: dict[str, int | str] = {}
    for pair in pairs:
        region, _, fleet = pair.rpartition("=")
        if not region or not fleet.strip() or region in fleets:
            raise InputError(f"--fleet {pair!r}: give each region once, as in --fleet WCPO=15.")
        fleets[region] = fleet
    return fleets

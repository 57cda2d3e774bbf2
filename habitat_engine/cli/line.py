"""`habitat-engine line` and `line-density`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking
from habitat_engine.messages import InputError

Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="A parameter, such as hooking_rate=0.2. Repeatable."
    ),
]


@app.command()
def line(
    out: options.Out,
    soak_hours: Annotated[float, typer.Option(help="Length of the soak.")] = 8,
    settings: Settings = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Simulate baits and catch through a soak. Compare values with --set density=2,4,6."""
    with talking():
        from habitat_engine.api.line import simulate_line

        soak = simulate_line(soak_hours, out, overwrite=overwrite, **_parameters(settings))
    end = soak.isel(hours=-1)
    catch, baits = (
        "–".join(dict.fromkeys(f"{float(value):.1f}" for value in (share.min(), share.max())))
        for share in (end["catch"], end["baits"])
    )
    told = f"Simulated {float(end['hours']):.3g} hours: {catch} fish and {baits} baits"
    say([f"{told} on 100 hooks.", f"Results are in {out}."])


@app.command()
def line_density(
    sets: Annotated[Path, typer.Argument(metavar="SETS", help="A table with a row for each set.")],
    out: options.Out,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=YOURS", help="A column's name, such as catch=NT. Repeatable."),
    ] = None,
    settings: Settings = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate each set's relative density from its catch and baits left."""
    with talking():
        from habitat_engine.api.line import line_density

        columns = _pairs(column, "--column")
        found = line_density(
            sets, out, columns=columns, overwrite=overwrite, **_parameters(settings)
        )
    counts = ", ".join(f"{n:,} {status}" for status, n in found["status"].value_counts().items())
    say([f"{len(found):,} sets: {counts}.", f"Results are in {out}."])


def _pairs(given: list[str] | None, flag: str) -> dict[str, str]:
    pairs = {}
    for item in given or []:
        name, _, value = (part.strip() for part in item.partition("="))
        name = name.lower().replace("-", "_")
        if not name or not value:
            raise InputError(f"{flag} {item} is not understood. Write it as NAME=VALUE.")
        if name in pairs:
            raise InputError(f"{flag} gives {name} twice. Keep one.")
        pairs[name] = value
    return pairs


def _parameters(settings: list[str] | None) -> dict[str, Any]:
    from habitat_engine.simulate.line import check_names

    pairs = _pairs(settings, "--set")
    check_names(pairs)
    return {name: text.split(",") if "," in text else text for name, text in pairs.items()}

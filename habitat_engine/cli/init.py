"""`habitat-engine init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking
from habitat_engine.results.staging import staged_file

_OCEANS = (
    "Its ocean is the built-in atlas, which needs no network but is the same in every year. The "
    'file shows how to use "godas", "woa23" or your own netCDF.'
)


@app.command()
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("study.toml"),
    overwrite: options.Overwrite = False,
) -> None:
    """Write a commented study file, to point at your own data."""
    if path.is_dir():
        path /= "study.toml"
    with talking(), staged_file(path, overwrite) as scratch:
        scratch.write_bytes((files("habitat_engine") / "study" / "template.toml").read_bytes())
    say([f"Wrote {path}. Point it at your files, then: habitat-engine fit {path} --out results"])
    say([_OCEANS])

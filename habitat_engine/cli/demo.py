"""`habitat-engine demo`."""

from pathlib import Path
from typing import Annotated

import typer

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking


@app.command()
def demo(
    out: options.Out = Path("habitat-demo"),
    overwrite: options.Overwrite = False,
    report: options.Report = True,
    seed: Annotated[int, typer.Option(help="Seed of the simulated catches.")] = 1,
) -> None:
    """Simulate a Pacific fishery with a known decline, and find it. Needs no downloads."""
    with talking():
        from habitat_engine.api.demo import demo
        from habitat_engine.reporting.summary import summary

        result = demo(out, overwrite=overwrite, report=report, seed=seed)
    say(
        [
            "A simulated Pacific fishery, whose hooks went deeper while its stock declined.",
            *summary(result),
            f"Results are in {out}." + (f" Open {out / 'report.html'}." if report else ""),
            f"To start a study of your own, copy {out / 'study.toml'}.",
        ]
    )

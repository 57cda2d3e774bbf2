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
    moving_stock: Annotated[
        bool, typer.Option(help="Also fit a stock that moves, with and without habitat.")
    ] = True,
) -> None:
    """Simulate Pacific fisheries with a known decline, and find it. Needs no downloads."""
    with talking():
        from habitat_engine.api.demo import MOVING_STOCK, demo
        from habitat_engine.reporting import trends
        from habitat_engine.reporting.summary import summary
        from habitat_engine.results.netcdf import open_result

        result = demo(out, overwrite=overwrite, report=report, seed=seed, moving_stock=moving_stock)
        inner = out / MOVING_STOCK
        changes = trends.lines(open_result(inner)) if moving_stock else []
    lines = [
        "A simulated Pacific fishery, whose hooks went deeper while its stock declined.",
        *summary(result),
        f"Results are in {out}." + (f" Open {out / 'report.html'}." if report else ""),
    ]
    if moving_stock:
        lines += [
            "",
            "A second simulated stock also moved east, and the fleet followed it.",
            "The usual models allow for hooks between floats (HBF), but not for habitat.",
            *changes,
            f"Results are in {inner}." + (f" Open {inner / trends.FIGURE}." if report else ""),
            "",
        ]
    say([*lines, f"To start a study of your own, copy {out / 'study.toml'}."])

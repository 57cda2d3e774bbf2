"""`habitat-engine run`."""

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking


@app.command()
def run(
    study: options.Study,
    out: options.Out,
    overwrite: options.Overwrite = False,
    report: options.Report = True,
    device: options.Device = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compute effective effort and the index under assumed habitat curves."""
    with talking():
        from habitat_engine.api.run import run
        from habitat_engine.reporting.summary import summary

        where: dict = {"device": device, "workers": workers, "scheduler": scheduler}
        result = run(study, out, overwrite=overwrite, report=report, **where)
    say([*summary(result), f"Results are in {out}."])

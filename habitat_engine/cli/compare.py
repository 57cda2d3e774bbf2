"""`habitat-engine compare`."""

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking


@app.command()
def compare(
    study: options.Study,
    out: options.Out,
    overwrite: options.Overwrite = False,
    report: options.Report = True,
    device: options.Device = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit six models, choose one by cross-validation, and say why."""
    with talking():
        from habitat_engine.api.compare import compare
        from habitat_engine.reporting.choice import choice_lines
        from habitat_engine.reporting.summary import summary

        where: dict = {"device": device, "workers": workers, "scheduler": scheduler}
        result = compare(study, out, overwrite=overwrite, report=report, **where)
    say([*choice_lines(result), *summary(result), f"Results are in {out}."])

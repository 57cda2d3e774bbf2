"""`habitat-engine run`."""

from habitat_engine.cli.app import (
    Device,
    OutFolder,
    Overwrite,
    Report,
    Scheduler,
    StudyArgument,
    Workers,
    app,
    say,
    talking,
)


@app.command()
def run(
    study: StudyArgument,
    out: OutFolder,
    overwrite: Overwrite = False,
    report: Report = True,
    device: Device = "auto",
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute effective effort and the index. STUDY may be a result.nc to repeat."""
    with talking():
        from habitat_engine.api.run import run
        from habitat_engine.reporting.summary import summary

        result = run(
            study,
            out,
            overwrite=overwrite,
            report=report,
            device=device,
            workers=workers,
            scheduler=scheduler,
        )
    say([*summary(result), f"Results are in {out}."])

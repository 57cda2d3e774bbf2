"""`habitat-engine fit`."""

from habitat_engine.cli.app import (
    Device,
    OutFolder,
    Overwrite,
    Report,
    StudyArgument,
    app,
    say,
    talking,
)


@app.command()
def fit(
    study: StudyArgument,
    out: OutFolder,
    overwrite: Overwrite = False,
    report: Report = True,
    device: Device = "auto",
) -> None:
    """Estimate the habitat from the catches, and the index with it."""
    with talking():
        from habitat_engine.api.fit import fit
        from habitat_engine.reporting.summary import summary

        result = fit(study, out, overwrite=overwrite, report=report, device=device)
    say([*summary(result), f"Results are in {out}."])

"""`habitat-engine fit`."""

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking


@app.command()
def fit(
    study: options.Study,
    out: options.Out,
    overwrite: options.Overwrite = False,
    report: options.Report = True,
    device: options.Device = "auto",
) -> None:
    """Estimate the index, and the habitat with it, from the catches. Start here."""
    with talking():
        from habitat_engine.api.fit import fit
        from habitat_engine.reporting.summary import summary

        result = fit(study, out, overwrite=overwrite, report=report, device=device)
    say([*summary(result), f"Results are in {out}."])

"""`habitat-engine fit-soak` and `fit-bait`."""

from pathlib import Path
from typing import Annotated

import typer

from habitat_engine.cli import options
from habitat_engine.cli.app import app, say, talking

Data = Annotated[Path, typer.Argument(metavar="DATA", help="A table of observer records.")]


@app.command()
def fit_soak(
    data: Data,
    out: options.Out,
    species: Annotated[str | None, typer.Option(help="The species, if there are several.")] = None,
    timing: Annotated[bool, typer.Option(help="Include dawn and dusk where possible.")] = True,
    clock: Annotated[
        str | None, typer.Option(help="Clock of the times: utc, local, or hours ahead of UTC.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate the effect of soak time, dawn and dusk on catch."""
    with talking():
        from habitat_engine.api.observer_models import fit_soak
        from habitat_engine.hook_models.folder import coefficient_table

        model = fit_soak(
            data, out, species=species, timing=timing, clock=clock, overwrite=overwrite
        )
    say(
        [
            f"{model['catch']:,.0f} animals on {model['hooks']:,.0f} hooks in {model['sets']:,} "
            "sets. Logit of the catch per hook:",
            coefficient_table(model).to_string(index=False, float_format="{:.4g}".format),
            f"SD between sets {model['set_sd']:.3g}; dispersion {model['dispersion']:.2f}.",
            f"The model is in {out}. Name it as `fitted` in catchability.soak.",
        ]
    )


@app.command()
def fit_bait(data: Data, out: options.Out, overwrite: options.Overwrite = False) -> None:
    """Estimate the effect of soak time, depth and bait on bait loss."""
    with talking():
        from habitat_engine.api.observer_models import fit_bait
        from habitat_engine.hook_models.folder import coefficient_table

        model = fit_bait(data, out, overwrite=overwrite)
    base = f", with baits relative to {model['bait'].values[0]}" if "bait" in model else ""
    say(
        [
            f"{model['share_lost']:.0%} of baits were lost from {model['hooks']:,} hooks in "
            f"{model['sets']:,} sets. Logit of a bait remaining{base}:",
            coefficient_table(model).to_string(index=False, float_format="{:.4g}".format),
            f"Correlation of neighbouring hooks {model['correlation']:.2f}.",
            f"The model is in {out}. Name it as `fitted` in catchability.bait.",
        ]
    )

"""Trend error, coverage and the warning of gear drift, on fisheries that do not obey the engine.

    python benchmarks/fit_unruly.py --seeds 101 102
    python benchmarks/fit_unruly.py --scenarios rigging --fit '{"habitat": false}' --cache FOLDER

The logbooks come from unruly.py. All fits run in one process, at about 20 seconds each. Seeds 11
to 15 are kept for the manual's figures: try settings on seeds from 101.
"""

import argparse
import json
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import unruly
from scores import scored

import habitat_engine as he

USUAL = {"model": "spatiotemporal", "random": ["vessel"]}


def fitted(folder, settings):
    """The scores of one fit, and its warnings."""
    study = he.Study(
        species="BET",
        fishery=folder / "logbook.csv",
        ocean={"temperature": folder / "temperature.nc"},
        fit=USUAL | settings,
    )
    result, truth = he.fit(study), pd.read_csv(folder / "truth.csv")["truth"]
    score = scored(*(result[key][0] for key in ("index", "lower", "upper")), truth)
    said = result.attrs["warnings"]
    return score | {"se_log": float(result["se_log"].mean()), "warned": "gear_drift" in said}, said


def summarise(rows):
    rows = rows.assign(absolute=rows["trend"].abs())
    columns = ["trend", "absolute", "rms", "se_log", "covered", "warned"]
    rows = pd.concat([rows, rows.assign(scenario="all")]).groupby("scenario", sort=False)
    print("Means, %", (100 * rows[columns].mean()).round(1).assign(fits=rows.size()), sep="\n")


def main(scenarios, seeds, fit, cache, show_warnings):
    warnings.simplefilter("ignore", he.StudyWarning)
    rows, failures = [], 0
    for name in scenarios:
        for seed in seeds:
            folder = cache / f"{name}-{seed}"
            if not (folder / "truth.csv").exists():
                unruly.write(name, seed, folder)
            try:
                score, said = fitted(folder, fit)
            except he.InputError as error:
                print(f"{name:8} {seed:4}  FAILED: {error}", flush=True)
                failures += 1
                continue
            rows.append({"scenario": name} | score)
            print(
                f"{name:8} {seed:4}  trend {score['trend']:+6.1%}  covered {score['covered']:4.0%}"
                f"  se_log {score['se_log']:.3f}  gear_drift named: {score['warned']}",
                *[said] * show_warnings,
                sep="\n",
                flush=True,
            )
    if rows:
        summarise(pd.DataFrame(rows))
    if failures:
        raise SystemExit(f"Fits that failed, and are not in the means: {failures}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--scenarios", nargs="+", choices=unruly.SCENARIOS, default=list(unruly.SCENARIOS)
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[101])
    parser.add_argument("--fit", type=json.loads, default={}, help=f"JSON, added to {USUAL}")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the logbooks")
    parser.add_argument("--show-warnings", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(**vars(options) | {"cache": options.cache or Path(scratch)})

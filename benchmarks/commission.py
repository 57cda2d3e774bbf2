"""Time, memory and error of `habitat-engine fit` on a commission's whole logbook, simulated.

    python benchmarks/commission.py FOLDER                 2 million sets, 4,000 vessels, 70 years
    python benchmarks/commission.py FOLDER --share 0.05    the same fishery, from 5% of its sets
    python benchmarks/commission.py OTHER --habitat --delta   delta-lognormal catches, with habitat

The first run writes the logbook, study.toml and truth.csv into FOLDER. Later runs reuse them, and
may fit another --family or --share. Each fit's result stays in a folder inside.
"""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from commission_logbook import Commission
from measure import command, processor
from scores import scored

STUDY = """\
# A SIMULATED fishery. Its true index is in truth.csv.
species = "BET"
fishery = {{ path = "{logbook}", cell = 1 }}
index = {{ period = "quarter" }}
{ocean}
[fit]
model = "spatiotemporal"
resolution = 5
family = "{family}"
habitat = {habitat}
random = {random}
"""
OCEAN = 'ocean = { temperature = "ocean.nc", oxygen = "ocean.nc" }\ngear = { shoaling = 0 }\n'


def study_text(model, family, logbook):
    return STUDY.format(
        logbook=logbook,
        ocean=OCEAN if model.habitat else "",
        family=family,
        habitat=json.dumps(model.habitat),
        random=json.dumps(["vessel", "trip"] if model.trip_sd else ["vessel"]),
    )


def write(model, family, folder):
    folder.mkdir(parents=True, exist_ok=True)
    logbook, truth = model.simulate()
    logbook.to_parquet(folder / "logbook.parquet", index=False)
    truth.to_csv(folder / "truth.csv", index=False)
    if model.habitat:
        fields = model.ocean()
        packed = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32768, "zlib": True}
        fields.to_netcdf(folder / "ocean.nc", encoding=dict.fromkeys(fields.data_vars, packed))
    (folder / "study.toml").write_text(study_text(model, family, "logbook.parquet"), "utf-8")
    (folder / "simulation.json").write_text(json.dumps(asdict(model) | {"family": family}))
    print(
        f"{len(logbook):,} sets, {logbook['vessel'].nunique():,} vessels, "
        f"{logbook['trip'].nunique():,} trips, {(logbook['catch'] == 0).mean():.0%} zeros",
        flush=True,
    )


def write_sample(folder, name, share, seed):
    sample = pd.read_parquet(folder / "logbook.parquet").sample(frac=share, random_state=seed)
    sample.sort_index().to_parquet(folder / name, index=False)


def apart(function, *arguments):
    """Call it in another process, since a command's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1) as pool:
        pool.submit(function, *arguments).result()


def prepared(folder, asked, family, share):
    """The study to fit, after writing what the folder lacks."""
    record = folder / "simulation.json"
    if not record.exists():
        true_family = "delta-lognormal" if asked.get("delta") else "negative-binomial"
        apart(write, Commission(**asked), family or true_family, folder)
    saved = asdict(Commission()) | json.loads(record.read_text())
    usual = saved.pop("family")
    if saved | asked != saved:
        sys.exit(f"{folder} holds another fishery: {saved}. Give a new folder.")
    model, family, logbook = Commission(**saved), family or usual, "logbook.parquet"
    if family == usual and share == 1:
        return folder / "study.toml"
    if share < 1:
        logbook = f"logbook-{share:g}.parquet"
        apart(write_sample, folder, logbook, share, model.seed)
    study = folder / f"study-{family}-{share:g}.toml"
    study.write_text(study_text(model, family, logbook), "utf-8")
    return study


def main(folder, family=None, share=1, no_fit=False, no_report=False, **asked):
    study = prepared(folder, asked, family, share)
    if no_fit:
        return
    out = folder / study.stem.replace("study", "fit")
    seconds, peak = command("fit", study, "--out", out, "--overwrite", *["--no-report"] * no_report)
    both = pd.read_csv(out / "index.csv").merge(
        pd.read_csv(folder / "truth.csv"), on=["year", "quarter"], validate="one_to_one"
    )
    both = both.dropna(subset="index")
    score = scored(*(both[key] for key in ("index", "lower", "upper", "true_index")), per_year=4)
    print(f"{processor()}: {seconds:.0f} s, {peak:.2f} GB at the peak")
    print(
        f"{len(both)} quarters: RMS error of the log index {score['rms']:.4f} "
        f"(mean se_log {both['se_log'].mean():.4f}), trend off by {score['trend']:+.1%}, "
        f"{score['covered']:.1%} covered"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("folder", type=Path)
    for option in ("sets", "vessels", "years", "seed"):
        parser.add_argument(f"--{option}", type=int, help=f"default {getattr(Commission, option)}")
    parser.add_argument("--habitat", action="store_true", help="catches depend on the ocean")
    parser.add_argument("--delta", action="store_true", help="catches are delta-lognormal")
    parser.add_argument("--trip-sd", type=float, help="simulate and fit an effect of each trip")
    parser.add_argument("--family", help="fit.family")
    parser.add_argument("--share", type=float, help="fit this share of the sets, drawn at random")
    parser.add_argument("--no-fit", action="store_true", help="only write the files")
    parser.add_argument("--no-report", action="store_true", help="time the fit without its report")
    main(**vars(parser.parse_args()))

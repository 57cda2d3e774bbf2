"""Processor time and trend error beside sdmTMB itself, on a simulated logbook from unruly.py.

    python benchmarks/fit_sdmtmb.py FOLDER [--families nbinom2 delta_gamma]

Both fit about 19,000 sets with year effects, spatial and AR(1) fields on about 215 nodes, random
vessels, an effect of HBF and log hooks as offset, and correct the index's bias. Each time is that
of a whole command from a cold start. Ours, without habitat, also fits its seasonal field and HBF
slopes, compiles its kernels and draws its report. sdmTMB is already compiled, and has one thread,
so that no waiting thread counts against it.

sdmTMB takes many minutes, so FOLDER keeps its answers and times, and later runs repeat only ours.
A first run needs R with sdmTMB and jsonlite. Link R to a fast BLAS, such as OpenBLAS.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import unruly
from measure import command, processor, program, with_processor_time
from scores import scored

FAMILIES = {"nbinom2": "negative-binomial", "delta_gamma": "delta-gamma"}
SCRIPT = Path(__file__).parent / "sdmtmb" / "fit.R"
NODES = 215
REPEATS = 3  # of our command, of which the median counts
GRID_STEP = 5  # degrees
FEWEST_HBF = 5  # as the engine keeps by default
STUDY = """\
species = "BET"
fishery = "logbook.csv"
fit = {{ model = "spatiotemporal", family = "{family}", habitat = false, random = ["vessel"] }}
"""


def projected(table):
    """With `x` and `y` in thousands of km, on a sinusoidal map."""
    east = (table["lon"] - (unruly.WEST + unruly.EAST) / 2) * np.cos(np.deg2rad(table["lat"]))
    return table.assign(x=0.1112 * east, y=0.1112 * table["lat"])


def write_tables(folder):
    sets = pd.read_csv(folder / "logbook.csv")
    projected(sets[sets["hbf"] >= FEWEST_HBF]).to_csv(folder / "sets.csv", index=False)
    lat, lon = np.mgrid[
        unruly.SOUTH + GRID_STEP / 2 : unruly.NORTH : GRID_STEP,
        unruly.WEST + GRID_STEP / 2 : unruly.EAST : GRID_STEP,
    ].reshape(2, -1)
    grid = pd.DataFrame({"lat": lat, "lon": lon, "area": np.cos(np.deg2rad(lat))})
    projected(grid).to_csv(folder / "grid.csv", index=False)


def require_sdmtmb():
    loads = ["Rscript", "-e", "library(sdmTMB); library(jsonlite)"]
    if not shutil.which("Rscript") or subprocess.run(loads, capture_output=True).returncode:
        sys.exit("This needs Rscript on the PATH, with sdmTMB and jsonlite. Install them first.")


def theirs(folder, family, nodes, profile):
    """sdmTMB's answer and times, from the folder if it has them."""
    kept = folder / f"sdmtmb-{family}-{nodes}{'' if profile else '-no-profile'}.json"
    if not kept.exists():
        require_sdmtmb()
        write_tables(folder)
        answer = kept.with_suffix(".part")
        arguments = ("Rscript", SCRIPT, folder, family, nodes, profile, answer)
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        _, peak, busy = with_processor_time(program, *arguments, env=one_thread)
        times = {"processor_seconds": busy, "peak_gb": peak, "processor": processor()}
        kept.write_text(json.dumps(json.loads(answer.read_text()) | times))
        answer.unlink()
    return json.loads(kept.read_text())


def ours(folder, family, *flags):
    study, out = folder / f"study-{family}.toml", folder / f"fit-{family}"
    study.write_text(STUDY.format(family=FAMILIES[family]), "utf-8")
    arguments = "fit", study, "--out", out, "--overwrite", *flags
    runs = [with_processor_time(command, *arguments) for _ in range(REPEATS)]
    _, peak, busy = np.median(runs, axis=0)
    return dict(pd.read_csv(out / "index.csv")) | {"processor_seconds": busy, "peak_gb": peak}


def show(name, fit, truth):
    level = np.mean(fit["index"])
    score = scored(*(np.divide(fit[key], level) for key in ("index", "lower", "upper")), truth)
    print(
        f"  {name:15}{fit['processor_seconds']:7.1f} processor seconds, {fit['peak_gb']:.2f} GB; "
        f"trend off by {score['trend']:+.1%}, RMS error {score['rms']:.3f}",
        flush=True,
    )


def main(folder, families, scenario, seed, nodes, no_profile, peer_only):
    folder = folder / f"{scenario}-{seed}"
    if not (folder / "truth.csv").exists():
        unruly.write(scenario, seed, folder)
    truth = pd.read_csv(folder / "truth.csv")["truth"]
    for family in families:
        peer = theirs(folder, family, nodes, not no_profile)
        print(
            f"{family}: sdmTMB {peer['sdmtmb']}, TMB {peer['tmb']}, {peer['blas']}, "
            f"{peer['nodes']} nodes, on {peer['processor']}; largest gradient "
            f"{peer['gradient']:.1g}{'' if peer['converged'] else ', NOT CONVERGED'}"
        )
        show("sdmTMB", peer, truth)
        for flags in () if peer_only else ([], ["--no-report"]):
            fit = ours(folder, family, *flags)
            show(flags[0] if flags else "habitat-engine", fit, truth)
            ratio = peer["processor_seconds"] / fit["processor_seconds"]
            print(f"  {ratio:.1f} times as fast, on {processor()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--scenario", choices=unruly.SCENARIOS, default="shifts")
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--nodes", type=int, default=NODES, help="of sdmTMB's mesh")
    parser.add_argument("--no-profile", action="store_true", help="sdmTMB's default optimiser")
    parser.add_argument("--peer-only", action="store_true", help="fit and keep sdmTMB's side only")
    main(**vars(parser.parse_args()))

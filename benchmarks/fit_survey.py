"""The index of a real survey beside sdmTMB's, for three families.

    python benchmarks/fit_survey.py FOLDER [--cell 0.05]

FOLDER holds Fisheries and Oceans Canada's hard-bottom longline survey of yelloweye rockfish, from
the R package sdmTMB: `yelloweye_sets.csv`, its 2 km grid `yelloweye_grid.csv`, and sdmTMB's answers
on two meshes, `yelloweye_sdmtmb.csv`. Both programs fit year effects, log depth and its square, a
spatial field and independent yearly fields, and sum the grid with a correction for bias.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import habitat_engine as he

FAMILIES = ("negative-binomial", "delta-gamma", "delta-lognormal")


def survey(folder, family, cell):
    """The study. With a `cell` of None, the positions are taken as the default's 1° cells."""
    fit = {"model": "spatiotemporal", "family": family, "habitat": False}
    return he.Study(
        species="yelloweye",
        fishery={"path": folder / "yelloweye_sets.csv", "cell": cell},
        fit=fit | {"temporal": "independent", "density": ["log_depth", "log_depth2"]},
        index={"domain": folder / "yelloweye_grid.csv"},
    )


def beside_sdmtmb(folder, family, cell):
    """Our index and standard error over sdmTMB's, by mesh and year."""
    ours = he.fit(survey(folder, family, cell))[["index", "se_log"]].isel(region=0, drop=True)
    theirs = pd.read_csv(folder / "yelloweye_sdmtmb.csv").query("family == @family")
    theirs = theirs.set_index(["cutoff_km", "year"])[["index", "se_log"]]
    return ours.sel(period=theirs.index.get_level_values("year")).to_array().values.T / theirs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cell", type=float, default=0.05, help="degrees")
    given = parser.parse_args()
    warnings.simplefilter("ignore", he.StudyWarning)
    print("| Family | Mesh cutoff (km) | Largest gap in the index | Our SE over theirs, mean |")
    print("|---|---|---|---|")
    for family in FAMILIES:
        for mesh, ratio in beside_sdmtmb(given.folder, family, given.cell).groupby("cutoff_km"):
            gap = (ratio["index"] - 1).abs().max()
            print(f"| {family} | {mesh} | {gap:.1%} | {ratio['se_log'].mean():.2f} |", flush=True)

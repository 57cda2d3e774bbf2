"""Where clusters of species composition help an index, and where they hurt it.

    python benchmarks/targeting.py FOLDER [--spatiotemporal]

FOLDER holds logbooks simulated by H. Winker's cpueTargeting, each in a folder with
`logbook.csv.gz`, `temperature.nc` and `truth.csv`. The error is that of the change from the first
year to the last, along a straight line through the log of the index over the truth. Every species
starts from a flat curve. "No gear" hides the hooks between floats, as many logbooks do.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from fit_other_simulator import logbooks

import habitat_engine as he

SPECIES = ("BET", "YFT", "ALB", "BFT")


def trend_error(result, truth):
    years = result["year"].values
    log = np.log(result["index"].values[0] / truth[years].to_numpy())
    return 100 * np.expm1(np.polyfit(years, log, 1)[0] * np.ptp(years))


def studies(folder, species, spatiotemporal):
    log = pd.read_csv(folder / "logbook.csv.gz")
    study = he.Study(
        species=species,
        fishery={"path": log},
        ocean={"temperature": folder / "temperature.nc"},
        grid={"cell": 5},
        gear={"shoaling": 0},
        habitat={"temperature": [[0, 1], [32, 1]], "hypotheses": 1},
    )
    if spatiotemporal:
        return {"spatio-temporal": study.replace(fit={"model": "spatiotemporal"})}
    blind = study.replace(fishery={"path": log.assign(hbf=10)}, fit={"fixed": True})
    return {"plain, no gear": blind, "plain": study}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--spatiotemporal", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", he.StudyWarning)
    rows = []
    for folder in logbooks(options.folder):
        truth = pd.read_csv(folder / "truth.csv").pivot_table("truth", "year", "species")
        for species in SPECIES:
            for model, study in studies(folder, species, options.spatiotemporal).items():
                errors = (
                    trend_error(he.fit(study.replace(fit={"targeting": on})), truth[species])
                    for on in (False, True)
                )
                rows.append((model, species, folder.name, *errors))
    table = pd.DataFrame(rows, columns=["model", "species", "logbook", "without", "with"])
    table = table.set_index(["model", "species", "logbook"]).sort_index()
    print("Trend error (%), without targeting and with it", table.round(0).to_string(), sep="\n")
    size = table.abs().assign(helped=lambda t: t["with"] < t["without"])
    for keys in (["model", "species"], ["model"]):
        mean = size.groupby(keys).agg({"without": "mean", "with": "mean", "helped": "sum"})
        print("\nMean absolute error (%)", mean.round(1).to_string(), sep="\n")


if __name__ == "__main__":
    main()

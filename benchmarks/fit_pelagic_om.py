"""Trend error and coverage on a logbook simulated after R. Sant'Ana's pelagicOM.

    python benchmarks/fit_pelagic_om.py FOLDER

FOLDER holds logbook.parquet, with catches in tonnes, and truth.csv. That fishery has no ocean.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scores import scored

import habitat_engine as he

FIT = {
    "model": "spatiotemporal",
    "habitat": False,
    "cell_effect": True,
    "random": "VesselID",
    "covariates": "FishingStrategy",
}


def main(folder):
    warnings.simplefilter("ignore", he.StudyWarning)
    truth = pd.read_csv(folder / "truth.csv")["B_total"]
    logbook = {"path": folder / "logbook.parquet", "catch_unit": "tonnes"}
    study = he.Study(species="BET", fishery=logbook, gear={"min_hbf": 1}, fit=FIT)
    # The simulator's sea is a box of equal cells, which covers real land too.
    lat, lon = np.mgrid[-44.5:45, -59.5:15].reshape(2, -1)
    box = pd.DataFrame({"lat": lat, "lon": lon, "area": 10_000})
    for name, domain in (("The fished sea", None), ("The simulator's box", box)):
        result = he.fit(study.replace(index={"domain": domain}))
        series = (result[key].values[0] for key in ("index", "lower", "upper"))
        score = scored(*series, (truth / truth.mean()).to_numpy())
        print(f"{name}: trend off by {score['trend']:+.1%}, {score['covered']:.1%} covered")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

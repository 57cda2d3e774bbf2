"""The plain and the spatio-temporal fit on logbooks simulated by H. Winker's cpueTargeting.

    python benchmarks/fit_other_simulator.py FOLDER

FOLDER holds a folder for each logbook, with logbook.csv.gz, temperature.nc and truth.csv. Bigeye
starts from the built-in curves, and the other species from flat ones. In that simulator the sets
in a 1° cell compete for its fish through the year, so one fit has their log as a covariate.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scores import scored

import habitat_engine as he
from habitat_engine.fitting.curves import with_a_curve


def fits(folder):
    log = pd.read_csv(folder / "logbook.csv.gz")
    log["crowding"] = np.log(log.groupby(["year", "lat", "lon"])["hooks"].transform("sum"))
    for species, truth in pd.read_csv(folder / "truth.csv").groupby("species")["truth"]:
        study = he.Study(
            species=species,
            fishery=log,
            ocean={"temperature": folder / "temperature.nc"},
            grid={"cell": 5},
            habitat={"hypotheses": 1},
            fit={"model": "spatiotemporal", "random": ["vessel"]},
        )
        studies = {
            "plain": with_a_curve(study).replace(fit={"model": "plain", "random": []}),
            "spatiotemporal": study,
            "with crowding": study.replace(fit={"covariates": "crowding"}),
        }
        for name, each in studies.items():
            result = he.fit(each)
            series = (result[key].values[0] for key in ("index", "lower", "upper"))
            row = {"logbook": folder.name, "species": species, "model": name}
            yield row | scored(*series, truth.to_numpy())


def main(folder):
    warnings.simplefilter("ignore", he.StudyWarning)
    rows = pd.DataFrame(row for each in sorted(Path(folder).iterdir()) for row in fits(each))
    rows["trend"] = rows["trend"].abs()
    for by in (["species", "logbook"], ["species"], ["logbook"], []):
        means = rows.groupby([*by, "model"])[["trend", "rms", "covered"]].mean()
        print((100 * (means.unstack() if by else means)).round(1).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])

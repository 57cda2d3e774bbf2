"""The plain and the spatio-temporal fit on logbooks simulated by H. Winker's cpueTargeting.

    python benchmarks/fit_other_simulator.py FOLDER

FOLDER holds a folder for each logbook, with logbook.csv.gz, temperature.nc and truth.csv. Bigeye
starts from the built-in curves, and the other species from flat ones.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
from scores import scored

import habitat_engine as he
from habitat_engine.fitting.curves import with_a_curve


def fits(folder):
    log = pd.read_csv(folder / "logbook.csv.gz")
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
        }
        for name, each in studies.items():
            result = he.fit(each)
            series = (result[key].values[0] for key in ("index", "lower", "upper"))
            row = {"logbook": folder.name, "species": species, "model": name}
            yield row | scored(*series, truth.to_numpy())


def logbooks(folder):
    """Those of this simulator, since the folder may hold others too."""
    return [Path(folder) / name for name in ("default-1", "stress-1", "thermo-1", "thermo-2")]


def main(folder):
    warnings.simplefilter("ignore", he.StudyWarning)
    rows = pd.DataFrame(row for each in logbooks(folder) for row in fits(each))
    rows["trend"] = rows["trend"].abs()
    for by in (["species", "logbook"], ["species"], ["logbook"], []):
        means = rows.groupby([*by, "model"])[["trend", "rms", "covered"]].mean()
        print((100 * (means.unstack() if by else means)).round(1).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The trend error that `run` reports from its test of the gear, beside the true one.

    python benchmarks/gear_check.py FOLDER

FOLDER is as for `targeting.py`. Both errors are of the last three years against the first three.
"""

import sys
import warnings

import pandas as pd
from fit_other_simulator import logbooks

import habitat_engine as he
from habitat_engine.results.change import relative_change


def errors(folder, species, model):
    study = he.Study(
        species=species,
        fishery=folder / "logbook.csv.gz",
        ocean={"temperature": folder / "temperature.nc"},
        grid={"cell": 5},
        habitat={"model": model, "hypotheses": 1},
        index={"bootstrap": 0},
    )
    result = he.run(study).isel(region=0)
    years, truth = result["year"].values, pd.read_csv(folder / "truth.csv")
    truth = truth.pivot_table("truth", "year", "species")[species][years].to_numpy()
    found, true = (1 + relative_change(years, v) for v in (result["index"].values, truth))
    told = (100 * result[f"gear_trend_error{end}"].item() for end in ("", "_lower", "_upper"))
    return 100 * (found / true - 1), *told, "still depends" in result.attrs["verdict"]


def main():
    warnings.simplefilter("ignore", he.StudyWarning)
    rows = {
        (species, model, folder.name): errors(folder, species, model)
        for species, model in [
            ("BET", "depth"),
            ("BET", "habitat"),
            ("YFT", "depth"),
            ("ALB", "depth"),
        ]
        for folder in logbooks(sys.argv[1])
    }
    columns = ["true error (%)", "reported", "lower", "upper", "warned"]
    print(pd.DataFrame(rows.values(), pd.Index(list(rows)), columns).round(0).to_string())


if __name__ == "__main__":
    main()

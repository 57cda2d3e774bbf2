"""Time and peak memory of `habitat-engine fit`, from a cold start to the written folder.

python benchmarks/fit_scale.py plain            370,000 simulated strata in 8,000 cells of 1°
python benchmarks/fit_scale.py spatiotemporal   a million sets, 500 vessels and 120 quarters
python benchmarks/fit_scale.py STUDY            a study of your own, such as the Pacific case
"""

import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from fit_simulation import SHIFTING
from measure import command

import habitat_engine as he
from habitat_engine.simulate.fleet import OperatingModel
from habitat_engine.simulate.ocean import is_sea, ocean_dataset

CELLS = 8000
STUDY = """\
species = "BET"
fishery = "logbook.csv"
ocean = { temperature = "ocean.nc", oxygen = "ocean.nc", currents = "ocean.nc" }
index = { regions = "wcpo-epo" }
"""
MILLION = STUDY.replace('"wcpo-epo"', '"wcpo-epo", period = "quarter"')
MILLION += 'fit = { model = "spatiotemporal", random = ["vessel"] }\n'


@dataclass(frozen=True)
class EvenFleet(OperatingModel):
    """Fishes `CELLS` cells evenly, so that nearly every set is a stratum of its own."""

    def _positions(self, year, rng):
        lat, lon = np.mgrid[-29.5:35, 135.5:275].reshape(2, -1)
        cells = rng.choice(np.flatnonzero(is_sea(lat, lon)), CELLS, replace=False)
        return np.array([lat, lon])[:, rng.choice(cells, len(year))]


def simulated(folder, plain):
    model = EvenFleet(years=(1966, 1996), sets_per_year=15_000, sampled_hooks=10)
    if not plain:
        model = replace(
            SHIFTING, years=(1990, 2019), sets_per_year=33_334, vessels=500, sampled_hooks=10
        )
    model.logbook(seed=1).to_csv(folder / "logbook.csv", index=False)
    ocean_dataset(model.years).to_netcdf(folder / "ocean.nc")
    (folder / "study.toml").write_text(STUDY if plain else MILLION, encoding="utf-8")
    return folder / "study.toml"


def main(study):
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "fit"
        if study in ("plain", "spatiotemporal"):
            study = simulated(Path(scratch), study == "plain")
        seconds, peak = command("fit", study, "--out", out)
        result = he.open_result(out)
    cells = len(np.unique([result["stratum_lat"], result["stratum_lon"]], axis=1).T)
    print(
        f"{result.sizes['stratum']:,} strata, {cells:,} cells, {int(result['observations']):,} "
        f"observations, {int(result['iterations'])} steps: {seconds:.0f} s, "
        f"{peak:.2f} GB at the peak"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The corrections' cost and size.

python benchmarks/corrections.py              time them on 100,000 simulated sets
python benchmarks/corrections.py STUDY.toml   how far saturation moves that study's index
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import habitat_engine as he
from habitat_engine.catchability import corrections
from habitat_engine.engine.presets import resolved
from habitat_engine.messages import Notes

SETS = 100_000


def simulated_sets() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    start = rng.uniform(0, 40 * 365 * 24, SETS)
    hours = np.cumsum([start, *rng.uniform([[3], [2], [7]], [[6], [6], [12]], (3, SETS))], axis=0)
    stages = ["set_start", "set_end", "haul_start", "haul_end"]
    times = [pd.Timestamp("1980") + pd.to_timedelta(stage, "h") for stage in hours]
    sets = pd.DataFrame(dict(zip(stages, times, strict=True)))
    hbf = rng.integers(5, 30, SETS)
    return sets.assign(
        year=sets["set_start"].dt.year,
        lat=rng.uniform(-45, 45, SETS),
        lon=rng.uniform(130, 280, SETS),
        hooks=2000.0,
        catch=rng.poisson(8, SETS),
        hbf_min=hbf,
        hbf_max=hbf,
        bait=pd.Categorical(rng.choice(["squid", "sardine"], SETS)),
    )


def cost() -> None:
    settings = {"soak": {"timing": True}, "bait": True, "day_night": True, "clock": "utc"}
    study, sets = resolved(he.Study(species="BET", catchability=settings)), simulated_sets()
    start = time.process_time()
    factors = corrections.factors(study, sets, Notes())
    corrections.night_shares(study, sets, Notes())
    ready = time.process_time()
    for factor in factors:
        factor.estimate()
    print(f"CPU seconds: {ready - start:.2f} to prepare, {time.process_time() - ready:.3f} a draw")


def saturation(path: str) -> None:
    changes = {"habitat": {"hypotheses": 1}, "catchability": {"saturation": True}}
    result = he.run(he.Study.load(path).replace(**changes))
    print(*(note for note in result.attrs["notes"].splitlines() if note.startswith("Saturation")))
    added = result["step_added"]
    moved = abs(added.isel(step=-1) / added.isel(step=-2) - 1).max("period")
    print("Largest change of the index in a period:", moved.to_series().round(4).to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore", he.StudyWarning)
    saturation(sys.argv[1]) if len(sys.argv) > 1 else cost()

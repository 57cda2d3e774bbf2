"""Held-out deviance on C. P. Goodyear's simulated LLSIM logbook (blue marlin).

python benchmarks/fit_llsim.py LLSIM_BUM_Example_logbook.csv TEMPERATURE.nc
"""

import sys

import habitat_engine as he
from habitat_engine.comparison.contest import compare_models
from habitat_engine.execution.compute import computing
from habitat_engine.messages import Notes
from habitat_engine.strata.case import prepare

# Model-constructed: most time in the mixed layer, next to none in water 8 °C colder.
CURVE = [(-8, 0.02), (-4, 0.1), (-2, 0.3), (0, 1)]


def main(logbook, temperature):
    for gear in ([], ["fleet", "light", "bait", "hook"]):
        study = he.Study(
            species="BUM",
            fishery={"path": logbook, "hook_unit": 1000, "columns": {"lat": "lat", "lon": "lon"}},
            ocean={"temperature": temperature},
            grid={"cell": 5},
            habitat={"temperature": CURVE, "relative_to": "mixed-layer"},
            fit={"categorical": gear},
        )
        with computing("cpu") as compute:
            case = prepare(study, Notes(), gear)
            found = compare_models(case, {name: name for name in gear}, compute)
        print(
            f"Covariates: {gear}; chosen: {found.chosen}",
            found.scores.to_string(),
            sep="\n",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Held-out deviance on C. P. Goodyear's simulated LLSIM logbook, for blue marlin and swordfish.

python benchmarks/fit_llsim.py LLSIM_BUM_Example_logbook.csv TEMPERATURE.nc
"""

import sys

import habitat_engine as he
from habitat_engine.comparison.contest import compare_models
from habitat_engine.execution.compute import computing
from habitat_engine.fitting.spec import read_case
from habitat_engine.messages import Notes

HABITATS = {
    # Model-constructed: most time in the mixed layer, next to none in water 8 °C colder.
    "BUM": {
        "temperature": [(-8, 0.02), (-4, 0.1), (-2, 0.3), (0, 1)],
        "relative_to": "mixed-layer",
    },
    # Swordfish has no curve, so only the spatio-temporal model can estimate its habitat.
    "SWO": {},
}


def main(logbook, temperature):
    for species, habitat in HABITATS.items():
        study = he.Study(
            species=species,
            fishery={"path": logbook, "hook_unit": 1000, "columns": {"lat": "lat", "lon": "lon"}},
            ocean={"temperature": temperature},
            grid={"cell": 5},
            habitat=habitat,
            fit={"model": "spatiotemporal", "cell_effect": True},
        )
        with computing("cpu") as compute:
            found = compare_models(*read_case(study, Notes(), habitat=True), compute)
        print(f"{species}: {found.chosen} is chosen")
        print(found.scores.drop(columns="reason").to_string(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

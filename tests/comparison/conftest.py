from pathlib import Path

import pandas as pd
import pytest

import habitat_engine as he
from habitat_engine.fitting.spec import read_case
from habitat_engine.messages import Notes


class Logbook:
    """The simulated sets of `glm_nb_answers.R`, whose deep gear catches more. It has no ocean."""

    path = Path(__file__).with_name("glm_nb_data.csv")
    sets = pd.read_csv(path)

    def study(self, sets=None, **changes):
        study = he.Study(
            species="BET",
            fishery={"path": self.path if sets is None else sets, "cell": 5},
            fit={"covariates": "flag"},
            habitat={"hypotheses": 5},
        )
        return study.replace(**changes)

    def case(self, sets=None, **changes):
        """A case and its covariates' columns."""
        study = self.study(sets, **changes)
        return read_case(study, Notes(), study.habitat.model == "depth")


@pytest.fixture(scope="session")
def logbook():
    return Logbook()

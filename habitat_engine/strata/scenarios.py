"""The gear and catchability part of a hypothesis.

These change the hooks' depth profiles, which cost far more than a curve does. So there are few
scenarios, and each is shared by many hypotheses.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from habitat_engine.gear.hook_depth import GearDraw
from habitat_engine.gear.measured import measured
from habitat_engine.messages import Notes
from habitat_engine.preference.hypotheses import Parameters, latin_hypercube
from habitat_engine.strata.case import Case


@dataclass(frozen=True)
class Scenario:
    """The gear, and standard normal deviates for the factors by name. The default is the base."""

    gear: GearDraw = field(default_factory=GearDraw)
    deviates: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Scenarios:
    """`scenarios[of[h]]` belongs to hypothesis h. Only the first hypothesis is sure of the base."""

    scenarios: list[Scenario]
    of: np.ndarray
    parameters: Parameters


def gear_ranges(case: Case) -> dict[str, tuple[float, float]]:
    """The ranges that the study gives for its gear."""
    return case.study.gear.ranges.model_dump(exclude_none=True)


def draw_scenarios(case: Case, notes: Notes) -> Scenarios:
    """A seeded Latin hypercube over the gear's ranges and the factors' uncertainty."""
    habitat, ranges = case.study.habitat, gear_ranges(case)
    uncertain = [factor for factor in case.factors if factor.deviates]
    count = min(habitat.gear_draws, habitat.hypotheses - 1)
    if not count or not (ranges or uncertain):
        return Scenarios([Scenario()], np.zeros(habitat.hypotheses, int), {})
    rng = np.random.default_rng([habitat.seed, 1])
    gear = {
        k: low + (high - low) * latin_hypercube(rng, count) for k, (low, high) in ranges.items()
    }
    deviates = {
        factor.name: ndtri([latin_hypercube(rng, count) for _ in range(factor.deviates)])
        for factor in uncertain
    }
    scenarios = [Scenario()] + [
        Scenario(
            GearDraw(**{name: float(values[i]) for name, values in gear.items()}),
            {name: values[:, i] for name, values in deviates.items()},
        )
        for i in range(count)
    ]
    of = np.r_[0, 1 + np.arange(habitat.hypotheses - 1) % count]
    base = replace(GearDraw(), angle=measured(case.study.gear).dimensions["angle"])
    parameters = {name: np.r_[getattr(base, name), values][of] for name, values in gear.items()}
    for name, rows in deviates.items():
        parameters |= {f"{name}_deviate_{i + 1}": np.r_[0, row][of] for i, row in enumerate(rows)}
    notes.note(f"The hypotheses share {count} draws of: {', '.join([*gear, *deviates])}.")
    return Scenarios(scenarios, of, parameters)

"""Habitat hypotheses: the base curves, and seeded draws from ranges, lists, tags or a fit."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.preference import presets
from habitat_engine.preference.curves import Curves, Family
from habitat_engine.preference.given import Preferences, curve_axis, preferences
from habitat_engine.study import Study

_SHIFT_STEP = 0.05  # °C: shifts on this step keep the kernel's tables small and exact
_MOST_PROBES = 20

Parameters = dict[str, np.ndarray]


@dataclass(frozen=True)
class Hypotheses:
    """Curves for each hypothesis, the first being the base, and the parameters behind them.

    `probes` holds, for each parameter, some of its values and the curves that they give when
    all else is as in the base.
    """

    curves: Curves
    parameters: Parameters
    probes: dict[str, tuple[np.ndarray, Curves]] = field(default_factory=dict)


def latin_hypercube(rng: np.random.Generator, count: int) -> np.ndarray:
    """`count` shuffled draws in (0, 1), one from each of `count` equal intervals."""
    return (rng.permutation(count) + rng.uniform(1e-9, 1, count)) / max(count, 1)


def base_curves(study: Study, notes: Notes, own_night: bool = False) -> Curves:
    """The first hypothesis alone."""
    return draw_hypotheses(study.replace(habitat={"hypotheses": 1}), notes, own_night).curves


def resampled_curves(study: Study, count: int, own_night: bool) -> Curves:
    """The base curves of a study with tags, then those of `count` resamples of its fish."""
    given = preferences(study.replace(habitat={"hypotheses": count + 1}), Notes())
    size = len(given.temperature.x)
    base = {k: np.full(size, v) for k, v in _base_parameters(study, given, own_night).items()}
    return _curves(given, base | {"tag_draw": np.arange(size)}, own_night)


def draw_hypotheses(study: Study, notes: Notes, own_night: bool = False) -> Hypotheses:
    """The study's hypotheses. With `own_night`, day and night curves are kept apart."""
    given = preferences(study, notes)
    if own_night and given.night is None:
        notes.warn(
            "The records have their own shares of night, but the study has one curve for day and "
            "night, so they change nothing. Give habitat.day and habitat.night to use them."
        )
    own_night = own_night and given.night is not None
    base = _base_parameters(study, given, own_night)
    rng = np.random.default_rng([study.habitat.seed, 0])
    count = study.habitat.hypotheses - 1

    def build(changes: Parameters) -> Curves:
        size = len(next(iter(changes.values()), [0]))
        return _curves(given, {k: np.full(size, v) for k, v in base.items()} | changes, own_night)

    ranges = _ranges(study, given, base, notes)
    drawn = {
        k: low + (high - low) * latin_hypercube(rng, count) for k, (low, high) in ranges.items()
    }
    probes = {name: np.array(ends) for name, ends in ranges.items()}
    for name, size in given.choices.items():
        if name in ("fitted_draw", "tag_draw"):
            drawn[name] = 1 + np.arange(count) % (size - 1)
        else:
            drawn[name] = rng.integers(size, size=count)
        probes[name] = np.arange(min(size, _MOST_PROBES))
    drawn = _on_steps(drawn, ranges)
    parameters = {k: np.r_[v, drawn.get(k, np.full(count, v))] for k, v in base.items()}
    return Hypotheses(build(parameters), parameters, _probed(probes, build) if count else {})


def _probed(
    values: Parameters, build: Callable[[Parameters], Curves]
) -> dict[str, tuple[np.ndarray, Curves]]:
    return {name: (at, build({name: at})) for name, at in values.items()}


def _base_parameters(study: Study, given: Preferences, own_night: bool) -> dict[str, float]:
    base: dict[str, float] = {"shift": 0.0, **dict.fromkeys(given.choices, 0)}
    if given.night is not None and not own_night:
        base["night_weight"] = study.habitat.night_share
    if given.oxygen is not None and len(given.oxygen.x) == 1:
        base["oxygen_low"], base["oxygen_high"] = given.oxygen.x[0, [0, -1]]
    return base


def _ranges(
    study: Study, given: Preferences, base: dict[str, float], notes: Notes
) -> dict[str, tuple[float, float]]:
    """The study's ranges over the defaults. Lists of curves take the place of both."""
    habitat = study.habitat
    listed = habitat.temperature_curves or habitat.oxygen_curves or habitat.fitted
    if listed or habitat.hypotheses == 1:
        return {}
    ranges = {}
    # The default range describes day sets: a base beyond it belongs to another fishery.
    if not habitat.whole_sets and habitat.night_share <= presets.NIGHT_WEIGHT_RANGE[1]:
        ranges["night_weight"] = presets.NIGHT_WEIGHT_RANGE
    if curve_axis(study) == "ambient" and habitat.tags is None:
        ranges["shift"] = presets.SHIFT_RANGE
    if habitat.oxygen is None:
        ranges["oxygen_high"] = presets.OXYGEN_HIGH_RANGE
    asked = habitat.ranges.model_dump(exclude_none=True)
    for name in sorted(asked.keys() - base.keys()):
        notes.warn(f"habitat.ranges.{name} has no effect in this study. Remove it.")
    ranges = {name: ends for name, ends in (ranges | asked).items() if name in base}
    if "oxygen_low" in base:
        low, high = (ranges.get(k, (base[k], base[k])) for k in ("oxygen_low", "oxygen_high"))
        if max(*low, base["oxygen_low"]) >= min(*high, base["oxygen_high"]):
            raise InputError(
                f"habitat.ranges: oxygen_low reaches {max(low):g} ml/l and oxygen_high starts at "
                f"{min(high):g}. Keep the first below the second."
            )
    for name, (low_end, high_end) in ranges.items():
        notes.note(f"Hypotheses draw {name} uniformly from {low_end:g} to {high_end:g}.")
    return ranges


def _on_steps(drawn: Parameters, ranges: dict[str, tuple[float, float]]) -> Parameters:
    """Round the shifts, unless their range is narrow or two hypotheses would become the same."""
    low, high = ranges.get("shift", (0, 0))
    if high - low < 10 * _SHIFT_STEP:
        return drawn
    shift = np.clip((drawn["shift"] / _SHIFT_STEP).round() * _SHIFT_STEP, low, high)
    rounded = drawn | {"shift": shift.round(10)}
    rows = np.column_stack(list(rounded.values()))
    return rounded if len(np.unique(rows, axis=0)) == len(rows) else drawn


def _curves(given: Preferences, parameters: Parameters, own_night: bool) -> Curves:
    first = np.zeros(len(parameters["shift"]), int)
    draw = parameters.get("fitted_draw", first)
    rows = parameters.get("temperature_choice", parameters.get("tag_draw", draw))
    day = given.temperature.take(rows)
    x, y, night = day.x + parameters["shift"][:, None], day.y, None
    if given.night is not None:
        if own_night:
            night = Family(x, given.night.y[rows])
        else:
            weight = parameters["night_weight"][:, None]
            y = (1 - weight) * y + weight * given.night.y[rows]
    if night is None:
        y = y / y.max(axis=1, keepdims=True)
    oxygen = given.oxygen and given.oxygen.take(parameters.get("oxygen_choice", draw))
    if oxygen is not None and "oxygen_low" in parameters:
        low, high = parameters["oxygen_low"][:, None], parameters["oxygen_high"][:, None]
        along = (oxygen.x - oxygen.x[:, :1]) / (oxygen.x[:, -1:] - oxygen.x[:, :1])
        oxygen = Family(low + along * (high - low), oxygen.y)
    return Curves(Family(x, y), night, oxygen)

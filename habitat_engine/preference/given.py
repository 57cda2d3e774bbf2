"""The curves that a study gives or implies, before any hypothesis is drawn."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.preference import presets
from habitat_engine.preference.curves import Curves, Family
from habitat_engine.preference.depth_curves import depth_catchability, published
from habitat_engine.preference.tags.curves import tagged_fish
from habitat_engine.readers.curves import read_curve
from habitat_engine.results.netcdf import read_stored
from habitat_engine.study import Study
from habitat_engine.study.habitat import CURVE_SOURCES

_MOST_ML_PER_L = 12  # above any sea water's oxygen
_MOST_CELSIUS = 60
_MOST_DIFFERENCE = 5  # °C: a curve from below freezing that ends by here is on a difference


@dataclass(frozen=True)
class Preferences:
    """Curves to draw from. With `night`, `temperature` is by day and the two weigh the same.

    `choices` names each list that holds more than one curve, with its length.
    """

    temperature: Family
    night: Family | None
    oxygen: Family | None
    choices: dict[str, int] = field(default_factory=dict)


def curve_axis(study: Study) -> str:
    """What the first curve is a function of: "ambient", "mixed-layer" or "depth"."""
    return "depth" if study.habitat.model == "depth" else study.habitat.relative_to


def has_curves(study: Study) -> bool:
    """Whether the study gives or implies a curve for its model. No file is read."""
    habitat = study.habitat
    if any(getattr(habitat, key) is not None for key in CURVE_SOURCES):
        return True
    if habitat.model == "depth":
        return bool(published(study.species))
    return presets.is_bigeye(study) and habitat.relative_to == "ambient"


def preferences(study: Study, notes: Notes) -> Preferences:
    """Read the study's curves, or fall back on the bigeye preset and say so."""
    habitat = study.habitat
    if habitat.tags is not None:
        return _tagged(study, notes)
    if habitat.model == "depth":
        return _depth(study, notes)
    if habitat.fitted is not None:
        return _fitted(study, notes)
    temperature, night = _temperature(study, notes)
    oxygen = _oxygen(study, notes)
    if temperature.x.max() > _MOST_CELSIUS:
        raise InputError(
            f"habitat: a temperature curve reaches {temperature.x.max():g}. Give it in °C."
        )
    if habitat.relative_to == "mixed-layer" and temperature.x.min() >= 0:
        raise InputError(
            "habitat: a curve relative to the mixed layer needs negative values of temperature. "
            "Its axis is the water's temperature minus the mixed layer's, which is negative below "
            "the mixed layer. Give points such as [[-8, 0], [0, 1]]."
        )
    on_difference = temperature.x.min() < -3 and temperature.x.max() <= _MOST_DIFFERENCE
    if habitat.relative_to == "ambient" and on_difference:
        raise InputError(
            f"habitat: a temperature curve starts at {temperature.x.min():g} °C, colder than any "
            "sea. If its values are differences from the temperature of the mixed layer, set "
            'relative_to = "mixed-layer".'
        )
    lists = {"temperature_choice": temperature, "oxygen_choice": oxygen}
    return Preferences(temperature, night, oxygen, _choices(lists))


def _temperature(study: Study, notes: Notes) -> tuple[Family, Family | None]:
    habitat = study.habitat
    listed = _listed(habitat.temperature_curves, habitat.temperature)
    if listed:
        return Family.of([read_curve(curve, "temperature", notes) for curve in listed]), None
    if habitat.day is not None and habitat.night is not None:
        day = read_curve(habitat.day, "day", notes)
        night = read_curve(habitat.night, "night", notes)
    elif presets.is_bigeye(study) and habitat.relative_to == "ambient":
        day, night = presets.BIGEYE_DAY, presets.BIGEYE_NIGHT
        notes.warn(
            "The bigeye temperature curves are the built-in ones. They were model-constructed "
            "from published ranges, and not measured, so they may not suit your stock. Give your "
            "own tag data as habitat.tags."
        )
    else:
        raise InputError(
            f"There is no built-in {habitat.relative_to} temperature curve for '{study.species}'. "
            "Give habitat.temperature, habitat.day and habitat.night, or habitat.tags, or set "
            'model = "depth".'
        )
    x = np.union1d(day[:, 0], night[:, 0])
    by_day, by_night = (np.interp(x, *curve.T) for curve in (day, night))
    return (
        Family(x[None], by_day[None] / np.trapezoid(by_day, x)),
        Family(x[None], by_night[None] / np.trapezoid(by_night, x)),
    )


def _listed(curves: tuple[Any, ...] | None, curve: Any) -> tuple[Any, ...]:
    return curves or (() if curve is None else (curve,))


def _oxygen(study: Study, notes: Notes) -> Family | None:
    habitat = study.habitat
    listed = _listed(habitat.oxygen_curves, habitat.oxygen)
    if study.ocean.oxygen is None:
        if listed:
            notes.warn("The study has an oxygen curve but no ocean.oxygen, so it is not used.")
        return None
    if not listed:
        if not presets.is_bigeye(study):
            notes.warn(
                f"'{study.species}' is given bigeye's oxygen curve (0 at 0.5 ml/l, 1 at 2.5 ml/l). "
                "Most species need more oxygen than bigeye, so the model may put the fish too "
                "deep. Give habitat.oxygen."
            )
        return Family.of([presets.BIGEYE_OXYGEN])
    oxygen = Family.of([read_curve(curve, "oxygen", notes) for curve in listed])
    if oxygen.x.max() > _MOST_ML_PER_L:
        raise InputError(
            f"habitat: an oxygen curve reaches {oxygen.x.max():g}. Give it in ml/l "
            "(1 ml/l = 44.66 mmol/m³ = 43.57 µmol/kg)."
        )
    return oxygen


def _tagged(study: Study, notes: Notes) -> Preferences:
    habitat, axis = study.habitat, curve_axis(study)
    fish = tagged_fish(study, axis)
    for text in fish.notes.warnings:
        notes.warn(text)
    for text in fish.notes.notes:
        notes.note(text)
    day, *night = fish.curves(habitat.hypotheses - 1, habitat.seed)
    if len(day.x) > 1:
        notes.note(f"Hypotheses draw from {len(day.x) - 1:,} resamples of the tagged fish.")
    oxygen = None
    if axis != "depth":
        oxygen = _oxygen(study, notes)
        notes.note(
            "The tag curves are the time spent at a temperature divided by the metres of water "
            f"that had it. They are held flat below {day.x[0, 0]:g} and above {day.x[0, -1]:g} "
            "°C, because the fish did not meet such water."
        )
    lists = {"tag_draw": day, "oxygen_choice": oxygen}
    return Preferences(day, night[0] if night else None, oxygen, _choices(lists))


def _choices(lists: dict[str, Family | None]) -> dict[str, int]:
    return {name: len(f.x) for name, f in lists.items() if f is not None and len(f.x) > 1}


def _fitted(study: Study, notes: Notes) -> Preferences:
    assert study.habitat.fitted is not None
    stored = read_stored(study.habitat.fitted, "fit")
    if "temperature_curves" not in stored:
        raise InputError(
            f"{study.habitat.fitted} is a fit without habitat, so it holds no curves. Give "
            "habitat.fitted the folder of a fit with habitat."
        )
    axis = stored.attrs.get("curve_axis")
    if axis != curve_axis(study):
        raise InputError(
            f"{study.habitat.fitted} holds curves on {axis} values, but this study's are on "
            f"{curve_axis(study)} values. Use the fit's habitat.model and habitat.relative_to."
        )
    curves = Curves.from_dataset(stored)
    if (curves.oxygen is None) != (study.ocean.oxygen is None):
        raise InputError(
            f"{study.habitat.fitted} was fitted {'with' if curves.oxygen else 'without'} oxygen, "
            "unlike this study. Give both the same ocean fields."
        )
    notes.note(f"The curves are the estimate and {len(curves) - 1} draws of a stored fit.")
    return Preferences(curves.temperature, curves.night, curves.oxygen, _draws(curves.temperature))


def _depth(study: Study, notes: Notes) -> Preferences:
    edges = np.array(study.grid.depth_edges)
    day, night = depth_catchability(study.species, study.habitat, edges, notes)
    x = np.broadcast_to((edges[:-1] + edges[1:]) / 2, day.shape)
    by_day = Family(x, day)
    return Preferences(by_day, None if night is None else Family(x, night), None, _draws(by_day))


def _draws(family: Family) -> dict[str, int]:
    return _choices({"fitted_draw": family})

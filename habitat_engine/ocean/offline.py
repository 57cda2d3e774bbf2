"""What a store keeps of a remote field's layout, so that later runs ask its server nothing."""

import json
from pathlib import Path

import numpy as np

from habitat_engine.messages import Notes
from habitat_engine.readers.ocean import Field
from habitat_engine.readers.ocean.axes import Levels, SourceGrid
from habitat_engine.readers.ocean.field import Part
from habitat_engine.readers.ocean.packing import Packing
from habitat_engine.readers.ocean.quantities import COMPONENTS
from habitat_engine.readers.ocean.timeline import Timeline

FILE_NAME = "layout.npz"


def save_layout(group: Path, fields: list[Field], notes: Notes) -> None:
    """Keep the axes of a field's components, and all that was said on opening it."""
    arrays: dict[str, np.ndarray] = {}
    about = []
    for i, field in enumerate(fields):
        grid, levels, timeline = field.grid, field.levels, field.timeline
        axes = (
            grid.lat,
            grid.lon,
            levels.depth,
            levels.foot,
            levels.index,
            timeline.part,
            timeline.span,
        )
        arrays |= {f"{i}-{j}": values for j, values in enumerate(axes)}
        parts = [[str(part.origin), part.variable, part.units] for part in field.parts]
        about.append([parts, timeline.cyclic, timeline.calendar])
    text = json.dumps({"fields": about, "notes": vars(notes)})
    np.savez_compressed(group / FILE_NAME, allow_pickle=False, about=text, **arrays)


def load_layout(group: Path, name: str) -> tuple[list[Field], Notes]:
    """What was saved. The fields can be described and scheduled, but not read."""
    fields = []
    with np.load(group / FILE_NAME) as kept:
        about = json.loads(kept["about"].item())
        for i, quantity in enumerate(COMPONENTS[name]):
            named, cyclic, calendar = about["fields"][i]
            lat, lon, depth, foot, index, part, span = (kept[f"{i}-{j}"] for j in range(7))
            parts = [Part(label, v, (None, "", ""), units, Packing()) for label, v, units in named]
            timeline = Timeline(part, [], span, cyclic, calendar)
            grid, levels = SourceGrid(lat, lon), Levels(depth, foot, index)
            fields.append(Field(quantity, parts, grid, levels, timeline))
    return fields, Notes(**about["notes"])

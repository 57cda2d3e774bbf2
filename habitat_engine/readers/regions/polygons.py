"""From a file's features to named, valid polygons that may cross the date line."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from habitat_engine.messages import InputError, Notes, some_of, suggest
from habitat_engine.readers.regions.features import REPROJECT, Feature
from habitat_engine.readers.regions.outlines import Outlines

USUAL_ATTRIBUTES = ("name", "region", "region_name")
SLACK = 0.01  # degrees of rounding at the edge of the map
# An edge longer than this, in degrees, jumps the map's seam. One in a file that runs 0–360 is
# allowed more, so that it can span the Pacific.
LONGEST_EDGE = {"±180": 180, "0–360": 230}
SURE_JUMP = 270


class UnclearNames(InputError):
    """Several attributes could name the regions, and the study must choose."""


def polygon_outlines(
    features: Sequence[Feature], path: Path, attribute: str | None, notes: Notes
) -> Outlines:
    """Regions named by `attribute`. Features of one name form one region."""
    areas = [feature for feature in features if feature.polygons]
    if not areas:
        raise InputError(f"{path} holds no polygons. Export the regions as areas, not as lines.")
    if len(areas) < len(features):
        notes.warn(
            f"{path.name}: {len(features) - len(areas)} of {len(features)} features are points, "
            "lines or empty, and were not used as regions."
        )
    longest = LONGEST_EDGE[_convention(areas, path)]
    labels, pieces = [], []
    for name, feature in zip(_names(areas, path, attribute, notes), areas, strict=True):
        for rings in feature.polygons:
            labels.append(name)
            pieces.append(_polygon(rings, longest, f"{path.name}: '{name}'", notes))
    valid = shapely.is_valid(pieces)
    outlines = Outlines.of(path.name, labels, pieces, coastal=True)
    if not valid.all():
        broken = list(dict.fromkeys(np.array(labels)[~valid]))
        notes.note(f"{path.name}: outlines that cross themselves were mended in {some_of(broken)}.")
        outlines.pieces[~valid] = shapely.make_valid(outlines.pieces[~valid])
    return outlines


def _convention(features: Sequence[Feature], path: Path) -> str:
    points = np.vstack([ring for f in features for rings in f.polygons for ring in rings])
    lon, lat = np.abs(points).max(axis=0)
    if lat > 360 or lon > 540:
        raise InputError(
            f"{path} has coordinates up to {max(lon, lat):,.0f}, which are not degrees. {REPROJECT}"
        )
    if lat > 90 + SLACK:
        raise InputError(
            f"{path} has a latitude of {lat:g}°. Write each point as longitude, then latitude."
        )
    return "0–360" if lon > 180 + SLACK else "±180"


def _names(features: Sequence[Feature], path: Path, given: str | None, notes: Notes) -> list[str]:
    keys = dict.fromkeys(key for feature in features for key in feature.attributes)
    columns = {key: [feature.attributes.get(key, "") for feature in features] for key in keys}
    if given is None and len(features) == 1 and not any(v[0] for v in columns.values()):
        return [path.stem]
    if not columns:
        raise InputError(f"{path} does not name its polygons. Give each a `name` attribute.")
    if given is None:
        key = _likely_attribute(columns, path)
        notes.note(f"{path.name}: regions are named by the attribute '{key}'.")
    else:
        key = given if given in keys else {k.lower(): k for k in keys}.get(given.lower(), given)
    if key not in columns:
        raise InputError(f"{path} has no attribute '{key}'. {suggest(key, columns)}")
    if "" in columns[key]:
        raise InputError(
            f"{path}: polygon {columns[key].index('') + 1} has no '{key}'. Fill it in, or choose "
            "another `attribute`."
        )
    return columns[key]


def _likely_attribute(columns: dict[str, list[str]], path: Path) -> str:
    lower = {key.lower(): key for key in columns}
    usual = [lower[key] for key in USUAL_ATTRIBUTES if key in lower]
    worded = [key for key, values in columns.items() if _has_words(values)]
    # Attributes that differ for every polygon all give the same regions: take the shortest. A
    # number beside words that repeat may only count the parts of regions cut at the date line.
    distinct = [k for k in worded or columns if len(set(columns[k]) - {""}) == len(columns[k])]
    distinct.sort(key=lambda key: len("".join(columns[key])))
    choices = usual or distinct or worded or list(columns)
    if usual or distinct or len(columns) == 1:
        return choices[0]
    examples = some_of([f"{key} ('{values[0]:.30}')" for key, values in columns.items()])
    raise UnclearNames(
        f"{path}: which attribute names the regions? It has {examples}. In the study, write "
        f'regions = {{ path = "{path.name}", attribute = "{choices[0]}" }}.'
    )


def _has_words(values: list[str]) -> bool:
    """Whether an attribute holds text that is not the same for every polygon of several."""
    return any(map(str.isalpha, values[0])) and (len(set(values)) > 1 or len(values) == 1)


def _polygon(rings: list[np.ndarray], longest: float, where: str, notes: Notes) -> shapely.Polygon:
    shell, *holes = (_unwrapped(ring, longest, where, notes) for ring in rings)
    middle = (shell[:, 0].min() + shell[:, 0].max()) / 2
    turns = [np.round((middle - hole[:, 0].mean()) / 360) for hole in holes]
    return shapely.Polygon(
        shell, [h + np.array([360 * t, 0]) for h, t in zip(holes, turns, strict=True)]
    )


def _unwrapped(ring: np.ndarray, longest: float, where: str, notes: Notes) -> np.ndarray:
    """The ring with continuous longitudes, where it jumps the map's seam."""
    step = np.diff(ring[:, 0])
    length = np.where(np.abs(ring[1:, 1] + ring[:-1, 1]) > 180 - SLACK, 0, np.abs(step))  # poles
    if not (length > 180).any():
        return ring
    # An edge from -180 to 180 either circles the globe or only steps across the seam.
    jumps = length > longest
    choices = [jumps & (np.abs(length - 360) > SLACK), jumps, np.zeros_like(jumps)]
    closed = []
    for choice in choices:
        turns = np.concatenate([[0], np.cumsum(-np.sign(step) * choice)])
        if turns[-1] == 0:
            closed.append((ring + np.outer(turns, [360, 0]), choice))
    best, jumped = next((c for c in closed if shapely.Polygon(c[0]).is_valid), closed[0])
    span = f"running east from longitude {best[:, 0].min():g} to {best[:, 0].max():g}"
    if ((length > 180) & (length < SURE_JUMP)).any():
        notes.warn(
            f"{where} has an edge that could run either way round the globe, and was read as "
            f"{span}. Add a point midway along its long edges to remove the doubt."
        )
    elif jumped.any():
        notes.note(f"{where} crosses the edge of the map, and was read as {span}.")
    return best

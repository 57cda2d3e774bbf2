"""Each way of giving regions, read into outlines."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.grids import grids_folder
from habitat_engine.readers.regions.features import Feature, read_geojson, read_shapefile
from habitat_engine.readers.regions.files import GEOJSON_ENDINGS, MASK_ENDINGS, POLYGON_ENDINGS
from habitat_engine.readers.regions.mask import mask_outlines
from habitat_engine.readers.regions.outlines import Outlines
from habitat_engine.readers.regions.polygons import UnclearNames, polygon_outlines
from habitat_engine.study.regions import Box, RegionFile, Regions

MOST_DESCRIBED = 100


def read_regions(regions: Regions, notes: Notes) -> Outlines:
    """The outlines of a built-in set, of boxes, or of a file's selected regions."""
    if isinstance(regions, str):
        return _built_in(regions)
    if isinstance(regions, tuple):
        return _boxes(regions)
    path = regions.path
    is_mask = _is_netcdf(path)
    wrong, right = ("attribute", "variable") if is_mask else ("variable", "attribute")
    if getattr(regions, wrong) is not None:
        raise InputError(f"`{wrong}` does not apply to {path}. Use `{right}`.")
    if is_mask:
        outlines = mask_outlines(path, regions.variable, notes)
    else:
        outlines = polygon_outlines(_features(path, notes), path, regions.attribute, notes)
    return outlines.select(regions.select) if regions.select else outlines


def describe(path: Path) -> list[str]:
    """The file's kind, its attributes, each region's extent, and what was assumed."""
    notes = Notes()
    if _is_netcdf(path):
        outlines = read_regions(RegionFile(path=path), notes)
        lines = [f"Regions: {len(outlines.names)}, from a netCDF mask"]
    else:
        features = _features(path, notes)
        kind = "GeoJSON" if path.suffix.lower() in GEOJSON_ENDINGS else "a shapefile"
        keys = list(dict.fromkeys(key for feature in features for key in feature.attributes))
        attributes = f"Attributes: {', '.join(keys) or 'none'}"
        try:
            outlines = polygon_outlines(features, path, None, notes)
        except UnclearNames as doubt:
            return [f"Regions: {len(features)} features, from {kind}", attributes, str(doubt)]
        lines = [f"Regions: {len(outlines.names)}, from {kind}", attributes]
    shown = outlines.names[:MOST_DESCRIBED]
    width = max(map(len, shown))
    for code, name in enumerate(shown):
        lines.append(f"  {name:<{width}}  {_extent(outlines.pieces[outlines.codes == code])}")
    if len(outlines.names) > len(shown):
        lines.append(f"  Also {some_of(outlines.names[len(shown) :])}")
    lines += [f"Note: {text}" for text in notes.notes]
    return lines + [f"Warning: {text}" for text in notes.warnings]


def _is_netcdf(path: Path) -> bool:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path of the regions.")
    if path.suffix.lower() not in (*POLYGON_ENDINGS, *MASK_ENDINGS, ".zip"):
        raise InputError(
            f"{path} is not a kind of file that regions are read from. Save it as GeoJSON "
            "(.geojson), a shapefile (.shp or .zip) or a netCDF mask (.nc)."
        )
    return path.suffix.lower() in MASK_ENDINGS


def _features(path: Path, notes: Notes) -> list[Feature]:
    read = read_geojson if path.suffix.lower() in GEOJSON_ENDINGS else read_shapefile
    return read(path, notes)


def _built_in(name: str) -> Outlines:
    path = grids_folder() / "regions.geojson"
    features = [f for f in read_geojson(path, Notes()) if f.attributes["set"] == name]
    outlines = polygon_outlines(features, path, "name", Notes())
    return replace(outlines, source=f'Regions "{name}"', coastal=False)


def _boxes(boxes: tuple[Box, ...]) -> Outlines:
    pieces = [shapely.box(b.lon[0], b.lat[0], b.lon[0] + b.width, b.lat[1]) for b in boxes]
    return Outlines.of("The study's boxes", [box.name for box in boxes], pieces, coastal=False)


def _extent(pieces: np.ndarray) -> str:
    """The narrowest box round the pieces, written as in a study."""
    pieces = pieces[~shapely.is_empty(pieces)]
    if not pieces.size:
        return "empty"
    west, south, east, north = shapely.bounds(pieces).T
    order = np.argsort(west % 360)
    start, stop = west[order] % 360, (west % 360 + east - west)[order]
    reached = np.maximum(np.maximum.accumulate(stop), stop.max() - 360)
    gaps = np.r_[start[1:], start[0] + 360] - reached
    i = gaps.argmax()
    first, last = (reached[i] + gaps[i] + 180) % 360 - 180, 180 - (180 - reached[i]) % 360
    if gaps[i] < 1e-3:
        first, last = -180, 180
    return f"lon = [{first:.5g}, {last:.5g}], lat = [{south.min():.4g}, {north.max():.4g}]"

"""GeoJSON and shapefiles, read into attributes and rings of coordinates."""

import codecs
import io
import json
import re
import struct
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.regions.files import read_bytes, shapefile_contents

REPROJECT = "Save it again in longitude and latitude (WGS 84, EPSG:4326), with QGIS or sf."
GEOGRAPHIC_CODES = range(4000, 5000)  # EPSG


@dataclass(frozen=True)
class Feature:
    """Attributes as text, and polygons: each a shell then its holes, all (points, 2) lon, lat."""

    attributes: dict[str, str]
    polygons: list[list[np.ndarray]]


def read_geojson(path: Path, notes: Notes) -> list[Feature]:
    """The features of a collection, or a lone feature or geometry."""
    data = read_bytes(path)
    try:
        document = json.loads(_decoded(data, json.detect_encoding(data), path, notes))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid JSON: {error}. Mend that line, or export it again as GeoJSON."
        ) from None
    kind = _kind(document)
    if kind not in ("featurecollection", "feature", "polygon", "multipolygon"):
        raise InputError(
            f"{path} is not a GeoJSON FeatureCollection, Feature or Polygon. If it is TopoJSON or "
            "Esri JSON, export it again as GeoJSON."
        )
    code = re.search(r"EPSG\D+(?:\d[\d.]*[:/])?(\d+)", str(document.get("crs")), re.IGNORECASE)
    if code and int(code[1]) not in GEOGRAPHIC_CODES:
        raise InputError(f"{path} is in the coordinate system EPSG:{code[1]}. {REPROJECT}")
    items = document.get("features") if kind == "featurecollection" else [document]
    items = items if isinstance(items, list) else []
    return [_feature(item, f"{path}, feature {i}") for i, item in enumerate(items, 1)]


def read_shapefile(path: Path, notes: Notes) -> list[Feature]:
    """The features of a shapefile, which may be zipped."""
    import shapefile

    contents = shapefile_contents(path)
    _check_parts(contents, path, notes)
    streams: dict[str, Any] = {
        part: io.BytesIO(contents[f".{part}"])
        for part in ("shp", "shx", "dbf")
        if f".{part}" in contents
    }
    try:
        # pyshp only warns of a file cut short. Latin-1 hands over the text's bytes unchanged.
        with warnings.catch_warnings(action="error", category=shapefile.PossiblyCorruptFileHeader):
            reader = shapefile.Reader(**streams, encoding="latin-1")
            records = list(reader.iterRecords(deleted_as_None=True))
            rows = list(zip(records, reader.iterShapes(), strict=True))
    except (shapefile.ShapefileException, struct.error, Warning, ValueError, LookupError) as error:
        raise InputError(
            f"{path} is damaged, or its .shp and .dbf files do not belong together ({error}). "
            "Download or export it again."
        ) from None
    encoding = _declared_encoding(contents.get(".cpg", b""))

    def text(value: Any) -> Any:
        is_text = isinstance(value, str)
        return _decoded(value.encode("latin-1"), encoding, path, notes) if is_text else value

    features = []
    for i, (record, shape) in enumerate(rows, 1):
        if record is not None and shape is not None:
            item = {
                "type": "Feature",
                "properties": {text(k): text(v) for k, v in record.as_dict().items()},
                "geometry": shape.__geo_interface__ if "POLYGON" in shape.shapeTypeName else None,
            }
            features.append(_feature(item, f"{path}, feature {i}"))
    return features


def _check_parts(contents: dict[str, bytes], path: Path, notes: Notes) -> None:
    for ending in (".shp", ".dbf"):
        if ending not in contents:
            raise InputError(
                f"{path} lacks its {ending} file. A shapefile is several files of one name (.shp, "
                ".shx, .dbf, .prj): keep them together."
            )
    if ".prj" not in contents:
        notes.note(f"{path.name} has no .prj file, so its coordinates were taken as degrees.")
    elif found := re.search(rb'PROJ(?:CS|CRS)\s*\[\s*"([^"]*)', contents[".prj"], re.IGNORECASE):
        raise InputError(f"{path} is projected ({found[1].decode('latin-1')}). {REPROJECT}")


def _declared_encoding(cpg: bytes) -> str:
    name = cpg.decode("ascii", "ignore").strip().lower().removeprefix("ansi ")
    try:
        return codecs.lookup(re.sub(r"^8859-?", "iso8859-", name)).name
    except (LookupError, ValueError):
        return "utf-8"


def _decoded(data: bytes, encoding: str, path: Path, notes: Notes) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        notes.warn(
            f"{path.name} is not {encoding.upper()} text, and was read as Windows-1252. If names "
            "look wrong, save it again as UTF-8."
        )
        return data.decode("cp1252", "replace")


def _kind(item: Any) -> str:
    return str(item.get("type")).lower() if isinstance(item, dict) else ""


def _feature(item: Any, where: str) -> Feature:
    try:
        if _kind(item) != "feature" and "geometry" not in item:
            return Feature({}, list(_polygons(item)))
        given = dict(item.get("properties") or {})
        if "id" in item:
            given.setdefault("id", item["id"])
        attributes = {key.strip(): _as_text(value) for key, value in given.items()}
        return Feature(attributes, list(_polygons(item.get("geometry"))))
    except (TypeError, ValueError, LookupError):
        raise InputError(
            f"{where}: a polygon must be a list of rings, each of three or more [longitude, "
            "latitude] pairs of numbers. Check its brackets, or export the file again."
        ) from None


def _as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = "" if value is None else str(value).replace("\0", " ")
    return unicodedata.normalize("NFC", " ".join(text.split()))


def _polygons(geometry: Any) -> Iterator[list[np.ndarray]]:
    kind = _kind(geometry)
    if kind == "geometrycollection":
        for member in geometry["geometries"]:
            yield from _polygons(member)
    elif kind in ("polygon", "multipolygon"):
        coordinates = geometry["coordinates"]
        for rings in [coordinates] if kind == "polygon" else coordinates:
            if rings:
                yield [_ring(ring) for ring in rings]


def _ring(points: Any) -> np.ndarray:
    ring = np.array(points, float)
    if ring.ndim != 2 or len(ring) < 3 or ring.shape[1] < 2 or not np.isfinite(ring[:, :2]).all():
        raise ValueError
    return np.vstack([ring[:, :2], ring[:1, :2]])  # closed, whether or not it was

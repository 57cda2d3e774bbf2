"""Which files hold regions, and the several files that make up one shapefile."""

import zipfile
import zlib
from pathlib import Path, PurePosixPath

from habitat_engine.messages import InputError

GEOJSON_ENDINGS = (".geojson", ".json")
SHAPEFILE_ENDINGS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
POLYGON_ENDINGS = (*GEOJSON_ENDINGS, *SHAPEFILE_ENDINGS)
MASK_ENDINGS = (".nc", ".nc4", ".cdf", ".netcdf")
MAX_BYTES = 500_000_000


def read_bytes(path: Path) -> bytes:
    """The whole of a file of polygons."""
    try:
        _check_size(path, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path of the regions.") from None


def shapefile_parts(path: Path) -> dict[str, Path]:
    """The files of the shapefile that `path` is part of, by lower-case ending. Else empty."""
    if path.suffix.lower() not in SHAPEFILE_ENDINGS or not path.is_file():
        return {}
    siblings = sorted(p for p in path.parent.iterdir() if p.stem == path.stem)
    return {p.suffix.lower(): p for p in siblings if p.suffix.lower() in SHAPEFILE_ENDINGS}


def holds_shapefile(path: Path) -> bool:
    """Whether `path` is a zip archive with a shapefile in it."""
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(_layers(archive))
    except (OSError, zipfile.BadZipFile):
        return False


def shapefile_contents(path: Path) -> dict[str, bytes]:
    """The bytes of each part of a shapefile, zipped or not, by lower-case ending."""
    if path.suffix.lower() != ".zip":
        return {ending: read_bytes(part) for ending, part in shapefile_parts(path).items()}
    try:
        with zipfile.ZipFile(path) as archive:
            return _unzipped(archive, path)
    except (OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} cannot be unzipped ({error}). Download it again, or unzip it yourself and "
            "name the .shp file."
        ) from None


def _layers(archive: zipfile.ZipFile) -> list[PurePosixPath]:
    members = map(PurePosixPath, archive.namelist())
    # macOS adds a hidden twin of each file.
    return [m for m in members if m.suffix.lower() == ".shp" and not m.name.startswith("._")]


def _unzipped(archive: zipfile.ZipFile, path: Path) -> dict[str, bytes]:
    layers = _layers(archive)
    if len(layers) != 1:
        raise InputError(
            f"{path} holds {len(layers)} shapefiles, where one is needed. Unzip it and name the "
            "file that has the regions."
        )
    contents = {}
    for item in archive.infolist():
        member = PurePosixPath(item.filename)
        ending = member.suffix.lower()
        if ending in SHAPEFILE_ENDINGS and member.with_suffix(layers[0].suffix) == layers[0]:
            _check_size(path, item.file_size)
            contents[ending] = archive.read(item)
    return contents


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB of polygons, over the limit of "
            f"{MAX_BYTES / 1e6:,.0f} MB. Simplify them, or keep only the regions that you need."
        )

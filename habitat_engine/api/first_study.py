"""The study that `init` writes, filled in for a first index from a logbook alone."""

import json
import os
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from habitat_engine.api.folder import FILES
from habitat_engine.messages import InputError, Notes
from habitat_engine.preference.presets import is_bigeye, resolved
from habitat_engine.readers.fishery import read_fishery
from habitat_engine.readers.records import USED
from habitat_engine.results.staging import check_free, staged_file
from habitat_engine.study import Study
from habitat_engine.study.file import read_toml

FILE_NAME = "study.toml"


def write_first_study(logbook: Path, species: str, out: Path, overwrite: bool) -> Path:
    """Write `out/study.toml`: `init`'s study for this logbook, without habitat if it has no HBF.

    A study that the user has written or edited there is never replaced.
    """
    logbook, out = logbook.expanduser().resolve(), out.expanduser()
    if not logbook.is_file():
        raise InputError(f"{logbook}: no such file. Check the path of the logbook.")
    path = out / FILE_NAME
    if path.is_file() and _is_edited(path):
        raise InputError(
            f"{path} has your own settings, and will not be replaced. To start again, delete it "
            f"or choose another output. To use it, run: {refit_command(out)}"
        )
    check_free([out / name for name in FILES], overwrite)
    habitat = not _lacks_hbf(Study(species=species, fishery=logbook))
    with staged_file(path, overwrite=True) as scratch:
        text = _filled_in(species, _seen_from(out, logbook), habitat)
        scratch.write_text(text, encoding="utf-8")
    return path


def assumptions(path: Path) -> list[str]:
    """What the first study at `path` takes for granted, a sentence or two for each thing."""
    study = resolved(Study.load(path))
    gear = study.gear
    if study.fit.habitat:
        curves = "the built-in bigeye curves" if is_bigeye(study) else "a flat curve"
        depth = [
            "The ocean is the built-in atlas of temperature, which is the same in every year.",
            f"Where the logbook does not say, branch lines are {gear.branch:g} m long and "
            f"{gear.spacing:g} m apart, float lines are {gear.float:g} m long, and the mainline "
            f"leaves the float at {gear.angle:g}°.",
            f"The fish's preference for temperature is estimated, starting from {curves}.",
        ]
    else:
        depth = [
            "No hooks between floats (HBF) were found, so the model has no habitat and no ocean. "
            'If the logbook has them, name their column as columns = { hbf = "…" } and remove '
            "habitat = false."
        ]
    return [
        "The model is spatio-temporal, with one index for each year over the whole fished area.",
        *depth,
        "All vessels and flags are equally good at catching, and none gets better with time.",
    ]


def refit_command(out: Path) -> str:
    """The command that fits the study in the folder `out`, into that folder."""
    study, folder = (f'"{p}"' if " " in str(p) else str(p) for p in (out / FILE_NAME, out))
    return f"habitat-engine fit {study} --out {folder} --overwrite"


def _lacks_hbf(study: Study) -> bool:
    try:
        records = read_fishery(study.fishery[0], study.species, Notes()).table
    except InputError:
        return False  # the fit will say why, and by then there is a study to correct
    return bool(records.loc[records["reason"] == USED, "hbf_min"].isna().all())


def _seen_from(folder: Path, file: Path) -> str:
    with suppress(ValueError):  # on Windows, no relative path leads to another drive
        file = Path(os.path.relpath(file, folder.resolve()))
    return file.as_posix()


def _filled_in(species: str, logbook: str, habitat: bool) -> str:
    text = (files("habitat_engine") / "study" / "template.toml").read_text(encoding="utf-8")
    changes = {
        'species = "BET"': f"species = {json.dumps(species, ensure_ascii=False)}",
        'path = "logbook.csv"': f"path = {json.dumps(logbook, ensure_ascii=False)}",
    }
    if not habitat:
        changes["# habitat = false"] = "habitat = false  "
    for old, new in changes.items():
        text = text.replace(f"\n{old}", f"\n{new}", 1)
    return text


def _is_edited(path: Path) -> bool:
    """Whether the file is anything but a first study, of whatever logbook and species."""
    try:
        settings = read_toml(path)
        species, logbook = settings["species"], settings["fishery"][0]["path"]
        text = path.read_text(encoding="utf-8")
    except (ValueError, LookupError, TypeError):
        return True
    return text not in (_filled_in(str(species), str(logbook), each) for each in (True, False))

"""`[[sensitivity]]`: runs that differ from the study in a few settings."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from habitat_engine.study.base import as_list, resolve_path, study_folder

BASE = "base"
_LONGEST_FOLDER = 60  # characters
_WINDOWS_DEVICES = r"con|prn|aux|nul|(com|lpt)\d"


@dataclass(frozen=True)
class Sensitivity:
    """A run's `changes` and the keys to `unset`, or else a finished `result`.

    The changes are kept as they were written, so that only `sensitivity` has to understand them.
    Their paths are relative to `home`.
    """

    name: str
    changes: dict[str, Any]
    unset: tuple[str, ...]
    result: Path | None
    home: Path


def folder_name(name: str) -> str:
    """A run's name as a folder that every system allows: its letters and digits, with hyphens."""
    words = re.findall(r"\w+", unicodedata.normalize("NFKC", name).lower())
    folder = "-".join(words)[:_LONGEST_FOLDER]
    return f"{folder}-run" if re.fullmatch(_WINDOWS_DEVICES, folder) else folder


def read_runs(value: Any) -> tuple[Sensitivity, ...]:
    """The runs of a study. Raises `ValueError` unless each has a name and a folder of its own."""
    runs = tuple(_run(given, number) for number, given in enumerate(as_list(value), 1))
    taken = {BASE: "the study itself"}
    for run in runs:
        if (folder := folder_name(run.name)) in taken:
            raise ValueError(
                f"'{run.name}' would share the folder '{folder}' with {taken[folder]}. Give it a "
                "name with other letters or digits."
            )
        taken[folder] = f"'{run.name}'"
    return runs


def _run(given: Any, number: int) -> Sensitivity:
    if isinstance(given, Sensitivity):
        return given
    if not isinstance(given, dict):
        raise ValueError(
            "start each run with [[sensitivity]], and give its name and settings below that line."
        )
    changes = {str(key).lower(): value for key, value in given.items()}
    name = " ".join(str(changes.pop("name", "")).split())
    if not folder_name(name):
        raise ValueError(f'run {number} needs a name with a letter or digit, as in name = "gamma".')
    result = changes.pop("result", None)
    unset = tuple(str(key).strip().lower() for key in as_list(changes.pop("unset", ())))
    if result is not None and (changes or unset):
        raise ValueError(f"'{name}' shows a finished result, so it takes no settings. Remove them.")
    if result is None and not (changes or unset):
        raise ValueError(
            f"'{name}' changes nothing. Give a setting, as in fit = {{ family = \"poisson\" }}, or "
            "the folder of a finished `result`."
        )
    finished = None if result is None else resolve_path(result)
    return Sensitivity(name, changes, unset, finished, study_folder.get().resolve())

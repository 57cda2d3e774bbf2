"""The study of each sensitivity run."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from habitat_engine.messages import InputError, suggest, without_credentials
from habitat_engine.study import Study, merged, written_names
from habitat_engine.study.base import Settings, stored_name, study_folder
from habitat_engine.study.fishery import Fishery
from habitat_engine.study.sensitivity import Sensitivity

_DOMAIN = "index.domain"  # every run has one to unset: the base's
_BY_COLUMN = ("keep", "drop", "columns")


def study_of(base: Study, run: Sensitivity) -> Study:
    """The `base` with a run's changes. Raises `InputError` if that is no valid study."""
    token = study_folder.set(run.home)
    try:
        changes = {key: _lower_keys(change) for key, change in run.changes.items()}
        if "sensitivity" in changes:
            raise InputError(
                "a run cannot have runs of its own. Start each run with [[sensitivity]]."
            )
        if isinstance(changes.get("fishery"), dict):
            changes["fishery"] = _each_source(base, changes["fishery"])
        values = merged(base, changes)
        for key in run.unset:
            if key not in (known := [*_set_keys(values), _DOMAIN]):
                raise InputError(f"unset: the study does not set '{key}'. {suggest(key, known)}")
            values = _without(values, key.split("."))
        study = Study(**values)
    except InputError as error:
        raise InputError(f"Sensitivity run '{run.name}': {error}") from None
    finally:
        study_folder.reset(token)
    written_names(study).update(written_names(base))
    return study


def on_domain(study: Study, base: Study, run: Sensitivity, base_result: Path) -> Study:
    """A run's `study`, summing the sea that the base sums unless the run chooses its own."""
    named = {*_set_keys(run.changes), *run.unset}
    if study.fit.model == "plain":
        inherited = [key for key in ("domain", "sst") if f"index.{key}" not in named]
        return study.replace(index=dict.fromkeys(inherited))
    if base.fit.model == "plain" or _DOMAIN in named:
        return study
    if "fit.min_years" in named:
        return study.replace(index={"domain": None})
    # The base's result has already lost the water outside its own range of temperature.
    if base.index.domain is not None or (base.index.sst and "index.sst" in named):
        return study
    return study.replace(index={"domain": base_result})


def described(run: Sensitivity) -> str:
    """A run's changes on one line, nearly as they were written."""
    changes = [f"{key} = {_spelt(value)}" for key, value in _leaves(run.changes)]
    return without_credentials("; ".join([*changes, *(f"no {key}" for key in run.unset)]))


def _spelt(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=stored_name)


def _leaves(changes: dict[str, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in changes.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, f"{start}{key}.")
        else:
            yield f"{start}{key}", value


def _lower_keys(change: Any) -> Any:
    is_section = isinstance(change, dict)
    return {str(key).lower(): value for key, value in change.items()} if is_section else change


def _each_source(base: Study, change: dict[str, Any]) -> list[dict[str, Any]]:
    """The base's sources, each with the `change`. Filters on other columns stay."""
    if "path" in change and len(base.fishery) > 1:
        raise InputError(
            f"fishery.path would be given to all {len(base.fishery)} sources. List the run's own "
            "sources, and start each one with [[sensitivity.fishery]]."
        )

    def changed(source: Fishery) -> dict[str, Any]:
        values = merged(source, change)
        for key in _BY_COLUMN:
            if isinstance(change.get(key), dict):
                named = {str(column).lower() for column in change[key]}
                old = (getattr(source, key) or {}).items()
                values[key] = {k: v for k, v in old if k.lower() not in named} | change[key]
        return values

    return [changed(source) for source in base.fishery]


def _given(section: Any) -> dict[str, Any]:
    """The keys that a section sets, validated or not. Other values have none."""
    if isinstance(section, Settings):
        return merged(section, {})
    return dict(section) if isinstance(section, dict) else {}


def _set_keys(value: Any, start: str = "") -> Iterator[str]:
    """Every key that is set, with those of its sections before it, as in "fit.family"."""
    for section in value if isinstance(value, list | tuple) else [value]:
        for key, inner in _given(section).items():
            yield (name := f"{start}{key}".lower())
            yield from _set_keys(inner, f"{name}.")


def _without(value: Any, keys: list[str]) -> Any:
    if isinstance(value, list | tuple):
        return [_without(source, keys) for source in value]
    first, *rest = keys
    values = _given(value)
    for key in [key for key in values if key.lower() == first]:
        if rest:
            values[key] = _without(values[key], rest)
        else:
            del values[key]
    return values if _given(value) else value

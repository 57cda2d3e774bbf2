"""Inputs under the names that the study gave them, since reports are sent to others."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath, PurePosixPath, PureWindowsPath
from typing import Any

ATTRIBUTE = "input_names"


def input_names(
    attrs: Mapping[str, Any], written: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The name to show for each absolute path in a result's study.

    That is the relative path that the study wrote. A path that it gave in full, or that comes
    from a result that kept no names, is cut to as much of its end as tells it from the others.
    """
    known = json.loads(attrs.get(ATTRIBUTE, "{}")) | dict(written or {})
    texts = _texts(json.loads(attrs.get("study", "{}")))
    paths = {text: path for text in texts if (path := _absolute(text))}
    return {text: known.get(text) or _tail(p, set(paths.values())) for text, p in paths.items()}


def as_named(text: str, names: Mapping[str, str]) -> str:
    """`text` with the paths of inputs, and of the files beside and within them, shortened."""
    short = dict(names)
    for absolute, name in names.items():
        path, given = _absolute(absolute), PurePosixPath(name)
        # A pattern's matches and a shapefile's parts are known only by their folder.
        while path and path.parent.name and given.name:
            path, given = path.parent, given.parent
            short.setdefault(str(path / "_")[:-1], str(given / "_")[:-1])
    if not short:
        return text
    longest_first = "|".join(map(re.escape, sorted(short, key=len, reverse=True)))
    return re.sub(rf"(?<![\w./:~\]-])(?:{longest_first})", lambda found: short[found[0]], text)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _absolute(text: str) -> PurePath | None:
    """The path that a setting is, on whichever system the result was made."""
    paths = (kind(text) for kind in (PurePosixPath, PureWindowsPath))
    return next((p for p in paths if p.is_absolute() and (p.suffix or p.parent.name)), None)


def _tail(path: PurePath, among: set[PurePath]) -> str:
    parts = path.parts[1:]
    patterns = [len(parts) - i for i, part in enumerate(parts) if re.search(r"[*?]", part)]
    count = max([1, *patterns])
    while count < len(parts) and any(p.parts[-count:] == parts[-count:] for p in among - {path}):
        count += 1
    return "/".join(parts[-count:])

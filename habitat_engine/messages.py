"""What the engine tells its user: errors, warnings, notes and progress."""

import difflib
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

Advance = Callable[[int], None]
ProgressBar = Callable[[str, int], AbstractContextManager[Advance]]


class InputError(ValueError):
    """A file, setting or request that cannot be used. The message names the cause and remedy."""


class StudyWarning(UserWarning):
    """Something that may change how far a result can be trusted."""


@dataclass
class Notes:
    """Everything assumed, filled or doubted on the way to one result, in whole sentences.

    `fetched` holds a checksum for each remote input, which is known only once it is opened.
    """

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    fetched: dict[str, str] = field(default_factory=dict)

    def warn(self, text: str) -> None:
        """Record a doubt that the user must see."""
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str) -> None:
        """Record an assumption or a count that a reviewer may ask for."""
        if text not in self.notes:
            self.notes.append(text)

    def include(self, other: "Notes") -> None:
        """Record all that `other` has."""
        for text in other.warnings:
            self.warn(text)
        for text in other.notes:
            self.note(text)
        self.fetched |= other.fetched

    def emit(self, depth: int = 1) -> None:
        """Raise each warning as a `StudyWarning`, at the public function's caller, `depth` up."""
        for text in self.warnings:
            warnings.warn(text, StudyWarning, stacklevel=2 + depth)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest of `choices`, or all of them when none is near."""
    known = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    return f"Choose from: {', '.join(known.values())}."


def without_credentials(text: str) -> str:
    """`text` with the user, password and query of any web address in it left out."""
    text = re.sub(r"(?i)\b(https?|s3|gs|gcs|s?ftp)(:/+)[^\s\"']*@", r"\1\2", text)
    return re.sub(r"(?i)(\b(?:https?|s3|gs|gcs|s?ftp):/[^\s?\"']*)\?[^\s\"']*", r"\1?…", text)


def some_of(names: Sequence[str], most: int = 6) -> str:
    """The first few of a list, and how many more there are."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


progress_bar: ContextVar[ProgressBar | None] = ContextVar("progress_bar", default=None)


@contextmanager
def progress(label: str, total: int) -> Iterator[Advance]:
    """Yield a function that counts finished steps. Silent unless a front end set a bar."""
    bar = progress_bar.get()
    if bar is None:
        yield lambda _steps: None
    else:
        with bar(label, total) as advance:
            yield advance

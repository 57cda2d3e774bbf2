"""An ADMB data file: values between blanks, `#` comments, and edits that keep every other byte."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from habitat_engine.messages import InputError

_BOM = b"\xef\xbb\xbf"
_VALUE = re.compile(rb"[^\s\x1a]+")
_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_MOST_BYTES = 1 << 28


def number(value: float) -> str:
    """A number as the models read it."""
    return f"{value:.8g}"


def comment(text: str) -> str:
    """A comment line in ASCII, which no text can break out of."""
    return "#_" + json.dumps(text[:200])[1:-1]


class Word(NamedTuple):
    """A value as written, its line, and its position on the line, both counted from 0."""

    text: bytes
    line: int
    position: int


@dataclass
class ModelFile:
    """A user's file as lines with their endings. `kind` names its format in errors."""

    path: Path
    kind: str
    lines: list[bytes]
    mark: bytes

    @classmethod
    def read(cls, path: Path, kind: str) -> Self:
        try:
            with path.open("rb") as file:
                data = file.read(_MOST_BYTES)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Give {kind}.") from None
        if b"\0" in data or len(data) == _MOST_BYTES:
            raise InputError(
                f"{path} is not plain text; it may be UTF-16, an archive or a workbook. Give "
                f"{kind}, saved as the model reads it."
            )
        lines = data.removeprefix(_BOM).splitlines(keepends=True)
        return cls(path, kind, lines, _BOM if data.startswith(_BOM) else b"")

    def values(self, line: int) -> list[bytes]:
        """The values on a line, counted from 0."""
        return _VALUE.findall(self.lines[line].partition(b"#")[0])

    def words(self) -> Iterator[Word]:
        """Every value, in the order that the model reads them."""
        for line in range(len(self.lines)):
            for position, text in enumerate(self.values(line)):
                yield Word(text, line, position)

    def number(self, value: bytes, line: int, what: str) -> float:
        if not _NUMBER.fullmatch(value) or not math.isfinite(float(value)):
            raise self.unreadable(f"expected {what}, not {value.decode('latin-1')[:30]!r}", line)
        return float(value)

    def unreadable(self, why: str, line: int | None = None) -> InputError:
        where = "" if line is None else f", line {line + 1}"
        return InputError(f"{self.path}{where}: {why}. Check that it is {self.kind}.")

    def set_values(self, line: int, changes: dict[int, str]) -> None:
        """Replace values by their position on a line, keeping the blanks between them."""
        text = self.lines[line]
        spans = [found.span() for found in _VALUE.finditer(text.partition(b"#")[0])]
        for position in sorted(changes, reverse=True):
            start, end = spans[position]
            text = text[:start] + changes[position].encode() + text[end:]
        self.lines[line] = text

    def edited(self, before: dict[int, list[str]], removed: frozenset[int] = frozenset()) -> bytes:
        """The file with new lines `before` some lines (or its end), and without those `removed`."""
        first = self.lines[0]
        ending = first[len(first.rstrip(b"\r\n")) :] or b"\n"
        written = [self.mark]
        for i, line in enumerate([*self.lines, b""]):
            if before.get(i) and not written[-1].endswith((b"\r", b"\n")):
                written.append(ending)
            written += [new.encode() + ending for new in before.get(i, [])]
            if i not in removed:
                written.append(line)
        return b"".join(written)

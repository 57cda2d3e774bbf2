"""Reading a study file into plain Python values, as Notepad, Word or an email may have left it."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from habitat_engine.messages import InputError, without_credentials
from habitat_engine.study.encoding import UTF8, encoding_of, mend_utf8

MAX_BYTES = 1_000_000

_TOKEN = re.compile(
    r"""(?P<kept>\"\"\".*?\"\"\"|'''.*?'''|'[^'\n]*'|\#[^\n]*)
    |"(?P<straight>(?:[^"\\\n]|\\[^\n])*)"
    |["“”„](?P<curly>[^"“”\n]*)["“”]
    |[‘’](?P<single>[^‘’'\n]*)[‘’']
    |(?P<odd>[^\x00-\x7f])""",
    re.VERBOSE | re.DOTALL,
)
_TOML_ESCAPE = re.compile(r'\\(\\|"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
_HINTS = (
    (r"<-", "Write = where R has <-."),
    (r"=\s*c\(", "Write a list in square brackets, as in [1966, 1996]."),
    (r"=\s*\[?\s*\d+\s*[-:]\s*\d+", "Write a range as a list of two, as in [1966, 1996]."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands separator."),
    (r"[=\[,]\s*-?\.\d", "Write a 0 before the decimal point."),
    (r"\d\s*%", "Write a fraction, such as 0.25, not a percentage."),
    (r"=\s*(TRUE|FALSE|True|False|T|F)\b", "Write true or false in lower case."),
    (r"=\s*(#.*)?$", "Give the key a value, or remove the line."),
    (r"=\s*\[?\s*(?!true|false)[A-Za-z./~]", "Put text in double quotes."),
    (r"^\s*\w+\s*:", "Write key = value."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """The contents of a TOML file."""
    text = re.sub(r"\r\n?", "\n", _text(path))
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    try:
        return tomllib.loads(_TOKEN.sub(_mend, text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_remedy(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path} nests brackets too deeply to be a study. Check it.") from None


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path of the study.") from None
    encoding = encoding_of(data)
    text = mend_utf8(data)[0] if encoding == UTF8 else data.decode(encoding, "replace")
    if len(data) > MAX_BYTES or "\0" in text or text.startswith("{\\rtf"):
        raise InputError(
            f"{path} is not a study file, which is plain text (TOML) of at most {MAX_BYTES:,} "
            "bytes. `habitat-engine init` writes one."
        )
    return text.removeprefix("\ufeff")


def _mend(token: re.Match[str]) -> str:
    """Straighten quotes, spaces and minus signs outside text, and keep backslashes inside it."""
    kind = token.lastgroup or "kept"
    text = token[kind]
    if kind == "kept":
        return text
    if kind == "odd":
        return "-" if text in "−–" else unicodedata.normalize("NFKC", text).strip("\u200b")
    # No setting holds a tab or a line break, so "data\new\temp.nc" is a Windows path.
    if kind != "straight" or "\\" in _TOML_ESCAPE.sub("", text):
        text = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{text}"'


def _remedy(text: str, error: tomllib.TOMLDecodeError) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
    if re.search("twice|overwrite", str(error)):
        hint = (
            "Give each key and section once. For several sources, start each one with [[fishery]]."
        )
    else:
        found = (hint for pattern, hint in _HINTS if re.search(pattern, line))
        hint = next(found, "Look for a missing quote, bracket or comma on it or just above.")
    return f"The line is {without_credentials(line.strip())[:100]!r}. {hint}"

"""Printing where the output's code page lacks some of our signs, as Japanese and Korean ones do.

Windows uses the code page whenever output goes to a pipe or a file.
"""

import codecs
import io
import sys
import unicodedata

_HANDLER = "habitat-engine-plain"
_PLAIN = {
    **{"–": "-", "−": "-", "—": "-", "×": "x", "±": "+/-", "°": " deg ", "·": ".", "→": "->"},
    **{"≥": ">=", "≤": "<=", "≈": "~", "µ": "u", "’": "'", "‘": "'", "“": '"', "”": '"'},
}


def _plain(letter: str) -> str:
    """`–` as `-`, `²` as `2` and `é` as `e`. A letter with no likeness in ASCII gives its code."""
    parts = unicodedata.normalize("NFKD", letter)
    bare = "".join(_PLAIN.get(part, part) for part in parts if not unicodedata.combining(part))
    code = letter.encode("ascii", "backslashreplace").decode()
    return _PLAIN.get(letter, bare if bare.isascii() else code)


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_plain, error.object[error.start : error.end])), error.end


def print_in_any_code_page() -> None:
    """Have the standard streams write a plain stand-in for whatever they cannot encode."""
    codecs.register_error(_HANDLER, _replace)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)

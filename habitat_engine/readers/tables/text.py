"""Names and labels: what counts as the same word, and what counts as blank."""

import datetime as dt
import re
import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

BLANK_TEXT = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>", "-", "\\n"})
BLANK_VALUE = BLANK_TEXT | {"nat", "none", "nd", "n.a.", "--", "–", "—", ".", "?", "unknown"}

_CONTROL = re.compile("\x1b\\[[0-9;]*m|[\x00\u200b\ufeff]")
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")
# Only remarks that cannot change a value's meaning: "Hooks (1000s)" is not "hooks".
_REMARK = re.compile(
    r"[(\[]\s*(°?[ne]?|deg\w*\.?\s*[ne]?|dd|decimal( degrees)?|no\.?|numbers?|count|#"
    r"|[dmy]{1,4}([-/.][dmy]{1,4}){2}|yyyy|1-12|1-4)\s*[)\]]\s*$",
    re.IGNORECASE,
)


def tidy(text: str) -> str:
    """Text without control codes or spare spaces, its accents stored one way."""
    return " ".join(unicodedata.normalize("NFC", _CONTROL.sub("", text)).split())


def fold(text: str) -> str:
    """Text as it is compared: tidy, in lower case, with full-width letters made plain."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def name_key(name: str) -> str:
    """A name's letters and digits, so that `Set date`, `set_date` and `SET.DATE` are one name."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", fold(name))))


def name_keys(name: str) -> set[str]:
    """The keys that a column answers to: with and without a remark such as `(degrees)`."""
    return {name_key(name), name_key(_REMARK.sub("", name))} - {""}


def cell_text(value: Any) -> str:
    """A spreadsheet's or DataFrame's value as text that reads back as the same value."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        text = str(value).removesuffix(".0")
        return f"{text}0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def distinct(cells: pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """Each row's index into the distinct values, and those values as text (blank for none)."""
    coded = pc.dictionary_encode(cells, null_encoding="encode").combine_chunks()
    values = coded.dictionary
    zoned = getattr(values.type, "tz", None)  # on Windows, Arrow may have no list of time zones
    if zoned or pa.types.is_floating(values.type) or pa.types.is_duration(values.type):
        values = pa.array([cell_text(value) for value in values.to_pylist()], pa.string())
    return coded.indices.to_numpy(), values.cast(pa.string()).fill_null("")


def matching(values: pa.Array, pattern: str) -> np.ndarray:
    """Which values match a regular expression whole, in any letter case."""
    found = pc.match_substring_regex(values, f"^(?:{pattern})$", ignore_case=True)
    return np.array(found.fill_null(False))


def plain(values: pa.Array) -> pa.Array:
    """Values trimmed and in lower case, with plain digits and signs, and "" for every blank."""
    if not pc.all(pc.ascii_is_printable(values)).as_py():
        values = pa.array([fold(value) for value in values.to_pylist()], pa.string())
        values = pc.replace_substring_regex(values, "[−–‐‑]", "-")
    values = pc.ascii_lower(pc.ascii_trim_whitespace(values))
    return pc.if_else(pc.is_in(values, pa.array(sorted(BLANK_VALUE))), "", values)

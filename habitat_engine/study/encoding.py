"""Text encodings, for the study file and for tables alike."""

import codecs

# The little-endian UTF-32 mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UTF8 = "utf-8-sig"


def encoding_of(start: bytes) -> str:
    """The encoding that the first bytes of a file show, or else `UTF8`."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else UTF8


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("habitat-engine-windows", _as_windows)


def mend_utf8(data: bytes) -> tuple[str, bool]:
    """The text, and whether any bytes were not UTF-8 and had to be read as Windows-1252.

    Digits, separators and quotes are the same in every Windows code page, so a wrong guess can
    garble a name but not a number.
    """
    try:
        return data.decode(), False
    except UnicodeDecodeError:
        return data.decode(errors="habitat-engine-windows"), True

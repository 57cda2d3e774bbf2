"""The file in which a fit shows its progress while it runs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from habitat_engine.fitting.spatial.search import log
from habitat_engine.messages import InputError
from habitat_engine.results.staging import OutFolder, nearest_folder

FILE_NAME = "fit.log"
_LONGEST_NAME = 60  # characters, of up to 4 bytes each


@contextmanager
def logged(out: OutFolder) -> Iterator[None]:
    """Log to a file beside `out`, and move it into that folder once the result is there.

    An interrupted fit leaves the file, and the fit that resumes it adds to it.
    """
    if out is None:
        yield
        return
    folder = Path(out).expanduser().resolve()
    path = nearest_folder(folder) / f"{folder.name[:_LONGEST_NAME]}.{FILE_NAME}"
    handler, level = logging.FileHandler(path, encoding="utf-8", delay=True), log.level
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.setLevel(level)
            handler.close()
    except InputError:
        path.unlink(missing_ok=True)  # a refusal writes nothing
        raise
    with suppress(OSError):  # as when Windows holds the file for whoever is watching it
        path.replace(folder / FILE_NAME)

"""The file in which a fit shows its progress while it runs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from habitat_engine.api.folder import LOG_FILE
from habitat_engine.execution.journal import Journal
from habitat_engine.fitting.spatial.search import log
from habitat_engine.messages import InputError
from habitat_engine.results.staging import OutFolder


class _QuietFile(logging.FileHandler):
    """A log that cannot be written, as on a full disk, is no reason to stop a fit."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        pass

    def close(self) -> None:
        with suppress(OSError):
            super().close()


@contextmanager
def logged(out: OutFolder, journal: Journal | None) -> Iterator[None]:
    """Log to a file beside the `journal`, and move it into `out` once the result is there.

    The file lasts as long as the journal, so the fit that resumes an interrupted one adds to it.
    """
    if out is None or journal is None:
        yield
        return
    path = journal.path.with_name(f"{journal.path.stem.removeprefix('.')}.{LOG_FILE}")
    handler, level = _QuietFile(path, encoding="utf-8", delay=True), log.level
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
        if not journal.path.exists():  # a refusal writes nothing
            with suppress(OSError):
                path.unlink()
        raise
    with suppress(OSError):  # as when Windows holds the file for whoever is watching it
        path.replace(Path(out).expanduser() / LOG_FILE)

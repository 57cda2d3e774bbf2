"""Finished tasks kept on disk, so that an interrupted run resumes.

A task is filed under a digest of the very arrays it was given, so changed inputs can never meet
an old answer.
"""

import hashlib
import sqlite3
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import jax
import numpy as np

from habitat_engine import __version__


def digest(tree: Any) -> str:
    """A name for nested arrays and plain values, and for the code that will work on them."""
    leaves, structure = jax.tree.flatten(tree)
    total = hashlib.sha256(f"{__version__} {jax.__version__} {structure}".encode())
    for leaf in map(np.ascontiguousarray, leaves):
        total.update(f"{leaf.dtype}{leaf.shape}".encode())
        total.update(leaf.view(np.uint8).data)
    return total.hexdigest()[:32]


class Journal:
    """Float32 answers by key in one SQLite file, which is made when the first is put."""

    def __init__(self, path: Path, writing: Callable[[], AbstractContextManager[None]]) -> None:
        """`writing` wraps each write, to explain a failure."""
        self.path, self._writing = path, writing
        self.reused = 0
        self._database: sqlite3.Connection | None = None
        if path.exists():
            try:
                sound = self._open().execute("PRAGMA quick_check").fetchone() == ("ok",)
            except sqlite3.DatabaseError:
                sound = False
            if not sound:
                self.discard()

    def _open(self) -> sqlite3.Connection:
        if self._database is None:
            self._database = sqlite3.connect(self.path, isolation_level=None, timeout=60)
            # A killed process loses nothing this way; after a power cut, the checks catch it.
            self._database.execute("PRAGMA synchronous = OFF")
            self._database.execute("PRAGMA journal_mode = TRUNCATE")
            self._database.execute(
                "CREATE TABLE IF NOT EXISTS done (key TEXT PRIMARY KEY, answer BLOB, sum BLOB)"
            )
        return self._database

    def get(self, key: str) -> np.ndarray | None:
        """The answer filed under `key`, flattened, if it is there and whole."""
        if self._database is None:
            return None
        row = self._database.execute("SELECT answer, sum FROM done WHERE key = ?", [key]).fetchone()
        if row is None or hashlib.sha256(row[0]).digest() != row[1]:
            return None
        self.reused += 1
        return np.frombuffer(row[0], np.float32)

    def put(self, key: str, answer: np.ndarray) -> None:
        """File an answer."""
        data = answer.astype(np.float32).tobytes()
        row = (key, data, hashlib.sha256(data).digest())
        with self._writing():
            self._open().execute("INSERT OR REPLACE INTO done VALUES (?, ?, ?)", row)

    def close(self) -> None:
        """Let go of the file, and keep it."""
        if self._database is not None:
            self._database.close()
            self._database = None

    def discard(self) -> None:
        """Delete the file."""
        self.close()
        self.path.unlink(missing_ok=True)
        self.path.with_name(f"{self.path.name}-journal").unlink(missing_ok=True)

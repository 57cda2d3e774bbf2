"""Processes that import a slow library on idle cores, and later share out the work that needs it.

They only save time. Whatever they fail to do is done here, and they end when this process does.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pkgutil import resolve_name
from typing import Any

from dask.system import CPU_COUNT

from habitat_engine.execution.garbage import spare_imports

_MOST = 3
_LARGEST = 100e6  # bytes: each process holds a copy of the data
_waiting: ContextVar[Sequence[subprocess.Popen]] = ContextVar("waiting", default=())


@contextmanager
def standing_by(module: str, *others: str) -> Iterator[None]:
    """Start processes that import `module` and `others`, for `shared_out` to use in the block."""
    command = [sys.executable, "-P", "-m", __name__, module, *others]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    processes: list[subprocess.Popen] = []
    token = _waiting.set(processes)
    try:
        with suppress(OSError):
            for _ in range(min(CPU_COUNT, _MOST) if CPU_COUNT > 1 else 0):
                processes.append(subprocess.Popen(command, env=env, **pipes))
        yield
    finally:
        _waiting.reset(token)
        for process in processes:
            process.kill()
            with suppress(OSError):
                process.communicate()


def shared_out(module: str, data: Any) -> Callable[..., list[Any]]:
    """A way to make many calls `(function, *arguments)`, as `module.function(data, *arguments)`.

    It takes a list of them, and perhaps something for this thread to do `meanwhile`.
    """
    processes = list(_waiting.get()) if data.nbytes <= _LARGEST else []
    parcel = pickle.dumps(data) if processes else b""
    unsent = set(processes)

    def serve(process: subprocess.Popen, queue: list[Any], answers: dict[int, Any]) -> None:
        assert process.stdin
        assert process.stdout
        try:
            while True:
                number, call = queue.pop()
                given = parcel if process in unsent else None
                pickle.dump((given, call), process.stdin)
                process.stdin.flush()
                unsent.discard(process)
                answers[number] = pickle.load(process.stdout)
        except IndexError:
            return
        except (OSError, EOFError, pickle.UnpicklingError):
            processes.remove(process)

    def calls(
        wanted: Sequence[tuple[Any, ...]], meanwhile: Callable[[], Any] = lambda: None
    ) -> list[Any]:
        answers: dict[int, Any] = {}
        with ThreadPoolExecutor(_MOST) as pool:
            work = partial(serve, queue=list(enumerate(wanted))[::-1], answers=answers)
            served = pool.map(work, list(processes))
            meanwhile()
            list(served)
        return [
            answers[i] if i in answers else _call(module, data, call)
            for i, call in enumerate(wanted)
        ]

    return calls


def _call(module: str, data: Any, call: tuple[Any, ...]) -> Any:
    return resolve_name(f"{module}:{call[0]}")(data, *call[1:])


def _stand_by(module: str, *others: str) -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    if hasattr(os, "nice"):
        os.nice(2)  # the caller's own imports come first
    spare_imports()
    for name in (module, *others):
        resolve_name(name)
    while True:
        parcel, call = pickle.load(sys.stdin.buffer)
        if parcel:
            data = pickle.loads(parcel)
        pickle.dump(_call(module, data, call), answers)
        answers.flush()


if __name__ == "__main__":
    _stand_by(*sys.argv[1:])

"""Processes that import a slow library on idle cores, and later share out the work that needs it.

They only save time. Whatever they fail to do is done here, and they end when this process does.
"""

import json
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from itertools import chain
from pkgutil import resolve_name
from typing import IO, Any, NamedTuple

from dask.system import CPU_COUNT

from habitat_engine.execution.garbage import spare_imports

_MOST = 3
_LARGEST = 100e6  # bytes: each process holds a copy of the data
_CAN_FORK = sys.platform == "linux"  # macOS's own libraries do not survive it


class _Line(NamedTuple):
    asks: IO[bytes]
    answers: IO[bytes]


_waiting: ContextVar[Sequence[_Line]] = ContextVar("waiting", default=())


@contextmanager
def standing_by(module: str, *others: str) -> Iterator[None]:
    """Start processes that import `module` and `others`, for `shared_out` to use in the block."""
    wanted = min(CPU_COUNT, _MOST) if CPU_COUNT > 1 else 0
    copies = wanted - 1 if wanted and _CAN_FORK else 0
    lines: list[_Line] = []
    with ExitStack() as stack:
        stack.callback(_waiting.reset, _waiting.set(lines))
        with suppress(OSError):
            for _ in range(wanted - copies):
                lines += _start((module, *others), copies, stack)
        yield


def _start(modules: Sequence[str], copies: int, stack: ExitStack) -> list[_Line]:
    """Lines to a process, and to the copies it makes of itself once it has imported `modules`."""
    pairs = [tuple(map(stack.enter_context, socket.socketpair())) for _ in range(copies)]
    numbers = [theirs.fileno() for _, theirs in pairs]
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, json.dumps(numbers), *modules],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        pass_fds=numbers,
    )
    assert process.stdin
    assert process.stdout
    lines = [_Line(process.stdin, process.stdout)]
    for ours, theirs in pairs:
        theirs.close()
        lines.append(_Line(ours.makefile("wb"), ours.makefile("rb")))
    stack.callback(_stop, process, lines)
    return lines


def _stop(process: subprocess.Popen, lines: Sequence[_Line]) -> None:
    process.terminate()
    process.wait()
    for end in chain(*lines):
        with suppress(OSError):
            end.close()


def shared_out(module: str, data: Any) -> Callable[..., list[Any]]:
    """A way to make many calls `(function, *arguments)`, as `module.function(data, *arguments)`.

    It takes a list of them, and perhaps something for this thread to do `meanwhile`.
    """
    lines = list(_waiting.get()) if data.nbytes <= _LARGEST else []
    parcel = pickle.dumps(data) if lines else b""
    unsent = set(lines)

    def serve(line: _Line, queue: list[Any], answers: dict[int, Any]) -> None:
        try:
            while True:
                number, call = queue.pop()
                pickle.dump((parcel if line in unsent else None, call), line.asks)
                line.asks.flush()
                unsent.discard(line)
                answers[number] = pickle.load(line.answers)
        except IndexError:
            return
        except (OSError, EOFError, pickle.UnpicklingError):
            lines.remove(line)

    def calls(
        wanted: Sequence[tuple[Any, ...]], meanwhile: Callable[[], Any] = lambda: None
    ) -> list[Any]:
        answers: dict[int, Any] = {}
        with ThreadPoolExecutor(_MOST) as pool:
            work = partial(serve, queue=list(enumerate(wanted))[::-1], answers=answers)
            served = pool.map(work, list(lines))
            meanwhile()
            list(served)
        return [
            answers[i] if i in answers else _call(module, data, call)
            for i, call in enumerate(wanted)
        ]

    return calls


def _call(module: str, data: Any, call: tuple[Any, ...]) -> Any:
    return resolve_name(f"{module}:{call[0]}")(data, *call[1:])


def _fork_onto(sockets: list[int]) -> None:
    """Make a copy of this process for each socket, which becomes its input and output."""
    copies: list[int] = []
    for number in sockets:
        if not (copy := os.fork()):
            os.dup2(number, 0)
            os.dup2(number, 1)
            copies.clear()
            break
        copies.append(copy)
    for number in sockets:
        os.close(number)

    def end_all(*_: object) -> None:
        for copy in copies:
            os.kill(copy, signal.SIGKILL)
            os.waitpid(copy, 0)
        os._exit(0)

    signal.signal(signal.SIGTERM, end_all)


def _stand_by(sockets: str, module: str, *others: str) -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    if hasattr(os, "nice"):
        os.nice(2)  # the caller's own imports come first
    spare_imports()
    for name in (module, *others):
        resolve_name(name)
    _fork_onto(json.loads(sockets))
    while True:
        parcel, call = pickle.load(sys.stdin.buffer)
        if parcel:
            data = pickle.loads(parcel)
        pickle.dump(_call(module, data, call), answers)
        answers.flush()


if __name__ == "__main__":
    _stand_by(*sys.argv[1:])

"""Measuring a process's memory and a whole command."""

import ctypes
import os
import platform
import resource
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

_BYTES = 1 if sys.platform == "darwin" else 1024  # the unit of ru_maxrss
_PR_SET_CHILD_SUBREAPER = 36


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES / 1e9


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(": ")[1] for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def command(*arguments, cache="off"):
    """Seconds and peak GB of `habitat-engine ARGUMENTS`, by default compiling its kernels."""
    return python("-m", "habitat_engine", *arguments, cache=cache)


def python(*arguments, cache="off"):
    """Seconds and peak GB of a new Python process that keeps its kernels in `cache`."""
    env = {name: value for name, value in os.environ.items() if "COMPILATION_CACHE" not in name}
    return program(sys.executable, *arguments, env=env | {"HABITAT_ENGINE_CACHE": str(cache)})


def program(*arguments, env=None):
    """Seconds and peak GB of any program. If it fails, exit with its messages."""
    start = time.perf_counter()
    with subprocess.Popen(
        list(map(str, arguments)),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=env,
        text=True,
    ) as process:
        messages = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(messages)
    return time.perf_counter() - start, usage.ru_maxrss * _BYTES / 1e9


def with_processor_time(run, *arguments, **options):
    """Seconds, peak GB and processor seconds of `command`, `python` or `program`.

    Processes that it starts are counted, and on Linux so are those that outlive their parents, as
    a report's do. It waits for every child of this process.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    before = os.times()
    seconds, peak = run(*arguments, **options)
    with suppress(ChildProcessError):
        while True:
            os.wait()
    after = os.times()
    user, system = after.children_user, after.children_system
    return seconds, peak, user + system - before.children_user - before.children_system

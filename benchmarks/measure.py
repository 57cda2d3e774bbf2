"""Measuring a process's memory and a whole command."""

import os
import platform
import resource
import subprocess
import sys
import time
from pathlib import Path

_BYTES = 1 if sys.platform == "darwin" else 1024  # the unit of ru_maxrss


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
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=env | {"HABITAT_ENGINE_CACHE": str(cache)},
        text=True,
    ) as process:
        messages = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(messages)
    return time.perf_counter() - start, usage.ru_maxrss * _BYTES / 1e9

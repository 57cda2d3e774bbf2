"""The memory limits that Linux sets for a container or a batch job, such as SLURM's."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def group_limits() -> Iterator[int]:
    """Bytes allowed to this process's control group, and to each group above it that has a limit.

    A job's limit is on a group above those of its steps and tasks. A container sees its own group
    as the top one, so the folders of the path that it is told may not exist.
    """
    top = _ROOT / "sys/fs/cgroup"
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2
            folder, name = top, "memory.max"
        elif "memory" in controllers.split(","):  # version 1
            folder, name = top / controllers, "memory.limit_in_bytes"
        else:
            continue
        own = PurePosixPath(group.lstrip("/"))
        for level in (own, *own.parents):
            if (limit := _text(folder / level / name).strip()).isdigit():
                yield int(limit)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""

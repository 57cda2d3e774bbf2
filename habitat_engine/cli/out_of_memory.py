"""Knowing a lack of memory in all the ways that libraries report it."""

import re

from habitat_engine.execution.address_space import address_limit
from habitat_engine.messages import InputError

_SIGNS = re.compile(
    "RESOURCE_EXHAUSTED|[Oo]ut of memory|Cannot allocate memory|Memory allocation|bad_alloc"
    "|can't start new thread|Failed to launch worker thread|failed to map segment"
    "|cannot map zero-fill pages|paging file is too small"
)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an error, or one that led to it, is a lack of memory."""
    while error is not None:
        # Our own messages quote the user's text, which may say anything.
        said = not isinstance(error, InputError) and _SIGNS.search(str(error))
        if said or isinstance(error, MemoryError):
            return True
        error = error.__cause__ or error.__context__
    return False


def advice() -> str:
    """What to tell the user. It imports nothing, since that too needs memory."""
    limit = address_limit()
    remedy = "Close other programs, or ask for more memory"
    if limit is not None:
        remedy = f"`ulimit -v` allows {limit / 1e9:.1f} GB here. Raise it"
    return (
        f"The work ran out of memory. {remedy}, or make the study smaller: fewer years, cells, "
        "hypotheses or random effects, or a larger fit.resolution. If it ran on a GPU, try "
        "--device cpu."
    )

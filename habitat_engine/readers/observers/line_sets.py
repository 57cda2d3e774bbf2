"""Each set's catch and baits left, for the line simulation."""

from collections.abc import Mapping

import pandas as pd

from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.fishery.column_names import HOOKS_IN
from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.observers.columns import longlines_only, read_hooks
from habitat_engine.readers.tables import TableLike, read_table
from habitat_engine.readers.tables.suspects import warn_of_suspects

MAX_HOURS = 120
_COLUMNS = (
    *("catch", "baits", "hooks", "empty", "other_catch"),
    *("soak_hours", "soak_minutes", "set_hour"),
)


def read_line_sets(data: TableLike, columns: Mapping[str, str], notes: Notes) -> pd.DataFrame:
    """`line, hooks, catch, baits, soak_hours, [set_hour]`. `columns` gives the table's names."""
    table = read_table(data, notes, expect=[columns.get("baits", "baits")])
    for name in columns.keys() - set(_COLUMNS):
        raise InputError(f"'{name}' is not a column that is read. {suggest(name, _COLUMNS)}")
    found = {n: table.require(columns[n]) if n in columns else table.find(n) for n in _COLUMNS}
    found["hooks"] = found["hooks"] or table.find(*HOOKS_IN[100], *HOOKS_IN[1000])
    observed = longlines_only(Columns(table))
    named = {name: column for name, column in found.items() if column is not None}
    minutes = "soak_minutes" in (columns if "soak_hours" in named else named)
    soak = "soak_minutes" if minutes else "soak_hours"
    total = ["hooks"] if "hooks" in named or "empty" not in named else ["empty", "other_catch"]
    read = {}
    for name in ("catch", "baits", *total, soak, *({"set_hour"} & named.keys())):
        if name not in named:
            raise table.missing(
                name,
                f"Name it with --column {name}=NAME (columns= in Python). You can give "
                "soak_minutes instead of soak_hours. You can give both empty and other_catch "
                "instead of hooks.",
            )
        if name == "hooks":
            read[name] = read_hooks(observed, named[name])
            continue
        read[name] = table.numbers(named[name])
        table.refuse(read[name] < 0, named[name], "it cannot be negative. Correct it.")
        warn_of_suspects(table, named[name], read[name])
    hours = read[soak] / (60 if minutes else 1)
    too_long = f"that is more than {MAX_HOURS} hours. If it is in minutes, read it as soak_minutes."
    table.refuse(hours > MAX_HOURS, named[soak], too_long)
    counted = read["catch"] + read["baits"]
    hooks = read["hooks"] if "hooks" in read else counted + read["empty"] + read["other_catch"]
    too_many = "the baits and the catch add up to more than the hooks. Give all three as counts."
    table.refuse(counted > hooks, named["baits"], too_many)
    sets = {"line": table.lines, "hooks": hooks, "catch": read["catch"], "baits": read["baits"]}
    sets["soak_hours"] = hours
    if "set_hour" in read:
        sets["set_hour"] = read["set_hour"]
        table.refuse(read["set_hour"] > 24, named["set_hour"], "write 06:30 as 6.5, up to 24.")
    return pd.DataFrame(sets)

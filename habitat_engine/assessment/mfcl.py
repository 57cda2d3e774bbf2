"""MULTIFAN-CL: fishery records of a .frq file."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from habitat_engine.assessment.model_file import ModelFile, comment, number
from habitat_engine.assessment.series import Request, fleets_in_model
from habitat_engine.messages import InputError

COLUMN7 = ("penalty", "variance", "none")
_CHOOSE = (
    "Give --column7 penalty for a catch-errors model, --column7 variance for a catch-conditioned "
    "one, or --column7 none."
)
_VERSIONS = (6, 7)
_MISSING = "-1"
_EFFORT, _WEIGHT = 5, 6  # positions in a record


class _Record(NamedTuple):
    year: float
    month: float
    week: float
    fishery: float
    catch: float
    effort: float
    weight: float
    line: int

    def period(self, quarterly: bool) -> tuple[int, int]:
        return int(self.year), int(self.month + 2) // 3 if quarterly else 0


@dataclass(frozen=True)
class _FrqFile:
    """A .frq's records, the line that counts them, and how many kinds of size sample they have."""

    fisheries: int
    records: list[_Record]
    count_line: int
    size_kinds: int

    def records_of(self, fishery: int) -> list[_Record]:
        return [record for record in self.records if record.fishery == fishery]


def records(request: Request, column7: str | None, size_kinds: int) -> bytes:
    """Records of index fisheries: a catch of 1 with an effort of 1 / index."""
    if column7 is None:
        request.notes.warn(f"Column 7 is -1, so the standard errors are not used. {_CHOOSE}")
    fisheries = request.fleet_numbers()
    table = _with_column7(request, _usable(request, column7), column7)
    lines = [comment(f"{request.result.attrs['species']} index from habitat-engine")]
    lines += [comment(f"fishery {n} is region {region}") for region, n in fisheries.items()]
    lines += [comment(f"{len(table)} records; column 7: {column7 or 'none'}")]
    lines += [comment("year month week fishery catch effort column7, then no size samples")]
    for region, fishery in sorted(fisheries.items(), key=lambda pair: pair[1]):
        rows = table[table["region"] == region].to_dict("records")
        lines += [_new_record(row, fishery, size_kinds, []) for row in rows]
    return "\n".join([*lines, ""]).encode()


def replaced(request: Request, path: Path, column7: str | None) -> bytes:
    """A .frq with the mapped fisheries' effort and column 7 replaced. Catches and sizes stay."""
    file = ModelFile.read(path, "a single-species MULTIFAN-CL .frq file of version 6 or 7")
    model = _read(file)
    every = {n: model.records_of(n) for n in range(1, model.fisheries + 1)}
    indexed = [n for n, old in every.items() if old and _is_index(old)]
    fisheries = fleets_in_model(request, path, list(map(str, every)), indexed)
    first, last = (int(end(record.year for record in model.records)) for end in (min, max))
    table = _usable(request, column7)
    outside = ~table["year"].between(first, last)
    table = request.without(table, outside, f"{path} covers {first}–{last}", "Give --years.")
    for region, fishery in fisheries.items():
        _check_fishery(request, path, every[fishery], column7)
        table = _with_catch(request, table, region, every[fishery])
    table = _with_column7(request, table, column7)

    added: dict[int, list[str]] = {}
    for region, fishery in fisheries.items():
        old = every[fishery]
        here = table[table["region"] == region].to_dict("records")
        rows = {(row["year"], row.get("quarter", 0)): row for row in here}
        _replace_efforts(request, file, old, rows)
        for period in sorted(rows.keys() - {record.period(request.quarterly) for record in old}):
            earlier = [r.line + 1 for r in old if r.period(request.quarterly) < period]
            place = max(earlier, default=old[0].line if old else model.records[-1].line + 1)
            record = _new_record(rows[period], fishery, model.size_kinds, old)
            added.setdefault(place, []).append(record)
    if count := sum(map(len, added.values())):
        file.set_values(model.count_line, {0: str(len(model.records) + count)})
        request.notes.warn(f"Added {count} records, so an existing .par file no longer fits.")
    return file.edited(added)


def _usable(request: Request, column7: str | None) -> pd.DataFrame:
    return request.usable(request.index(), "MULTIFAN-CL", with_se=column7 in COLUMN7[:2])


def _with_column7(request: Request, table: pd.DataFrame, column7: str | None) -> pd.DataFrame:
    variance = table["se_log"] ** 2
    if column7 == "penalty":
        return table.assign(column7=1 / (2 * variance))
    if column7 != "variance":
        return table.assign(column7=-1.0)
    mean = variance.groupby(table["region"], sort=False).mean()
    told = ", ".join(f"{np.sqrt(value):.3g} for {region}" for region, value in mean.items())
    request.notes.warn(
        f"Column 7 holds variances relative to their mean. Set the model's own σ to {told}."
    )
    return table.assign(column7=variance / table["region"].map(mean).astype(float))


def _new_record(row: dict[Any, Any], fishery: int, size_kinds: int, old: list[_Record]) -> str:
    """A record at mid-period, or at the time that the fishery uses for that period."""
    quarter = row.get("quarter", 0)
    times = Counter((r.month, r.week) for r in old if r.period(quarter > 0)[1] == quarter)
    month, week = times.most_common(1)[0][0] if times else (3 * quarter - 1 if quarter else 7, 1)
    values = (row["year"], month, week, fishery, 1, 1 / row["index"], row["column7"])
    return " ".join([*map(number, values), *[_MISSING] * size_kinds])


def _is_index(old: list[_Record]) -> bool:
    return all(0 < record.catch <= 1 for record in old)


def _check_fishery(request: Request, path: Path, old: list[_Record], column7: str | None) -> None:
    if not old:
        return
    where = f"Fishery {old[0].fishery:g} of {path}"
    if len({record.period(request.quarterly) for record in old}) < len(old):
        step = "quarter" if request.quarterly else "year"
        remedy = "Choose another." if request.quarterly else 'Run with index.period = "quarter".'
        raise InputError(f"{where} has several records in a {step}, and the index one. {remedy}")
    if request.quarterly and len(old) > 4 and len({record.month for record in old}) == 1:
        raise InputError(
            f"{where} has one record a year, and the index is quarterly. Run with index.period = "
            '"year".'
        )
    if column7 is None and any(record.weight > 0 for record in old):
        raise InputError(f"{where} uses column 7, whose meaning depends on the model. {_CHOOSE}")


def _with_catch(
    request: Request, table: pd.DataFrame, region: str, old: list[_Record]
) -> pd.DataFrame:
    """A fishery with real catches can hold the index only where it caught fish."""
    if _is_index(old):
        return table
    caught = {record.period(request.quarterly) for record in old if record.catch > 0}
    periods = zip(table["year"], table.get("quarter", 0 * table["year"]), strict=True)
    lacking = (table["region"] == region) & np.array([p not in caught for p in periods])
    why = f"fishery {old[0].fishery:g} has real catches, and none then to give an effort to"
    return request.without(table, lacking, why, "Choose an index fishery, whose catches are 1.")


def _replace_efforts(request: Request, file: ModelFile, old: list[_Record], rows: dict) -> None:
    cleared = 0
    for record in old:
        if row := rows.get(record.period(request.quarterly)):
            effort, weight = number(record.catch / row["index"]), number(row["column7"])
            file.set_values(record.line, {_EFFORT: effort, _WEIGHT: weight})
        elif record.effort >= 0 or record.weight >= 0:
            file.set_values(record.line, {_EFFORT: _MISSING, _WEIGHT: _MISSING})
            cleared += 1
    if cleared:
        request.notes.warn(
            f"Fishery {old[0].fishery:g} has {cleared} records outside the index. Their effort is "
            "now missing (-1), since the old index is on another scale; their size samples stay."
        )


def _read(file: ModelFile) -> _FrqFile:
    """Find the records from the line that counts them, since comments differ between files."""
    lines = [(i, values) for i in range(len(file.lines)) if (values := file.values(i))]
    if not lines or len(lines[0][1]) != 10:
        raise file.unreadable("expected ten values first, ending with the format's version")
    header = [file.number(value, lines[0][0], "a number") for value in lines[0][1]]
    if header[9] not in _VERSIONS or header[1] not in range(1, 10_000):
        raise file.unreadable(f"it has version {header[9]:g} and {header[1]:g} fisheries")
    # The count opens a line of nine values, and a line of two stands before the first record.
    for at in range(1, len(lines) - 2):
        if (len(lines[at][1]), len(lines[at + 1][1])) == (9, 2) and len(lines[at + 2][1]) >= 8:
            break
    else:
        raise file.unreadable("found no line with the number of records and the size bins")
    line, values = lines[at]
    count, lengths, weights = (file.number(values[i], line, "a count") for i in (0, 1, 5))
    if count != len(lines) - at - 2:
        raise file.unreadable(
            f"it announces {count:g} records, and {len(lines) - at - 2} lines follow", line
        )
    bins = [int(n) for n in (lengths, weights) if n > 0]
    found = [_record(file, *each, bins, int(header[1])) for each in lines[at + 2 :]]
    return _FrqFile(int(header[1]), found, line, len(bins))


def _record(file: ModelFile, line: int, values: list[bytes], bins: list[int], most: int) -> _Record:
    numbers = [file.number(value, line, "a number") for value in values[:7]]
    width = 7
    for count in bins:
        absent = width < len(values) and values[width].startswith(b"-")
        width += 1 if absent else count
    if len(values) != width or not (1 <= numbers[1] <= 12 and 1 <= numbers[3] <= most):
        why = "expected year, month, week, fishery, catch, effort, column 7 and the size samples"
        raise file.unreadable(why, line)
    return _Record._make([*numbers, line])

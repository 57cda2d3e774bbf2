"""MULTIFAN-CL: fishery records of a .frq file.

The model stops at start-up if a fishery has a column 7 of -1 beside positive ones, with or without
effort; and if an index of a catch-conditioned model lacks effort after its first value.
"""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from habitat_engine.assessment.frq_file import Fishery, FrqFile, Period, Record, read_frq
from habitat_engine.assessment.level import at_old_level
from habitat_engine.assessment.model_file import ModelFile, comment, number
from habitat_engine.assessment.series import Request, fleets_in_model
from habitat_engine.messages import InputError, some_of

COLUMN7 = ("penalty", "variance", "none")
_CHOOSE = (
    "Give --column7 penalty for a catch-errors model, --column7 variance for a catch-conditioned "
    "one, or --column7 none."
)
_UNITS = {False: "numbers", True: "weight"}
_MISSING = "-1"
_EFFORT, _WEIGHT = 5, 6  # positions in a record

Date = tuple[int, float, float]  # calendar year, month and week
Rows = dict[Period, dict[Any, Any]]


def records(request: Request, column7: str | None, size_kinds: int) -> bytes:
    """Records of index fisheries: a catch of 1 with an effort of 1 / index."""
    if column7 is None:
        request.notes.warn(f"Column 7 is -1, so the standard errors are not used. {_CHOOSE}")
    fisheries, weight = request.fleet_numbers(), request.in_weight
    table = _with_column7(_usable(request, column7), column7)
    flags = _flags(table, fisheries, column7)
    if column7 in COLUMN7[:2]:
        request.notes.warn(_flag_advice(flags, column7))
    lines = [comment(f"{request.result.attrs['species']} index from habitat-engine")]
    lines += [comment(f"fishery {n} is region {region}") for region, n in fisheries.items()]
    lines += [comment(f"{len(table)} records; column 7: {column7 or 'none'}")]
    lines += [comment(f"first row of data flags: {weight:d} ({_UNITS[weight]})")]
    lines += [comment(f"fish flags: {line}") for line in flags]
    lines += [comment("year month week fishery catch effort column7, then no size samples")]
    for region, fishery in sorted(fisheries.items(), key=lambda pair: pair[1]):
        rows = _rows(table, region)
        lines += [
            _new_record(_date(request, period, []), row, fishery, size_kinds)
            for period, row in rows.items()
        ]
    return "\n".join([*lines, ""]).encode()


def replaced(request: Request, path: Path, column7: str | None) -> bytes:
    """A .frq with the mapped fisheries' effort and column 7 replaced."""
    file = ModelFile.read(path, "a single-species MULTIFAN-CL .frq file of version 6 or 7")
    model = read_frq(file, request.shift)
    indexed = [n for n, fishery in model.fisheries.items() if fishery.records and fishery.is_index]
    numbers = fleets_in_model(request, path, list(map(str, model.fisheries)), indexed)
    fisheries = {region: model.fisheries[n] for region, n in numbers.items()}
    table = _usable(request, column7)
    for region, fishery in fisheries.items():
        _check_unit(request, path, fishery)
        table = _within_model(request, path, model, table, region, fishery)
        _check_fishery(request, path, fishery, column7)
        table = _with_catch(request, table, region, fishery)
    table, effort_scales = _at_old_level(request, table, fisheries)
    table = _with_column7(table, column7)
    weighted = any(r.weight > 0 for fishery in fisheries.values() for r in fishery.records)
    if column7 in COLUMN7[:2] or weighted:
        request.notes.warn(_flag_advice(_flags(table, numbers, column7), column7))

    added: dict[int, list[str]] = {}
    removed: set[int] = set()
    for region, fishery in fisheries.items():
        rows, old = _rows(table, region), fishery.records
        gaps = _gaps(request, path, fishery, rows, column7)
        removed |= {record.line for record in gaps}
        _replace_efforts(request, file, fishery, rows, removed, effort_scales.get(region, 1.0))
        for period in sorted(rows.keys() - {record.period(request.quarterly) for record in old}):
            earlier = [r.line + 1 for r in old if r.period(request.quarterly) < period]
            place = max(earlier, default=old[0].line if old else model.records[-1].line + 1)
            date = _date(request, period, old)
            record = _new_record(date, rows[period], fishery.number, model.size_kinds)
            added.setdefault(place, []).append(record)
    if (count := sum(map(len, added.values()))) or removed:
        file.set_values(model.count_line, {0: str(len(model.records) + count - len(removed))})
        changes = {"Added": count, "Removed": len(removed)}
        told = " ".join(f"{change} {n} records." for change, n in changes.items() if n)
        request.notes.warn(
            f"{told} An existing .par file no longer fits the .frq file. Make a new one with "
            "-makepar."
        )
    return file.edited(added, frozenset(removed))


def _usable(request: Request, column7: str | None) -> pd.DataFrame:
    return request.usable(request.index(), "MULTIFAN-CL", with_se=column7 in COLUMN7[:2])


def _periods(table: pd.DataFrame) -> list[Period]:
    return list(zip(table["year"], table.get("quarter", 0 * table["year"]), strict=True))


def _rows(table: pd.DataFrame, region: str) -> Rows:
    here = table[table["region"] == region]
    return dict(zip(_periods(here), here.to_dict("records"), strict=True))


def _with_column7(table: pd.DataFrame, column7: str | None) -> pd.DataFrame:
    variance = table["se_log"] ** 2
    if column7 == "penalty":
        return table.assign(column7=1 / (2 * variance))
    if column7 == "variance":
        return table.assign(column7=variance / variance.groupby(table["region"]).transform("mean"))
    return table.assign(column7=-1.0)


def _flags(table: pd.DataFrame, fisheries: dict[str, int], column7: str | None) -> list[str]:
    """Each fishery's flags that make the model use column 7 as meant, as a doitall has them."""
    lines = []
    for region, n in fisheries.items():
        flags = {66: 1, 13: 1} if column7 == "penalty" else {66: 0}
        if column7 == "variance":
            sigma = np.sqrt((table.loc[table["region"] == region, "se_log"] ** 2).mean())
            flags = {66: 1, 92: max(round(100 * sigma), 1)}
        lines.append(" ".join(f"-{n} {flag} {value}" for flag, value in flags.items()))
    return lines


def _flag_advice(flags: list[str], column7: str | None) -> str:
    why = {
        "penalty": "Column 7 is ignored unless flag 66 is 1, and is multiplied by flag 13, or by "
        "10 if that is 0.",
        "variance": "Column 7 holds variances relative to their mean, and is ignored unless flag "
        "66 is 1. Flag 92 is 100 σ. Fisheries grouped by flag 99 keep their own σ only if flag 94 "
        "is 1.",
    }.get(column7 or "", "Column 7 is now -1, which the model must not use as a weight.")
    return f"Set these fish flags in the doitall file: {'  '.join(flags)}. {why}"


def _date(request: Request, period: Period, old: list[Record]) -> Date:
    """A period's date: the month and week that the fishery uses for its like, or its middle."""
    year, quarter = period
    times = Counter((r.month, r.week) for r in old if r.period(quarter > 0)[1] == quarter)
    middle = ((3 * quarter - 2 if quarter else 6) + request.shift) % 12 + 1
    month, week = times.most_common(1)[0][0] if times else (middle, 1)
    return year - (int(month) - 1 - request.shift) // 12, month, week


def _new_record(date: Date, row: dict[Any, Any], fishery: int, size_kinds: int) -> str:
    values = (*date, fishery, 1, 1 / row["index"], row["column7"])
    return " ".join([*map(number, values), *[_MISSING] * size_kinds])


def _check_unit(request: Request, path: Path, fishery: Fishery) -> None:
    ours = request.in_weight
    if fishery.in_weight is None:
        request.notes.warn(
            f"Found no data flags in {path}. Check that fishery {fishery.number} is in "
            f"{_UNITS[ours]}, as this index is."
        )
    elif fishery.in_weight != ours:
        flag = f", or set value {fishery.number} of that row of data flags to {ours:d}"
        raise InputError(
            f"{path}, line {fishery.unit_line + 1}: fishery {fishery.number} is in "
            f"{_UNITS[fishery.in_weight]}, and this index is in {_UNITS[ours]}. Choose another "
            f"fishery, or run with catch in {_UNITS[not ours]}{flag if fishery.is_index else ''}."
        )


def _check_fishery(request: Request, path: Path, fishery: Fishery, column7: str | None) -> None:
    where, old = f"Fishery {fishery.number} of {path}", fishery.records
    if len({record.period(request.quarterly) for record in old}) < len(old):
        step = "quarter" if request.quarterly else "year"
        remedy = (
            "Choose another fishery." if request.quarterly else 'Run with index.period = "quarter".'
        )
        raise InputError(
            f"{where} has several records in a {step}, but the index has only one value in each. "
            f"{remedy}"
        )
    if request.quarterly and len(old) > 4 and len({record.month for record in old}) == 1:
        raise InputError(
            f"{where} has one record a year, and the index is quarterly. Run with index.period = "
            '"year".'
        )
    if column7 is None and any(record.weight > 0 for record in old):
        raise InputError(f"{where} uses column 7, whose meaning depends on the model. {_CHOOSE}")


def _within_model(
    request: Request, path: Path, model: FrqFile, table: pd.DataFrame, region: str, fishery: Fishery
) -> pd.DataFrame:
    """A record outside the model's years would add a year without catches to it."""
    past = [record for each in model.fisheries.values() for record in each.records]
    years = [model.fishing_year(record.year, record.month) for record in past or model.records]
    first, last, periods = min(years), max(years), _periods(table)
    own = {record.period(request.quarterly) for record in fishery.records}
    ahead = {record.period(request.quarterly) for record in fishery.projected}
    new = [model.fishing_year(*_date(request, p, fishery.records)[:2]) for p in periods]
    inside = [
        p in own or (first <= y <= last and p not in ahead)
        for p, y in zip(periods, new, strict=True)
    ]
    start = f", in years that start in month {model.first_month}" if model.first_month > 1 else ""
    outside = (table["region"] == region) & ~np.array(inside)
    return request.without(table, outside, f"{path} covers {first}–{last}{start}", "Give --years.")


def _with_catch(
    request: Request, table: pd.DataFrame, region: str, fishery: Fishery
) -> pd.DataFrame:
    """A fishery with real catches can hold the index only where it caught fish."""
    if fishery.is_index:
        return table
    caught = {record.period(request.quarterly) for record in fishery.records if record.catch > 0}
    lacking = (table["region"] == region) & np.array([p not in caught for p in _periods(table)])
    why = (
        f"fishery {fishery.number} has real catches, and has no catch in those periods from which "
        "to compute an effort"
    )
    return request.without(table, lacking, why, "Choose an index fishery, whose catches are 1.")


def _at_old_level(
    request: Request, table: pd.DataFrame, fisheries: dict[str, Fishery]
) -> tuple[pd.DataFrame, dict[str, float]]:
    def time(period: Period) -> float:
        return period[0] + period[1] / 10

    old = {
        region: [
            (time(record.period(request.quarterly)), record.catch / record.effort)
            for record in fishery.records
            if record.effort > 0
        ]
        for region, fishery in fisheries.items()
    }
    numbers = {region: fishery.number for region, fishery in fisheries.items()}
    return at_old_level(request, table.assign(time=list(map(time, _periods(table)))), old, numbers)


def _gaps(
    request: Request, path: Path, fishery: Fishery, rows: Rows, column7: str | None
) -> list[Record]:
    """The records to remove, because a catch-conditioned model would stop at them."""
    if column7 == "penalty":  # a catch-errors model, which takes missing effort anywhere
        return []
    first, quarterly = min(rows), request.quarterly
    # A record without a catch keeps its effort, which would start the index there.
    first = min([first, *(r.period(quarterly) for r in fishery.records if r.catch < 0)])
    gaps = [r for r in fishery.records if first <= r.period(quarterly) not in rows]
    dates = some_of([f"{record.year:g}-{record.month:02g}" for record in gaps], 3)
    why = (
        f"Fishery {fishery.number} of {path} has {len(gaps)} records that lie after the index's "
        f"start and have no index value ({dates}). A catch-conditioned model stops at such "
        "records."
    )
    if gaps and not fishery.is_index:
        if column7 == "variance":
            raise InputError(f"{why} They hold real catches, so choose an index fishery.")
        return []
    if gaps:
        sizes = sum(record.has_sizes for record in gaps)
        lost = f", and with them {sizes} size samples. To keep those, extend the index"
        request.notes.warn(f"{why} They are removed{lost if sizes else ''}.")
    return gaps


def _replace_efforts(
    request: Request, file: ModelFile, fishery: Fishery, rows: Rows, removed: set[int], scale: float
) -> None:
    """`scale` puts an old effort on the new index's level."""
    weighted, cleared = next(iter(rows.values()))["column7"] > 0, 0
    for record in [*fishery.records, *fishery.projected]:
        if record.line in removed:
            continue
        projected, changes = record in fishery.projected, {}
        if not projected and (row := rows.get(record.period(request.quarterly))):
            changes = {_EFFORT: record.catch / row["index"], _WEIGHT: row["column7"]}
        else:
            if not (record.weight > 0 if weighted else record.weight < 0):
                changes[_WEIGHT] = 1 if weighted else -1
            if record.effort >= 0 and record.catch >= 0 and not projected:
                changes[_EFFORT] = -1
                cleared += 1
            elif record.effort > 0 and not np.isclose(scale, 1, rtol=1e-4):
                # The model predicts a missing or projected catch from its effort, which must stay.
                changes[_EFFORT] = record.effort * scale
        file.set_values(record.line, {at: number(value) for at, value in changes.items()})
    if cleared:
        request.notes.warn(
            f"Fishery {fishery.number} has {cleared} records outside the index. Their effort is "
            "now missing (-1), so that two indices are not mixed; catches and size samples stay."
        )

"""Stock Synthesis 3.30: the data file's index section."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from habitat_engine.assessment.level import at_old_level
from habitat_engine.assessment.model_file import ModelFile, comment, number
from habitat_engine.assessment.series import Request, fleets_in_model
from habitat_engine.assessment.ss3_file import END, Calendar, DataFile, Row, read_data_file
from habitat_engine.messages import InputError

_NAME = "Stock Synthesis"
_UNITS = {0: "numbers", 1: "biomass"}
_MIDDLES = {0: 7.0, 1: 2.5, 2: 5.5, 3: 8.5, 4: 11.5}  # of the year, then of each quarter
_AT_THAT_TIME = 1000  # added to a month, it keeps an observation from moving to mid-season
_MOST_SUBSEASONS = 24

Months = dict[int, float]  # by quarter; 0 stands for the whole model year


def section(request: Request) -> bytes:
    """The whole index section, for a model whose last fleet is the highest one exported."""
    fleets, units = request.fleet_numbers(), int(request.in_weight)
    table = _observations(request)
    if table["part"].any():
        request.notes.warn(
            "These quarters suit a model with four seasons. If your model has fewer, give its data "
            "file as --template. In such a model a fishing fleet needs different months, and each "
            "quarter needs a subseason of its own."
        )
    lines = [comment(f"{request.result.attrs['species']} index from habitat-engine")]
    lines += [comment(f"fleet {fleet} is region {region}") for region, fleet in fleets.items()]
    lines += [comment("fleet units errtype SD_report")]
    lines += [f"{fleet} {units} 0 0" for fleet in range(1, max(fleets.values()) + 1)]
    lines += [comment("year month fleet obs se_log")]
    for region, fleet in sorted(fleets.items(), key=lambda pair: pair[1]):
        lines += _rows(table[table["region"] == region], fleet, _middles(request))
    return "\n".join([*lines, f"{END} 0 0 0 0", ""]).encode()


def replaced(request: Request, path: Path) -> bytes:
    """A data file with the mapped fleets' observations replaced."""
    file = ModelFile.read(path, "a Stock Synthesis 3.30 data file")
    model = read_data_file(file)
    indexed = [fleet for fleet in range(1, len(model.fleets) + 1) if model.rows_of(fleet)]
    fleets = fleets_in_model(request, path, model.fleets, indexed)
    table = _within_model(request, path, model, _observations(request))
    for fleet in fleets.values():
        _check_settings(request, file, model.settings[fleet - 1], fleet)
    table = _at_old_level(request, model, table, fleets)

    added: dict[int, list[str]] = {}
    removed: set[int] = set()
    timing: dict[int, Months] = {}
    for region, fleet in fleets.items():
        old, here = model.rows_of(fleet), table[table["region"] == region]
        for row in old or [model.terminator]:
            if row.line < 0 or len(file.values(row.line)) != 5:
                raise file.unreadable("put each index observation on a line of its own")
        timing[fleet] = _months(request, model, fleet, set(here["part"]))
        new = _rows(here, fleet, timing[fleet])
        added.setdefault((old or [model.terminator])[0].line, []).extend(new)
        removed |= {row.line for row in old}
        if not old:
            request.notes.warn(
                f"Fleet {fleet} had no index. Give it a catchability (Q) in the control file."
            )
        elif len(old) > len(new):
            request.notes.warn(
                f"Fleet {fleet} had {len(old)} observations, and now has only {len(new)}. Check "
                "that the new index covers the years that the model needs."
            )
    _divide_seasons(request, file, model, timing)
    return file.edited(added, frozenset(removed))


def _observations(request: Request) -> pd.DataFrame:
    """The index with `model_year`, and `part`: its quarter of that year, or 0 for all of it."""
    table = request.with_model_years(request.usable(request.index(), _NAME))
    seasonal = request.quarterly and request.quarters_from is None
    return table.assign(part=table["quarter"] if seasonal else 0)


def _within_model(
    request: Request, path: Path, model: DataFile, table: pd.DataFrame
) -> pd.DataFrame:
    if model.calendar.short and request.quarters_from is None:
        raise InputError(
            f"The years of {path} are {sum(model.calendar.seasons):g} months long. Give a "
            "quarterly index, and the start of model year 1 with --quarters-from."
        )
    return request.without(
        table,
        ~table["model_year"].between(*model.years),
        f"{path} models years {model.years[0]} to {model.years[1]}",
        "Give --years, or if its years are quarters, a quarterly index and --quarters-from.",
    )


def _at_old_level(
    request: Request, model: DataFile, table: pd.DataFrame, fleets: dict[str, int]
) -> pd.DataFrame:
    """Compare by model year, since the old index may be yearly and the new one quarterly."""
    old = {}
    for region, fleet in fleets.items():
        rows = [row.values for row in model.rows_of(fleet) if row.values[2] > 0]
        old[region] = [(year, value) for year, _, _, value, _ in rows if year >= model.years[0]]
    return at_old_level(request, table.assign(time=table["model_year"]), old, fleets)[0]


def _middles(request: Request) -> Months:
    """The month of each period's middle. A model year of one quarter is taken as that period."""
    shift = request.shift if request.quarters_from is None else 0
    return {part: month + shift for part, month in _MIDDLES.items()}


def _months(request: Request, model: DataFile, fleet: int, parts: set[int]) -> Months:
    """Mid-period, or the one month that the fleet has used for that period of the calendar."""
    middles = _middles(request)
    used = {row.values[1] for row in model.rows_of(fleet) if row.values[1] >= 1}
    if middles != _MIDDLES:
        used = set()  # the fleet's old months were for other periods
    quarters = {month: (month % _AT_THAT_TIME - 1) // 3 + 1 for month in used}
    if len(parts) > 1 and len(set(quarters.values())) == 1:
        quarters = {}  # the month of a yearly index says nothing of quarters
    months = {}
    for part in parts:
        own = [month for month, quarter in quarters.items() if part in (0, quarter)]
        months[part] = own[0] if len(own) == 1 else middles[part]
    seasons = {model.calendar.step(month)[0] for month in months.values()}
    if not model.season_long[fleet - 1] or len(seasons) == len(months):
        return months
    # The model would move the quarters of one season to its middle, and stop at the duplicates.
    # A plain month of such a fleet named only its season, so it is no guide to the time.
    return {
        part: month if month > _AT_THAT_TIME else _AT_THAT_TIME + middles[part]
        for part, month in months.items()
    }


def _divide_seasons(
    request: Request, file: ModelFile, model: DataFile, timing: dict[int, Months]
) -> None:
    """Raise the number of subseasons until each quarter has its own."""

    def crowded(calendar: Calendar, fleet: int) -> bool:
        steps = {month: calendar.step(month) for month in timing[fleet].values()}
        if len({season for season, _ in steps.values()}) == len(steps):
            return False
        # The fleet's samples for a whole season lie in its middle subseason, and would take on
        # the time of an index observation newly placed there.
        used = {row.values[1] for row in model.rows_of(fleet)}
        taken = {subseason for month, (_, subseason) in steps.items() if month not in used}
        return calendar.subseasons // 2 in taken or len(set(steps.values())) < len(steps)

    old = model.calendar.subseasons
    # Multiples keep the old subseasons' starts, at which the model computes growth.
    for new in range(old, old + _MOST_SUBSEASONS, old):
        if not any(crowded(replace(model.calendar, subseasons=new), fleet) for fleet in timing):
            break
    else:
        raise InputError(
            f"{file.path}: the four quarters cannot be kept separate in this model's seasons. Run "
            'with index.period = "year".'
        )
    if new != old:
        line, position = model.subseasons_at
        file.set_values(line, {position: str(new)})
        request.notes.warn(
            f"Raised the subseasons from {old} to {new} on line {line + 1}, because {_NAME} "
            "predicts only one index value for a fleet in each subseason. It also computes growth "
            "by subseason, so the fit to other data may shift a little. A yearly index needs no "
            "such change."
        )


def _rows(table: pd.DataFrame, fleet: int, months: Months) -> list[str]:
    return [
        f"{row['model_year']} {number(months[row['part']])} {fleet} "
        f"{number(row['index'])} {number(row['se_log'])}"
        for row in table.to_dict("records")
    ]


def _check_settings(request: Request, file: ModelFile, row: Row, fleet: int) -> None:
    _, units, errors, _ = map(int, row.values)
    where, wanted = f"{file.path}, line {abs(row.line) + 1}", int(request.in_weight)
    if units != wanted:
        raise InputError(
            f"{where}: fleet {fleet}'s index has units {units} ({_UNITS.get(units, 'special')}), "
            f"and this index is in {_UNITS[wanted]}. Set its units to {wanted}, or choose another "
            "fleet."
        )
    if errors < 0:
        raise InputError(
            f"{where}: fleet {fleet} has error type {errors}, which would misread standard errors "
            "on the log scale. Set it to 0 (lognormal)."
        )

"""`export`: the index as input to a stock assessment."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from habitat_engine.assessment import jabba, mfcl, spict, ss3
from habitat_engine.assessment.fishing_years import MODEL_YEARS, in_model_years
from habitat_engine.assessment.level import region_levels
from habitat_engine.assessment.series import Request
from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.tables import TableLike
from habitat_engine.results.csv_files import write_csv
from habitat_engine.results.netcdf import ResultLike, as_result
from habitat_engine.results.staging import staged_folder

_INDEX_OPTIONS = {"fleets", "years", "relative_levels", "min_se", "skip"}
_OPTIONS = {
    "ss3": {*_INDEX_OPTIONS, "template", "keep_level", "quarters_from", "model_years"},
    "mfcl": {*_INDEX_OPTIONS, "template", "keep_level", "column7", "size_kinds"},
    "jabba": {*_INDEX_OPTIONS, "quarters_from", "model_years", "catch"},
    "spict": _INDEX_OPTIONS,
    "effort": {"years"},
}


def export(
    result: ResultLike,
    format: str,
    out: str | PathLike[str],
    *,
    template: str | PathLike[str] | None = None,
    keep_level: bool | None = None,
    catch: TableLike | None = None,
    fleets: Mapping[str, int | str] | None = None,
    years: tuple[int, int] | None = None,
    quarters_from: float | None = None,
    model_years: str | None = None,
    column7: str | None = None,
    size_kinds: int | None = None,
    relative_levels: bool | None = None,
    min_se: float | None = None,
    skip: bool = False,
    overwrite: bool = False,
) -> list[Path]:
    """Write a result's index for an assessment model, and return the files written.

    A value that the model would reject or misread raises `InputError`, and nothing is written.

    Parameters
    ----------
    result
        What `run` or `fit` returned, or the folder that it wrote.
    format
        "ss3" (Stock Synthesis 3.30), "mfcl" (MULTIFAN-CL), "jabba", "spict", or "effort" for a
        table of effective effort and catch.
    out
        The file to write. For JABBA, a folder for `cpue.csv`, `se.csv` and any `catch.csv`.
    template
        A `data.ss` or `.frq` to copy, with the index of the `fleets` replaced.
    keep_level
        With a template, and by default: scale the index to the geometric mean of the one that it
        replaces, so that the model's catchability still suits it.
    catch
        JABBA: a file or DataFrame of total catches by year, whose years the tables then span.
    fleets
        The regions to export, each with its fleet's number (in JABBA and SPiCT, its name). By
        default all regions, numbered from 1.
    years
        First and last years to export. Without `catch`, JABBA's tables span them.
    quarters_from
        For a model that numbers quarters as years: when its year 1 starts, such as 1952.
    model_years
        Stock Synthesis and JABBA, for an index by fishing years: "fishing" if the model's years
        are the same, or "calendar" to put each value in the calendar year that holds its middle.
    column7
        MULTIFAN-CL: "penalty" for 1 / (2 se²), "variance" for se² divided by its mean, or "none".
    size_kinds
        MULTIFAN-CL without a template: 2 (the default) with length and weight samples, else 1.
    relative_levels
        Scale regions by `relative_level`, to share a catchability. By default only for "mfcl",
        and not where each fishery keeps its old level. With index.scaling_years, each region's
        mean in those years is then its share of the stock.
    min_se
        Raise smaller standard errors (log scale) to this.
    skip
        Leave out the periods that the model cannot take, with a warning, instead of refusing.
    overwrite
        Replace an existing `out`.

    Examples
    --------
    >>> import habitat_engine as he
    >>> written = he.export("habitat-demo", "ss3", "wcpo.ss", fleets={"WCPO": 3}, min_se=0.2)
    >>> written[0].name
    'wcpo.ss'
    """
    format = _choice(format, "format", list(_OPTIONS))
    column7 = column7 if column7 is None else _choice(column7, "--column7", list(mfcl.COLUMN7))
    _check_options(
        format,
        template=template,
        keep_level=keep_level,
        catch=catch,
        fleets=fleets,
        years=years,
        quarters_from=quarters_from,
        model_years=model_years,
        column7=column7,
        size_kinds=size_kinds,
        relative_levels=relative_levels,
        min_se=min_se,
        skip=skip or None,
    )
    keep = template is not None and (keep_level is None or keep_level)
    if relative_levels is None:
        relative_levels = format == "mfcl" and not keep
    result, notes = as_result(result), Notes()
    levels = region_levels(result, notes) if relative_levels else None
    request = Request(result, fleets, years, quarters_from, levels, min_se or 0, skip, keep, notes)
    if quarters_from is not None and not request.quarterly:
        raise InputError(
            "--quarters-from needs a quarterly index, or each year would be read as one quarter. "
            'Run the study with index.period = "quarter".'
        )
    if "model_years" in _OPTIONS[format]:
        kind = model_years and _choice(model_years, "--model-years", list(MODEL_YEARS))
        request = in_model_years(request, kind)
    out, source = Path(out).expanduser(), None if template is None else Path(template).expanduser()
    _check_apart([out], source, "template")
    if format == "jabba":
        files = _jabba_files(request, out, catch)
    else:
        files = {out: _content(request, format, source, column7, size_kinds or 2)}
    with staged_folder(next(iter(files)).parent, [f.name for f in files], overwrite) as scratch:
        for path, content in files.items():
            if isinstance(content, bytes):
                (scratch / path.name).write_bytes(content)
            else:
                write_csv(content, scratch / path.name)
    request.notes.emit()
    return list(files)


def _content(
    request: Request, format: str, source: Path | None, column7: str | None, kinds: int
) -> bytes | pd.DataFrame:
    if format == "ss3":
        return ss3.replaced(request, source) if source else ss3.section(request)
    if format == "mfcl" and source:
        return mfcl.replaced(request, source, column7)
    if format == "mfcl":
        return mfcl.records(request, column7, kinds)
    if format == "spict":
        return spict.table(request)
    return request.table(["hooks", "effective_hooks", "catch"])


def _jabba_files(
    request: Request, out: Path, catch: TableLike | None
) -> dict[Path, bytes | pd.DataFrame]:
    paths = [out / "cpue.csv", out / "se.csv", out / "catch.csv"]
    if out.suffix.lower() == ".csv":
        paths = [out, out.with_stem(f"{out.stem}-se"), out.with_stem(f"{out.stem}-catch")]
    if catch is not None and not isinstance(catch, pd.DataFrame):
        _check_apart(paths, Path(catch).expanduser(), "catch table")
    return dict(zip(paths, jabba.tables(request, catch), strict=False))


def _check_apart(outputs: list[Path], source: Path | None, what: str) -> None:
    for out in outputs:
        if source and out.exists() and source.exists() and out.samefile(source):
            raise InputError(f"{out} is the {what}, which is never changed. Choose another --out.")


def _choice(word: str, what: str, choices: list[str]) -> str:
    if (typed := str(word).strip().lower()) not in choices:
        raise InputError(f"Unknown {what} '{word}'. {suggest(typed, choices)}")
    return typed


def _check_options(format: str, **options: Any) -> None:
    given = {name: value for name, value in options.items() if value is not None}
    for name in sorted(given.keys() - _OPTIONS[format]):
        flag = "fleet" if name == "fleets" else name.replace("_", "-")
        raise InputError(f"--{flag} does not apply to the {format} format. Leave it out.")
    years, start = given.get("years", (0, 0)), given.get("quarters_from", 0)
    rules = {
        "--years takes a first and a last year, such as 1970 1999.": (
            len(years) == 2
            and all(year in range(10_000) for year in years)
            and years[0] <= years[1]
        ),
        "--quarters-from is a year, such as 1952, or 1952.25 for its second quarter.": (
            0 <= start < 10_000 and 4 * start % 1 == 0
        ),
        "--min-se is on the log scale, from 0 to 10, such as 0.2.": (
            0 <= given.get("min_se", 0) <= 10
        ),
        "--size-kinds is 2 for length and weight samples, or 1 for either.": (
            given.get("size_kinds", 2) in (1, 2)
        ),
        "--size-kinds is read from the template. Leave it out.": (
            not {"size_kinds", "template"} <= given.keys()
        ),
        "--keep-level and --no-keep-level need a --template, whose index has the level.": (
            "keep_level" not in given or "template" in given
        ),
        "catch is a file or a DataFrame, with a column of years and one of catches.": (
            isinstance(given.get("catch", ""), str | PathLike | pd.DataFrame)
        ),
        'fleets maps regions to fleets, as in {"WCPO": 15}.': (
            isinstance(given.get("fleets", {}), Mapping)
        ),
    }
    for rule, holds in rules.items():
        if not holds:
            raise InputError(rule)

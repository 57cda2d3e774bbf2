"""The report that overlays several results."""

import base64
import io
import math
from collections.abc import Sequence
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from habitat_engine.messages import Notes
from habitat_engine.readers.regions import WHOLE
from habitat_engine.reporting import drawing, series, summary
from habitat_engine.reporting.runs import Runs, findings, percent
from habitat_engine.results.csv_files import write_csv

FILES = ("run-indices.csv", "run-changes.csv", "runs.csv", "notes.txt", "index.png", "report.html")
_RUNS_PER_PAGE, _MOST_REGIONS = 6, 12
_HIGHEST = 1.3  # the interval may stretch the axis to this multiple of the lines
_TEMPLATE = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
).get_template("overlay.html.jinja")


def write_overlay(runs: Runs, notes: Notes, folder: Path, report: bool) -> None:
    """Write the `FILES` into a scratch folder: the last two only for a `report`."""
    for name, table in zip(FILES, (runs.indices, runs.changes, runs.runs), strict=False):
        write_csv(table, folder / name)
    lines = [f"Warning: {text}\n" for text in notes.warnings]
    lines += [f"Note: {text}\n" for text in notes.notes]
    (folder / "notes.txt").write_text("".join(lines), encoding="utf-8")
    if report:
        with drawing.styled():
            drawing.save(_figure(runs, list(runs.results)[1:], False), folder / "index.png")
        (folder / "report.html").write_text(_html(runs, notes).lstrip(), encoding="utf-8")


def _by_years(runs: Runs) -> bool:
    """Whether quarters are drawn as yearly means: beside a yearly index, or if there are many."""
    results = runs.results.values()
    mixed = len({"quarter" in result.coords for result in results}) > 1
    return mixed or any(map(series.is_crowded, results))


def _lines(runs: Runs) -> pd.DataFrame:
    """What is drawn, by region, run and time. A run with no scale in common keeps its own."""
    table = runs.indices
    table = table.assign(value=table["rescaled_index"].fillna(table["index"]), time=table["year"])
    if "quarter" in table and not _by_years(runs):
        table["time"] = table["year"] + (table["quarter"].astype(float) - 1) / 4
    elif "quarter" in table:  # a mean of limits is not the limit of a mean
        table.loc[table["quarter"].notna(), ["lower", "upper"]] = np.nan
    return table.groupby(["region", "run", "time"], sort=False)[["value", "lower", "upper"]].mean()


def _figure(runs: Runs, others: Sequence[str], ratios: bool) -> Figure:
    """The base and `others`, with a panel for each region; or their `ratios` to the base."""
    lines, first = _lines(runs), next(iter(runs.results))
    regions = list(lines.index.unique("region"))[:_MOST_REGIONS]
    columns = 1 if len(regions) <= 3 else 2 if len(regions) <= 6 else 3
    top = 0.1 + 0.18 * math.ceil((len(others) + 2) / 3)
    height = 2.0 if columns == 1 and not ratios else 1.4
    figure, panels = drawing.panels(len(regions), columns, height, top=top)
    times = np.sort(lines.index.unique("time"))
    for region, axes in zip(regions, panels, strict=True):
        here = lines.xs(region)
        drawn = {name: here.xs(name) for name in here.index.unique("run")}
        _panel(axes, drawn, first, others, ratios)
        if regions != [WHOLE]:
            axes.set_title(drawing.label(region, 64 // columns))
        axes.set_ylabel("Ratio" if ratios else "Index")
        series.year_axis(axes, times, 12 // columns)
    drawing.legend(figure, panels, 3)
    return figure


def _panel(
    axes: Axes, lines: dict[str, pd.DataFrame], first: str, others: Sequence[str], ratios: bool
) -> None:
    base = lines.get(first, pd.DataFrame(columns=["value", "lower", "upper"], dtype=float))
    looks = {first: {"color": drawing.INK, "lw": 2, "zorder": 1.5}}
    looks |= {name: {"lw": 1.2} | drawing.pen(number) for number, name in enumerate(others)}
    divisor = base["value"].where(base["value"] > 0)
    for name, look in looks.items():
        if name in lines:
            value = lines[name]["value"]
            value = value / divisor.reindex(value.index) if ratios else value
            # Matplotlib leaves out of a legend any label that starts with an underscore.
            series.line(axes, value.index, value, f" {drawing.label(name, 32)}", **look)
    lowest, highest = axes.dataLim.intervaly
    low, high = (base[end] / divisor if ratios else base[end] for end in ("lower", "upper"))
    series.band(axes, base.index, low, high, " The base's 95% interval", 0.18, drawing.GREY)
    if np.isfinite(highest):
        top = max(1.05 * min(axes.dataLim.y1, _HIGHEST * highest), 1.1)
        bottom = min(0.95 * max(axes.dataLim.y0, lowest / _HIGHEST), 0.9) if ratios else 0
        axes.set_ylim(bottom, top)


def _pages(runs: Runs, ratios: bool) -> list[str]:
    """A figure as data URIs, with few enough lines on each page to tell them apart."""
    others, pages = list(runs.results)[1:], []
    for start in range(0, max(len(others), 1), _RUNS_PER_PAGE):
        file = io.BytesIO()
        with drawing.styled(for_browser=True):
            drawing.save(_figure(runs, others[start : start + _RUNS_PER_PAGE], ratios), file, "svg")
        pages.append(f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}")
    return pages


def _changes_shown(changes: pd.DataFrame) -> pd.DataFrame:
    def signed(name: str) -> pd.Series:
        return changes[name].map(percent).str.replace("-", "−")

    years = changes["first_year"].astype(str) + "–" + changes["last_year"].astype(str)
    interval = signed("change_lower") + " to " + signed("change_upper")
    table = pd.DataFrame(
        {
            "Run": changes["run"],
            "Years": years.where(changes["first_year"].notna(), ""),
            "Change": signed("change"),
            "95% interval": interval.where(changes["change_lower"].notna(), ""),
            "Base's change": signed("base_change"),
            "Typical difference": changes["typical_difference"].map(lambda v: percent(v, "")),
            "Largest difference": changes["largest_difference"].map(lambda v: percent(v, "")),
        }
    )
    return table.set_index(changes["region"])


def _scores_shown(runs: pd.DataFrame) -> pd.DataFrame:
    scored = runs.dropna(subset="deviance").sort_values("rank", kind="stable")
    table = pd.DataFrame(
        {
            "Run": scored["run"],
            "Rank": scored["rank"],
            "Deviance": scored["deviance"].map("{:.4f}".format),
            "Above the best": scored["difference"].map("{:.4f}".format),
            "Standard error": scored["se"].map("{:.4f}".format),
            "Not predicted": scored["fallback_share"].map("{:.1%}".format),
        }
    )
    return table.set_index(scored["scored_with"])


def _html(runs: Runs, notes: Notes) -> str:
    first, base = next(iter(runs.results.items()))
    used = {name: summary.basis(result) for name, result in runs.results.items()}
    listed = runs.runs.assign(used=runs.runs["run"].map(used).fillna("No result"))
    titles = {"run": "Run", "settings": "What differs", "folder": "Folder", "used": "Data"}
    return _TEMPLATE.render(
        first=first,
        attrs=base.attrs,
        findings=[line.replace(" -", " −") for line in findings(runs)],
        failed=listed[listed["reason"] != ""],
        notes=notes,
        overlay=_pages(runs, False),
        ratios=_pages(runs, True),
        by_years=_by_years(runs),
        regions=runs.indices["region"].nunique(),
        most_regions=_MOST_REGIONS,
        undivided=set(runs.indices["region"]) == {WHOLE},
        changes=_changes_shown(runs.changes).groupby(level=0, sort=False),
        scores=list(_scores_shown(runs.runs).groupby(level=0, sort=False)),
        listed=listed[[key for key in titles if listed[key].any()]].rename(columns=titles),
    )

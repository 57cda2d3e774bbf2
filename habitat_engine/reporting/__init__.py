"""`report.html` and its figures, from a result alone."""

import base64
import io
import json
import math
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np
import xarray as xr

from habitat_engine.reporting import drawing, figures, summary, tables

FILES = ("report.html", "index.png")
_PANELS_PER_PAGE = 12
_MOST_INDEXED = 36  # regions in the index figure; other figures show one page of them


@dataclass(frozen=True)
class _Picture:
    """A figure as data URIs, one for each page, and how many regions it shows if not all."""

    pages: list[str]
    regions: int | None = None


def write_report(result: xr.Dataset, folder: Path) -> None:
    """Write `report.html` and `index.png` into a scratch folder."""
    names = figures.available(result)
    if result.sizes.get("step", 0) <= 2 and "steps_alone" in names:
        names.remove("steps_alone")  # with one correction it repeats "steps"
    with drawing.styled():
        indexed = figures.largest_regions(result, _MOST_INDEXED)
        drawing.save(figures.draw(result, "index", indexed), folder / "index.png")
        pictures = {name: _picture(result, name) for name in names}
    (folder / "report.html").write_text(_page(result, pictures).lstrip(), encoding="utf-8")


def _picture(result: xr.Dataset, name: str) -> _Picture:
    if not figures.PLOTS[name].by_region:
        return _Picture([_encoded(result, name, None)])
    shown = figures.largest_regions(result, _MOST_INDEXED if name == "index" else _PANELS_PER_PAGE)
    pages = np.split(
        shown, _PANELS_PER_PAGE * np.arange(1, math.ceil(len(shown) / _PANELS_PER_PAGE))
    )
    some = len(shown) if len(shown) < result.sizes["region"] else None
    return _Picture([_encoded(result, name, page) for page in pages], some)


def _encoded(result: xr.Dataset, name: str, regions: np.ndarray | None) -> str:
    kind, file = figures.PLOTS[name].kind, io.BytesIO()
    drawing.save(figures.draw(result, name, regions), file, kind)
    media = "image/svg+xml" if kind == "svg" else "image/png"
    return f"data:{media};base64,{base64.b64encode(file.getvalue()).decode()}"


def _page(result: xr.Dataset, pictures: dict[str, _Picture]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    attrs = tables.shown_attrs(result)
    return templates.get_template("report.html.jinja").render(
        result=result,
        attrs=attrs,
        pictures=pictures,
        tables=tables,
        headline=summary.headline(result),
        basis=summary.basis(result),
        **{name: attrs.get(name, "").splitlines() for name in ("verdict", "warnings", "notes")},
        **{name: json.loads(attrs[name]) for name in ("study", "inputs", "versions")},
    )

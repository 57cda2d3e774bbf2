"""The pieces of `report.html`, each made from a result and plain values."""

import base64
import io
import json
import math
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from habitat_engine.reporting import choice, drawing, effects, figures, series, summary, tables

_PANELS_PER_PAGE, _TERMS_PER_PAGE = 12, 4
_MOST_INDEXED = 36  # regions in the index figure; other figures show one page of them
_TEMPLATE = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
).get_template("report.html.jinja")


def figure_names(result: xr.Dataset) -> list[str]:
    """The figures in the report."""
    names = figures.available(result)
    if result.sizes.get("step", 0) <= 2 and "steps_alone" in names:
        names.remove("steps_alone")  # with one correction it repeats "steps"
    if "quantile_residuals" in names and "residuals" in names:
        names.remove("residuals")
    if "cdi" in names and "model_index" not in result:
        names.remove("cdi")  # it takes as long to draw as the rest of a fit's report
    return names


def index_png(result: xr.Dataset) -> bytes:
    """The index, for a slide."""
    return _drawn(result, "index", figures.largest_regions(result, _MOST_INDEXED), "png")


def picture(result: xr.Dataset, name: str) -> dict[str, Any]:
    """A figure's `pages` as data URIs, and how many `regions` it shows if not all."""
    if name == "cdi":
        starts = range(0, result.sizes["term"], _TERMS_PER_PAGE)
        parts = (result.isel(term=slice(start, start + _TERMS_PER_PAGE)) for start in starts)
        return {"pages": [_encoded(part, name, None) for part in parts], "regions": None}
    if name == "effects":  # a row of two panels a page, each as tall as its levels need
        row = effects.panel_numbers(result) // 2
        parts = (result.isel(effect=row == number) for number in np.unique(row))
        return {"pages": [_encoded(part, name, None) for part in parts], "regions": None}
    if not figures.PLOTS[name].by_region:
        return {"pages": [_encoded(result, name, None)], "regions": None}
    shown = figures.largest_regions(result, _MOST_INDEXED if name == "index" else _PANELS_PER_PAGE)
    pages = np.split(
        shown, _PANELS_PER_PAGE * np.arange(1, math.ceil(len(shown) / _PANELS_PER_PAGE))
    )
    some = len(shown) if len(shown) < result.sizes["region"] else None
    return {"pages": [_encoded(result, name, page) for page in pages], "regions": some}


def _drawn(result: xr.Dataset, name: str, regions: np.ndarray | None, kind: str) -> bytes:
    file = io.BytesIO()
    with drawing.styled(for_browser=kind == "svg"):
        drawing.save(figures.draw(result, name, regions), file, kind)
    return file.getvalue()


def _encoded(result: xr.Dataset, name: str, regions: np.ndarray | None) -> str:
    kind = figures.PLOTS[name].kind
    media = "image/svg+xml" if kind == "svg" else "image/png"
    return f"data:{media};base64,{base64.b64encode(_drawn(result, name, regions, kind)).decode()}"


def html(result: xr.Dataset, pictures: dict[str, Any]) -> str:
    """The report, with each figure's `picture`."""
    attrs = tables.shown_attrs(result)
    return _TEMPLATE.render(
        result=result,
        attrs=attrs,
        pictures=pictures,
        tables=tables,
        choice=choice,
        headline=summary.headline(result),
        basis=summary.basis(result),
        crowded=series.is_crowded(result),
        undivided=summary.is_undivided(result),
        habitat=summary.has_habitat(result),
        **{name: attrs.get(name, "").splitlines() for name in ("verdict", "warnings", "notes")},
        **{name: json.loads(attrs[name]) for name in ("study", "inputs", "versions")},
    )

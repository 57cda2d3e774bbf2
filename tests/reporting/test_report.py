import base64
import re
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app
from habitat_engine.reporting.figures import PLOTS
from habitat_engine.reporting.geography import View
from habitat_engine.reporting.tables import coefficients
from habitat_engine.results.netcdf import write_files

pytestmark = pytest.mark.slow

MARKUP = '<script>alert("&")</script>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.ids = [attrs["id"] for _, attrs in self.tags if "id" in attrs]
        self.figures = {name[7:] for name in self.ids if name.startswith("figure-")}
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def drawn(axes, label):
    return next(line.get_ydata() for line in axes.lines if line.get_label() == label)


def test_a_stored_result_gives_one_offline_page_with_everything(pacific, tmp_path):
    write_files(pacific, {}, tmp_path)
    settings = dict(matplotlib.rcParams)
    done = CliRunner().invoke(app, ["report", str(tmp_path)])
    assert done.exit_code == 0, done.output
    assert dict(matplotlib.rcParams) == settings
    assert (tmp_path / "index.png").read_bytes().startswith(b"\x89PNG")

    page = Page(tmp_path / "report.html")
    assert page.ids[:3] == ["finding", "warnings", "index"]
    elsewhere = {"density", "effects", "fleets", "rivals", "quantile_residuals"}  # a fit's
    own = {n for n, plot in PLOTS.items() if plot.draw.__module__.split(".")[-1] not in elsewhere}
    assert page.figures == own - {"steps_alone"}
    for line in f"{pacific.warnings}\n{pacific.notes}\n{pacific.verdict}".splitlines():
        assert line.replace("`", "") in page.text
    assert re.search(r"In WCPO the index \w+ by \d+% \(95% interval", page.text)
    assert f"{pacific['account_hooks'].sum().item():,.0f}" in page.text
    for tag, attrs in page.tags:
        assert attrs.get("href", "#index")[1:] in page.ids
        if tag == "img":
            assert attrs["alt"]
            assert base64.b64decode(attrs["src"].partition(";base64,")[2])
    assert "already exists" in CliRunner().invoke(app, ["report", str(tmp_path)]).output


def test_the_index_figure_draws_the_index_with_gaps_and_lone_years(pacific):
    result = pacific.assign(true_index=pacific["index"] * 2)
    (axes,) = he.figure(result, regions="EPO").axes
    east = pacific.sel(region="EPO")
    np.testing.assert_array_equal(drawn(axes, "Standardized index"), east["index"])
    np.testing.assert_array_equal(drawn(axes, "Median nominal CPUE"), east["nominal_index"])
    np.testing.assert_array_equal(drawn(axes, "Truth (simulated)"), east["index"] * 2)
    assert [1989] in [list(line.get_xdata()) for line in axes.lines]


def test_a_cpue_map_puts_each_cells_ratio_in_its_place(pacific):
    mesh = he.figure(pacific, "cpue_maps").axes[1].collections[-1]
    here = (pacific.stratum_lat == 2.5) & (pacific.stratum_lon == 187.5)
    cell = pacific.isel(stratum=here & (pacific.stratum_year >= 1990))
    corners = mesh.get_coordinates()[:-1, :-1]
    (value,) = mesh.get_array()[(corners == [185, 0]).all(axis=-1)]
    expected = 1000 * cell.stratum_catch.sum() / cell.stratum_effective_hooks.sum()
    assert value == pytest.approx(np.maximum(expected.item(), mesh.norm.vmin), rel=2e-3)


def test_a_depth_model_of_thirty_atlantic_regions_by_quarter_in_tonnes(sets, tmp_path):
    table = sets(1500, [1988, 1989, 1992], (-25, 25), (-20, 10))
    table = table.assign(catch=table["catch"] * 0.043)
    names = [MARKUP, r"$\oops$ 50%", "西部太平洋", "_x" * 40, *(f"Area {i}" for i in range(26))]
    boxes = [{"name": name, "lon": [i - 20, i - 19]} for i, name in enumerate(names)]
    study = he.Study(
        species="YFT",
        fishery=[{"path": table, "catch_unit": "tonnes"}],
        habitat={"model": "depth", "hypotheses": 4},
        index={"regions": boxes, "period": "quarter", "statistic": "ratio", "bootstrap": 0},
    )
    result = he.run(study)
    result.attrs |= {"title": MARKUP, "warnings": f"`{MARKUP}`", "notes": MARKUP}
    page = Page(he.report(result, tmp_path))
    assert "script" not in {tag for tag, _ in page.tags}
    for words in (
        MARKUP,
        "西部太平洋",
        "Catch (tonnes)",
        "of the 30 regions",
        "1992 Q4",
    ):
        assert words in page.text
    assert not page.figures & {"habitat_map", "habitat_sections"}
    view = View.of(result)
    assert -90 < view.west < -20
    assert 10 < view.east < 90
    assert he.figure(result, regions=names[1]).axes[0].get_title("left") == r"\$\oops\$ 50%"


def test_one_stratum_without_a_catch_oxygen_or_currents(sets, sea, tmp_path):
    table = sets(1, [1995], (0, 1), (170, 171)).assign(catch=0)
    ocean = {"temperature": sea["temperature"]}
    study = he.Study(
        species="BET", fishery=[{"path": table}], ocean=ocean, habitat={"hypotheses": 1}
    )
    he.run(study, tmp_path)
    text = Page(tmp_path / "report.html").text
    assert "There is no index" in text
    assert "No shoaling was applied" in text
    assert not re.search(r"\bnan\b", text)


def test_a_fit_shows_its_curves_priors_and_covariates(pacific):
    curve = {"name": ["temperature"] * 2 + ["oxygen"] * 2, "position": [5, 25, 0.5, 2.5]}
    curve |= {"prior": [1, 0, 0, 1], "estimate": [0.8, 0.1, 0.2, 1], "lower": [0] * 4}
    variables = {f"curve_{k}": ("curve_row", v) for k, v in (curve | {"upper": [1] * 4}).items()}
    terms = {"name": [MARKUP], "estimate": [-0.25], "se": [0.031]}
    variables |= {f"coefficient_{k}": ("term", v) for k, v in terms.items()}
    fitted = pacific.assign(variables).assign_attrs(kind="fit")
    temperature, oxygen = he.figure(fitted, "curves").axes
    assert list(drawn(temperature, "Estimate")) == [0.8, 0.1]
    assert list(drawn(oxygen, "Prior")) == [0, 1]
    assert "ml/l" in oxygen.get_xlabel()
    assert coefficients(fitted).values.tolist() == [[MARKUP, "−0.25", "0.031"]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: he.figure(r, "indx"), "Did you mean 'index'"),
        (lambda r: he.figure(r, regions="WCP"), "Did you mean 'WCPO'"),
        (lambda r: he.figure(r, "curves", regions="EPO"), "whole study"),
        (lambda r: he.figure(r.drop_vars("stratum_expected"), "catches"), "nothing to draw"),
        (lambda r: he.figure(r.sel(region="EPO")), "not a whole result"),
        (lambda r: he.figure(r["index"]), "not a whole result"),
        (lambda r: he.report(r), "Give `out`"),
        (lambda r: he.report("nowhere"), "does not exist"),
    ],
)
def test_mistakes_name_the_remedy(pacific, call, message):
    with pytest.raises(he.InputError, match=message):
        call(pacific)

"""Results of earlier releases, from simulated data. They must go on working: never remake them.

Each `.csv` is the `index.csv` that was written beside the result. `model-1.nc` holds only the
stored model of a fit, with every kind of term, and `model-1.csv` is what it first predicted.
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import small_case
import xarray as xr

import habitat_engine as he
from habitat_engine.results.tables import index_table, index_tables

HERE = Path(__file__).parent
WITH_HABITAT = ["fit-1", "spatiotemporal-1"]
FITS = [*WITH_HABITAT, "compare-1"]


def changing_ocean():
    """`small_case`'s ocean, with a thermocline that moves from year to year and place to place."""
    steady = small_case.ocean()["thetao"]
    time = pd.date_range("2000-01-01", "2003-12-01", freq="MS") + pd.Timedelta(days=14)
    year = xr.DataArray(time.year, {"time": time})
    near_thermocline = np.exp(-(((steady["depth"] - 180) / 100) ** 2))
    warming = 2 * np.sin(year + steady["lat"] / 5) * near_thermocline
    return (steady + warming).rename("thetao").assign_attrs(units="degC")


@pytest.mark.parametrize("name", ["run-1", *FITS])
def test_a_stored_result_opens_whole_and_can_be_used(name, tmp_path):
    path = HERE / f"{name}.nc"
    result, written = he.open_result(path), pd.read_csv(path.with_suffix(".csv"))
    with xr.open_dataset(path) as plain:
        assert set(result.variables) == set(plain.variables)
    today = index_table(result)[list(written)]
    pd.testing.assert_frame_equal(today, written, check_dtype=False, check_exact=False)
    assert "account.csv" in index_tables(result)
    he.export(path, "effort", tmp_path / "effort.csv")
    assert len(pd.read_csv(tmp_path / "effort.csv")) == len(written)
    assert he.figure(path, "index").axes


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("format", ["ss3", "mfcl", "jabba", "spict"])
def test_a_stored_fit_goes_into_an_assessment(name, format, tmp_path):
    written = he.export(HERE / f"{name}.nc", format, tmp_path / "exported")
    assert "2003" in written[0].read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("spatiotemporal-1", "index density curves steps hook_depths habitat_map residuals"),
        ("compare-1", "index models term_steps influence cdi quantile_residuals retrospective"),
    ],
)
def test_a_stored_result_gets_a_whole_report(name, figures, tmp_path):
    page = he.report(HERE / f"{name}.nc", tmp_path).read_text(encoding="utf-8")
    assert [each for each in figures.split() if f'id="figure-{each}"' not in page] == []


@pytest.mark.slow
def test_stored_results_can_be_overlaid(tmp_path):
    page = he.report({name: HERE / f"{name}.nc" for name in FITS}, tmp_path / "overlay")
    assert "spatiotemporal-1" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", WITH_HABITAT)
def test_a_stored_fit_gives_its_curves_to_a_run(name):
    path = HERE / f"{name}.nc"
    result = he.run(small_case.study(habitat={"fitted": path, "hypotheses": 2}))
    stored = he.open_result(path)
    np.testing.assert_allclose(result["temperature_curves"][0], stored["temperature_curves"][0])


@pytest.mark.parametrize("name", FITS)
def test_predicting_from_a_fit_without_a_stored_model_says_to_fit_again(name):
    with pytest.raises(he.InputError, match=rf"{name}.nc was made by an earlier .* Fit again"):
        he.predict(HERE / f"{name}.nc", small_case.logbook(3))


def test_a_stored_model_predicts_what_it_first_did():
    first, values = pd.read_csv(HERE / "model-1.csv"), ["expected", "se_log", "density"]
    study = small_case.study(ocean={"temperature": changing_ocean()})
    found = he.predict(HERE / "model-1.nc", first.drop(columns=values), study=study)
    np.testing.assert_allclose(found[values], first[values], rtol=1e-4)


def test_threads_may_open_results_at_once():
    """As the folds of a sensitivity run do for their domain. netCDF itself would crash."""
    path = HERE / "spatiotemporal-1.nc"
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(he.open_result, [path] * 8)
    assert all(first["index"].equals(other["index"]) for other in others)

import pytest
import small_case
import xarray as xr

import habitat_engine as he

pytestmark = pytest.mark.slow

REGIONS = {
    "Süd, 南": {"lon": [170, -170], "lat": [-10, 8]},
    "EPO": {"lon": [170, -170], "lat": [8, 30]},
}


@pytest.fixture(scope="module", params=["run", "fit"])
def stored(request, tmp_path_factory):
    out = tmp_path_factory.mktemp(request.param)
    study = small_case.study(index={"regions": REGIONS, "bootstrap": 20, "evidence": True})
    getattr(he, request.param)(study, out, report=False)
    return out / "result.nc"


def test_regions_are_selected_by_name(stored):
    for result in (he.open_result(stored), xr.load_dataset(stored)):
        assert [result.sel(region=name).region.item() for name in REGIONS] == list(REGIONS)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_a_stored_result_passes_the_cf_checker(stored, tmp_path):
    from compliance_checker import runner

    runner.CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, broke = runner.ComplianceChecker.run_checker(
        str(stored), ["cf:1.11"], 0, "strict", output_filename=str(report)
    )
    assert passed, report.read_text()
    assert not broke

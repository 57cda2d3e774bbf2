"""The Pacific bigeye case by Longhurst province (Bigelow et al. 2002, figures 10 and 13)."""

import habitat_engine as he

PROVINCES = ["NPSW", "NPPF", "NPTG", "WARM", "PNEC", "PEQD", "ARCH", "SPSG"]


def test_the_pacific_case_runs_by_province(shared):
    regions = {"path": shared / "data/regions/Longhurst_world_v4_2010.shp", "select": PROVINCES}
    study = he.Study.load(shared / "studies/pacific-bigeye.toml").replace(
        habitat={"hypotheses": 1}, index={"regions": regions, "bootstrap": 0, "evidence": False}
    )
    result = he.run(study)

    assert list(result["region"].values) == PROVINCES
    assert result["index"].notnull().all()
    # Every fish of the WCPO and the EPO is in a province or is accounted for.
    outside = result["account_catch"][result["account_reason"] == "outside every region"].sum()
    assert result["catch"].sum() + outside == 19_802_137 + 32_674_478
    assert outside < 0.05 * result["catch"].sum()
    for (lat, lon), province in {(2.5, 162.5): "WARM", (-2.5, 232.5): "PEQD"}.items():
        here = (result["stratum_lat"] == lat) & (result["stratum_lon"] == lon)
        assert set(result["stratum_region"][here].values) == {PROVINCES.index(province)}
    # As in the paper, the equatorial divergence has the most effective effort.
    assert result["effective_hooks"].sum("period").idxmax() == "PEQD"
    assert ".dbf" in result.attrs["inputs"]

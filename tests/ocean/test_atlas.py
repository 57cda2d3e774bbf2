"""The built-in atlas, against its source file and the ocean's known shape."""

import json

import numpy as np
import pandas as pd
import pytest
import small_case
from ocean.made import MIDDLES, field, monthly, sample

import habitat_engine as he

ATLAS = {"product": "atlas"}


def test_the_equatorial_thermocline_slopes_as_it_does_in_the_source():
    found, said = sample(temperature=ATLAS, lon=[164.5, 250.5], quarter=0)
    depth_of_20 = [np.interp(-20, -profile, MIDDLES) for profile in found.temperature]
    assert depth_of_20 == pytest.approx([173, 58], abs=8)
    assert "NOAA's World Ocean Atlas" in said
    assert said.count("WARNING") == 1


def test_seasons_are_opposite_in_the_two_hemispheres():
    found, _ = sample(temperature=ATLAS, lat=[35.5, 35.5, -35.5, -35.5], quarter=[1, 3, 1, 3])
    north_winter, north_summer, south_summer, south_winter = found.temperature[:, 0]
    assert north_summer > north_winter + 4
    assert south_summer > south_winter + 3


def test_only_a_climatology_is_said_to_have_no_el_nino():
    assert "WARNING The temperature is a climatology" in sample(temperature=ATLAS)[1]
    own = sample(temperature=field())[1]
    assert "no El Niño" in own
    assert "WARNING" not in own
    assert "El Niño" not in sample(temperature=monthly())[1]


def test_a_result_names_no_installed_path_and_can_be_repeated(tmp_path):
    small_case.logbook().to_csv(tmp_path / "sets.csv", index=False)
    study = he.Study(
        species="BET",
        fishery=tmp_path / "sets.csv",
        ocean={"temperature": ATLAS},
        habitat={"hypotheses": 1},
        index=small_case.PLAIN,
    )
    first = he.run(study, tmp_path / "out", report=False)
    assert "the built-in atlas" in json.loads(first.attrs["inputs"])
    assert "atlas.nc" not in str(first.attrs)
    again = he.run(tmp_path / "out/result.nc")
    np.testing.assert_array_equal(again["index"], first["index"])
    assert again.attrs["warnings"] == first.attrs["warnings"]


def test_effective_effort_is_within_2_percent_of_the_source_files(shared):
    lat, lon, quarter, hbf = np.meshgrid(
        np.arange(-37.5, 40, 5), np.arange(2.5, 360, 5), [1, 2, 3, 4], [5, 18]
    )
    sets = pd.DataFrame({"lat": lat.ravel(), "lon": lon.ravel(), "quarter": quarter.ravel()})
    sets = sets.assign(hbf=hbf.ravel(), year=1990 + hbf.ravel(), hooks=3000, catch=10)
    settings = {"habitat": {"hypotheses": 1}, "index": small_case.PLAIN, "grid": {"cell": 5}}
    ours, theirs = (
        he.run(he.Study(species="BET", fishery=sets, ocean={"temperature": source}, **settings))
        for source in (ATLAS, shared / "data/ocean/ocean_atlas_subset.nc")
    )
    name = "stratum_effective_hooks"
    np.testing.assert_allclose(ours[name], theirs[name], rtol=0.02)


def test_a_missing_ocean_names_every_way_forward():
    sets = small_case.logbook().drop(columns="hbf")
    with pytest.raises(he.InputError) as error:
        he.fit(he.Study(species="BET", fishery=sets))
    for remedy in ('{ product = "atlas" }', "godas", "woa23", "fit.habitat = false"):
        assert remedy in str(error.value)


@pytest.mark.parametrize(
    ("ocean", "remedy"),
    [
        ({"oxygen": ATLAS}, 'has no oxygen. Use product = "woa23"'),
        ({"temperature": {"product": "glorys"}}, "'atlas', 'godas' or 'woa23'"),
        ({"temperature": ATLAS | {"path": "t.nc"}}, "takes no path"),
        ({"temperature": ATLAS | {"units": "K"}}, "takes no path, variable or units"),
        ({"temperature": []}, "at least one file"),
    ],
)
def test_mistakes_in_naming_a_product(ocean, remedy):
    with pytest.raises(he.InputError, match=remedy):
        he.Study(species="BET", ocean=ocean)


def test_inspect_describes_the_product(tmp_path):
    (tmp_path / "study.toml").write_text('species = "BET"\nocean.temperature.product = "Atlas"')
    assert "World Ocean Atlas" in he.inspect(tmp_path / "study.toml")

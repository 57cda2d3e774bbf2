"""Hook depths from a table, and from depth recorders on simulated sets."""

import numpy as np
import pandas as pd
import pytest
import reference
import small_case
from scipy import stats

import habitat_engine as he
from habitat_engine.gear.hook_depth import shares_by_speed, standard_lines
from habitat_engine.gear.mean_depth import mean_depths
from habitat_engine.gear.measured import measured
from habitat_engine.preference.presets import resolved


def study_with(**gear):
    return resolved(he.Study(species="BET", gear=gear))


@pytest.fixture
def tabled(tmp_path):
    def tabled(text, **gear):
        (path := tmp_path / f"{len(list(tmp_path.iterdir()))}.csv").write_text(text)
        return study_with(depths=path, **gear)

    return tabled


def shares(study, hbf, speed=0.0):
    return shares_by_speed(study, standard_lines(study, [hbf]), np.array([speed]))[0, 0]


@pytest.mark.parametrize(
    "text",
    [
        "hbf,depth_min,depth_max\n4,60,140\n",
        "HBF;Min depth (m);Max depth (m)\n3-6;-60;-140\n",
        "hbf,depth_min,depth_max,percent\n4,40,80,25\n4,80,120,50\n4,120,160,25\n",
        "hbf,depth,share\n4,60,.25\n4,80,.5\n4,159,.25\n",
        "hbf,hook,depth,sd\n4,1,50,0\n4,2,100,0\n4,3,130,0\n4,4,90,0\n",
    ],
)
def test_every_form_of_table_gives_the_same_shares(tabled, text):
    np.testing.assert_allclose(shares(tabled(text), 4), [0, 0.25, 0.5, 0.25, *[0] * 11], atol=1e-6)


@pytest.mark.parametrize(("shoaling", "speed"), [(0.25, 0), ("currents", 0.4)])
def test_a_table_of_the_catenarys_own_depths_is_shoaled_as_the_catenary_is(tabled, shoaling, speed):
    rows = "".join(f"13,{j},{reference.catenary(j, 13, 60)}\n" for j in range(1, 8))
    table = tabled(f"hbf,hook,depth\n{rows}", shoaling=shoaling)
    line = study_with(angle_sd=0, shoaling=shoaling)
    np.testing.assert_allclose(shares(table, 13, speed), shares(line, 13, speed), atol=1e-4)


def test_gear_between_two_rows_hangs_between_them(tabled):
    study = tabled("hbf,depth,sd\n5,100,20\n15,300,60\n")
    expected = np.diff(stats.norm(200, 40).cdf(reference.EDGES))
    np.testing.assert_allclose(shares(study, 10), expected, atol=3e-4)
    assert np.isnan(shares(study, 16)).all()
    records = pd.DataFrame({"hbf_min": [5, 9], "hbf_max": [5, 11]})
    np.testing.assert_allclose(mean_depths(study.gear, records, None), [100, 200], atol=0.1)


def test_measured_depths_are_not_shoaled_again_unless_asked(tabled):
    study = tabled("hbf,depth\n5,100\n")
    assert study.gear.shoaling == 0
    assert resolved(study.replace(gear={"depths": None})).gear.shoaling == "currents"
    assert "one depth for a whole basket" in measured(study.gear).notes.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hbf,depth (ft)\n5,300\n", "must be in m"),
        ("hbf,depth\n5,100\n5,120\n", "line 3.*already has a row"),
        ("hbf,depth\n5-8,100\n8,120\n", "overlaps"),
        ("hbf,depth\n5,100\n6,-999\n", "line 3.*from 0 to 1,500 m"),
        ("hbf,depth\n5,100\n6,\n", "line 3.*needs its depths"),
        ("hbf,hook,depth\n5,3,100\n", "no depth for hook 1, 2"),
        ("hbf,hook,depth\n5,6,100\n", "from 1 to the HBF"),
        ("hbf,depth,share\n5,60,.5\n5,100,.3\n", "HBF 5 add up to 0.8"),
        ("hbf,metres\n5,60\n", "no column 'depth'"),
    ],
)
def test_faulty_tables_are_refused(tabled, text, message):
    with pytest.raises(he.InputError, match=message):
        measured(tabled(text).gear)


def test_a_run_and_the_maps_use_the_table():
    depths = pd.DataFrame({"hbf": ["5-13"], "depth_min": [0], "depth_max": [600]})
    study = small_case.study(gear={"depths": depths})
    result = he.run(study)
    # Hooks spread evenly over 15 bins meet a fifteenth of the fish, whatever the habitat.
    np.testing.assert_allclose(result["effective_hooks"], result["hooks"] / 15, rtol=1e-5)
    assert "Hook depths come from" in result.attrs["notes"]
    maps = he.habitat(study, hbf=10)["hook_effectiveness"].values
    np.testing.assert_allclose(maps[np.isfinite(maps)], 1 / 15, rtol=1e-5)
    with pytest.raises(he.InputError, match=r"HBF 5 to 10, but the records .* also have 13"):
        he.run(study.replace(gear={"depths": depths.assign(hbf="5-10")}))


def readings(shoaling=0.0, slope=0.0, sets=150, seed=0):
    """Three recorders a set, under an angle of 68° ± 7° and half of the usual scatter."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"set": range(sets), "hbf": rng.choice([9, 15, 21], sets)})
    rows = rows.assign(angle=rng.normal(68, 7, sets).clip(1, 89), current=rng.uniform(0, 0.5, sets))
    rows = pd.concat(rows.assign(hook=j) for j in (1, (rows.hbf + 3) // 4, (rows.hbf + 1) // 2))
    still = reference.catenary(rows.hook, rows.hbf, rows.angle)
    still += rng.normal(0, 0.5 * (8.73 + 4.4 * rows.hook))
    angles = rng.normal(68, 7, (2000, 1)).clip(1, 89)
    medians = {n: np.median(reference.catenary(np.arange(n) + 1, n, angles)) for n in (9, 15, 21)}
    lift = slope * rows.current / (1 + np.exp(-0.025 * (still - rows.hbf.map(medians))))
    return rows.assign(depth=still * (1 - lift) * (1 - shoaling)).reset_index(drop=True)


@pytest.mark.parametrize("hidden", [["angle"], []], ids=["angles unknown", "angles known"])
def test_recorders_give_the_angle_its_spread_and_a_constant_shoaling(hidden):
    study = study_with(recorders=readings(shoaling=0.2).drop(columns=hidden))
    found = measured(study.gear)
    assert found.gear.angle == pytest.approx(68, abs=2.5)
    assert found.gear.angle_sd == pytest.approx(7, abs=1.5)
    assert found.gear.shoaling == pytest.approx(0.2, abs=0.03)
    assert found.gear.depth_sd[1] == pytest.approx(2.2, rel=0.15)
    assert not found.notes.warnings
    truth = study_with(angle=68, angle_sd=7, shoaling=0.2, depth_sd=(4.365, 2.2))
    np.testing.assert_allclose(shares(study, 18), shares(truth, 18), atol=0.015)


@pytest.mark.slow
def test_recorders_give_the_shoaling_for_each_metre_a_second():
    rows = readings(slope=0.7).drop(columns="angle")
    gear = measured(study_with(recorders=rows, shoaling="currents").gear).gear
    assert gear.shoaling_slope == pytest.approx(0.7, abs=0.08)
    assert (gear.angle, gear.angle_sd) == pytest.approx((68, 7), abs=2)


def test_a_time_series_and_a_parted_line_change_nothing():
    rows = readings(shoaling=0.2).drop(columns="angle")
    parted = rows[:1].assign(set=999, depth=900)
    series = pd.concat([rows.assign(depth=5), rows, rows, parted])
    once, found = (measured(study_with(recorders=table).gear) for table in (rows, series))
    assert found.gear.angle == pytest.approx(once.gear.angle)
    assert "1 of 451 hooks are at the surface, or deeper" in found.notes.warnings[0]


def test_recorders_on_one_hook_of_one_gear_are_doubted():
    rows = readings(shoaling=0.2, sets=450).assign(hbf=15, hook=8, set=range(1350))[:450]
    rows["depth"] = np.random.default_rng(0).normal(240, 50, 450)
    found = measured(study_with(recorders=rows.drop(columns="angle")).gear)
    assert "hardly tell a taut line" in found.notes.warnings[0]


@pytest.mark.parametrize(
    ("change", "gear", "message"),
    [
        (lambda rows: rows.assign(depth=rows.depth * 3.28), {}, "depths are in metres"),
        (lambda rows: rows[:3], {}, "at least 5 sets"),
        (lambda rows: rows.assign(set=rows.set % 10), {}, "add a column `trip`"),
        (lambda rows: rows.drop(columns="current"), {"shoaling": "currents"}, "column `current`"),
    ],
)
def test_faulty_readings_are_refused(change, gear, message):
    with pytest.raises(he.InputError, match=message):
        measured(study_with(recorders=change(readings(shoaling=0.2)), **gear).gear)

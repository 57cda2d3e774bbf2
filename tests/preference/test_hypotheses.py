import numpy as np
import pandas as pd
import pytest
import reference
import small_case

import habitat_engine as he
from habitat_engine.messages import Notes
from habitat_engine.preference.hypotheses import base_curves, draw_hypotheses

AT = np.linspace(0, 34, 137)


def drawn(notes=None, **habitat):
    return draw_hypotheses(small_case.study(habitat=habitat), notes or Notes())


def test_the_first_hypothesis_is_the_base_curve():
    curves = drawn().curves
    expected = 0.75 * reference.DAY / reference.DAY.sum()
    expected += 0.25 * reference.NIGHT / reference.NIGHT.sum()
    np.testing.assert_allclose(curves.temperature(reference.CELSIUS)[0], expected / expected.max())
    np.testing.assert_allclose(curves.oxygen(np.array([0, 0.5, 1.5, 2.5, 6]))[0], [0, 0, 0.5, 1, 1])


@pytest.mark.parametrize("habitat", [{}, {"temperature": [[4, 0], [9, 1], [28, 0]]}])
def test_ranges_give_thousands_of_distinct_hypotheses(habitat):
    hypotheses = drawn(hypotheses=5000, **habitat)
    assert len(np.unique(hypotheses.curves.flat(), axis=0)) == 5000
    shift = hypotheses.parameters["shift"]
    assert 0 <= shift.min() <= shift.max() <= 2
    assert shift.mean() == pytest.approx(1, abs=0.01)


def test_draws_follow_the_seed():
    first, again, other = (drawn(seed=seed).curves.flat() for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    np.testing.assert_array_equal(first[0], other[0])
    assert (first[1:] != other[1:]).any(axis=1).all()


def test_lists_are_drawn_with_equal_chance_and_each_pair_matches_its_own_run():
    temperature = [[[4, 0], [9 + i, 1], [28, 0]] for i in range(3)]
    oxygen = [[[0.5, 0], [2.5, 1]], [[1, 0], [2, 0.8], [3, 1]]]
    habitat = {"temperature_curves": temperature, "oxygen_curves": oxygen, "hypotheses": 1200}
    result = he.run(small_case.study(habitat=habitat))
    pair = 2 * result.hypothesis_temperature_choice.values + result.hypothesis_oxygen_choice.values
    assert pair[0] == 0
    np.testing.assert_allclose(np.bincount(pair), 200, atol=45)
    assert "6 of the 1,200 hypotheses are distinct" in result.notes
    alone = he.run(
        small_case.study(
            habitat={"temperature": temperature[2], "oxygen": oxygen[1], "hypotheses": 1}
        )
    )
    for series in result.hypothesis_cpue.values[pair == 5]:
        np.testing.assert_allclose(series, alone.cpue, rtol=1e-5)


def test_tag_histograms_are_scaled_to_unit_area_whatever_their_units_and_bins(tmp_path):
    tags = tmp_path / "tags.csv"
    tags.write_text(
        "from,to,day,night\n8,10,600,0\n10,14,1200,0\n14,22,0,0\n22,24,0,5\n24,26,0,5\n"
    )
    curve = base_curves(small_case.study(habitat={"day": tags, "night": tags}), Notes()).temperature
    day_area, night_area = 2 + 4, 2 + 2
    at_9, at_12, at_24 = curve(np.array([9, 12, 24]))[0]
    assert at_9 == pytest.approx(at_12)
    assert at_24 / at_9 == pytest.approx((0.25 / night_area) / (0.75 / day_area))
    assert curve(np.array([0, 35])).max() == 0


def test_a_curve_relative_to_the_mixed_layer_ignores_uniform_warming():
    habitat = {"temperature": [[-8, 0], [-1, 0.3], [0, 1]], "relative_to": "mixed-layer"}
    study = small_case.study(habitat=habitat)
    warm = small_case.ocean()
    warm["thetao"] = warm.thetao.copy(data=warm.thetao.values + 2)
    first, second = (he.run(s) for s in (study, study.replace(ocean={"temperature": warm})))
    np.testing.assert_allclose(first.effective_hooks, second.effective_hooks, rtol=1e-4)


def test_gear_is_part_of_a_hypothesis():
    fixed = {"night_weight": (0.25, 0.25), "shift": (0, 0), "oxygen_high": (2.5, 2.5)}
    study = small_case.study(habitat={"ranges": fixed, "gear_draws": 3})
    result = he.run(
        study.replace(gear={"ranges": {"angle": (50, 70), "shoaling_scale": (0.5, 1.5)}})
    )
    assert len(np.unique(result.hypothesis_angle)) == 4
    one = result.isel(hypothesis=5)
    gear = {
        "angle": float(one.hypothesis_angle),
        "shoaling_slope": 0.985 * float(one.hypothesis_shoaling_scale),
    }
    np.testing.assert_allclose(
        one.hypothesis_cpue, he.run(study.replace(gear=gear)).cpue, rtol=1e-4
    )


def test_the_sensitivity_table_finds_the_assumption_that_moves_the_trend(tmp_path):
    history = pd.DataFrame({"year": [2000, 2003], "hbf": [5, 13], "share": [1, 1]})
    gear = {"history": history, "ranges": {"history_shift": (-3, 0), "angle": (59.9, 60.1)}}
    book = small_case.logbook().drop(columns="hbf")
    study = small_case.study(
        book, gear=gear, habitat={"gear_draws": 2, "ranges": {"night_weight": (0.2, 0.3)}}
    )
    he.run(study, tmp_path, report=False)
    table = pd.read_csv(tmp_path / "sensitivity.csv").set_index("assumption")
    assert table.index[0] == "history_shift"
    assert table.span["angle"] < table.span["history_shift"] / 20
    # Gear that had deepened before the first year has no trend to correct.
    deep = he.run(small_case.study(book.assign(hbf=13))).cpue[0]
    slope = np.polyfit(deep.year, np.log(deep), 1)[0]
    assert table.value_at_lowest["history_shift"] == -3
    assert table.trend_lowest["history_shift"] == pytest.approx(100 * np.expm1(10 * slope), 1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"species": "YFT"}, "no built-in ambient temperature curve for 'YFT'"),
        ({"habitat": {"oxygen": [[22, 0], [110, 1]]}}, "Give it in ml/l"),
        ({"habitat": {"temperature": [[277, 0], [290, 1]]}}, "Give it in °C"),
        ({"habitat": {"temperature": [[-8, 0], [0, 1]]}}, "mixed-layer"),
        ({"habitat": {"temperature": [[0, 1], [8, 0]], "relative_to": "mixed-layer"}}, "negative"),
        ({"habitat": {"ranges": {"oxygen_low": (0, 2.4)}}}, "Keep the first below the second"),
        ({"habitat": {"temperature": [[35, 0], [40, 1]]}}, "No hook reaches any habitat"),
        ({"habitat": {"fitted": "nowhere"}}, "does not exist"),
    ],
)
def test_curves_that_cannot_be_meant_are_refused(changes, words):
    with pytest.raises(he.InputError, match=words):
        he.run(small_case.study(**changes))


def test_a_fit_without_habitat_has_no_curves_to_lend(tmp_path):
    fit = {"model": "spatiotemporal", "habitat": False, "seasonal": False, "temporal": "none"}
    he.fit(small_case.study(fit=fit), tmp_path, report=False)
    with pytest.raises(he.InputError, match=r"without habitat.*folder of a fit with habitat"):
        he.run(small_case.study(habitat={"fitted": tmp_path}))

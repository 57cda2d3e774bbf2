import math

import jax
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app
from habitat_engine.kernels import line
from habitat_engine.simulate.line import PARAMETERS, kernel_parameters

DEFAULTS = {name: known.default for name, known in PARAMETERS.items()}


def by_the_paper(values, steps):
    """Eq. 1–15 one step at a time, in float64 and in the paper's symbols."""
    D, hour, f, m, d, p, v, c, b, s, dl, q, k, h, ell, a, g, y = values
    baits, catch, rows = 100.0, 0.0, []
    for t in range(1, steps + 1):
        minutes = 60 * (hour - 6) + 10 * t - 5
        fa = f + m * f * math.cos(math.radians(0.5 * minutes))
        E = D**0.62 * t**0.14 / 1.7 * fa * d**0.25 * p**0.5 * math.exp(v * c - 0.021 * t * c)
        bc = b * s * dl
        Bc = baits * math.exp(-(bc + 0.15 * bc * t**0.28))
        Ac = min(E * math.exp(q * k * (1 - h)) * Bc / 100 * ell * d**0.32, Bc)
        baits = Bc - Ac
        catch += h * Ac * s * math.exp(min(-a + a * g * t + g * y, 0))
        rows.append((baits, catch))
    return np.array(rows).T


def drawn(count, **fixed):
    rng = np.random.default_rng(3)
    values = {n: DEFAULTS[n] * rng.uniform(0.5, 1.5, count) for n in line.Parameters._fields}
    values["set_hour"] = rng.uniform(0, 24, count)
    return kernel_parameters(values | fixed, (count,))


def test_kernel_agrees_with_the_equations_and_conserves_hooks():
    parameters = drawn(60, density=np.geomspace(0.01, 5000, 60))
    fates = line.soak(parameters, 144)
    expected = np.array([by_the_paper(row, 144) for row in np.array(parameters, float).T])
    np.testing.assert_allclose(100 * fates.baits, expected[:, 0], atol=1e-3)
    np.testing.assert_allclose(100 * fates.catch, expected[:, 1], atol=1e-3)
    np.testing.assert_allclose(sum(fates), 1, atol=1e-5)
    assert np.min(fates) >= 0
    assert (np.diff(fates.baits) <= 1e-7).all()
    assert fates.baits[-1, 0] == 0  # attacks were capped, not negative baits


def test_without_fish_baits_decay_in_closed_form():
    soak = he.simulate_line(2, density=0)
    t = np.arange(1, 13)
    assert soak["baits"][-1] == pytest.approx(100 * np.exp(-0.027 * (1 + 0.15 * t**0.28).sum()))
    assert soak["catch"].max() == 0


def test_the_papers_conclusions():
    catch = he.simulate_line(12, density=np.arange(1, 13), set_hour=[6, 12, 18])["catch"]
    end = catch.sel(hours=12)
    assert (catch.sel(hours=3) > 2 / 3 * end).all()
    assert (end.diff("density") > 0).all()
    assert (end.diff("density", 2) < 0).all()
    assert (end.sel(set_hour=6) > end.sel(set_hour=12)).all()
    np.testing.assert_allclose(end.sel(set_hour=6), end.sel(set_hour=18), rtol=1e-5)


def test_inversion_recovers_density_and_bait_loss():
    parameters = drawn(200, density=np.geomspace(0.001, 12, 200))
    fates = line.soak(parameters, 30)
    step = np.random.default_rng(1).integers(3, 30, 200)
    catch, baits = (np.asarray(f)[np.arange(200), step] for f in (fates.catch, fates.baits))
    density, loss = line.invert(parameters, (step + 1) / 6, catch, baits, steps=30)
    np.testing.assert_allclose(density, parameters.density, rtol=2e-3)
    np.testing.assert_allclose(loss, parameters.bait_loss, rtol=2e-3)


def test_kernels_lower_for_cuda():
    parameters, ones = drawn(4), np.ones(4, np.float32)
    for kernel, arrays in ((line.soak, ()), (line.invert, (ones, ones, ones))):
        lowered = jax.jit(
            lambda *a, kernel=kernel: tuple(kernel(line.Parameters(*a[0]), *a[1:], 6))
        )
        exported = jax.export.export(lowered, platforms=["cuda"])(tuple(parameters), *arrays)
        assert exported.platforms == ("cuda",)


def sets(**changes):
    columns = {"hooks": 100, "catch": [10, 0, 10, 60, None], "baits": [20, 100, 0, 20, 20]}
    return pd.DataFrame(columns | {"soak_hours": 3.05, "set_hour": 6} | changes)


def test_every_set_has_a_status_and_doubts_are_counted():
    with pytest.warns(he.StudyWarning, match="1 of 5 sets") as caught:
        found = he.line_density(sets())
    assert len(caught) == 3
    statuses = ["estimated", "estimated", "lower bound", "catch too high", "incomplete"]
    assert found["status"].tolist() == statuses
    assert found["density"][2] > found["density"][0] > found["density"][1] == 0
    assert found["density"][3:].isna().all()


def test_a_soak_between_two_steps_gives_a_density_between_theirs():
    found = he.line_density(sets(catch=10, baits=20, soak_hours=[3, 3.04, 3.08, 3.12, 19 / 6]))
    assert (np.diff(found["density"]) < 0).all()


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (sets(baits=95), {}, "row 1: baits is '95'.*more than the hooks"),
        (sets(catch=-1), {}, "cannot be negative"),
        (sets(soak_hours=400), {}, "soak_minutes"),
        (sets(set_hour=630), {}, "6.5"),
        (sets(hooks=None), {}, "no set with hooks"),
        (sets().drop(columns="baits"), {}, "no column 'baits'"),
        (sets(), {"columns": {"bait": "baits"}}, "Did you mean 'baits'"),
        (sets(), {"density": 2}, "is estimated"),
        (sets(), {"set_hour": 2}, "both a parameter and a column"),
        (sets(), {"spacing": [2, 3]}, "several values"),
    ],
)
def test_bad_sets_are_refused(table, arguments, message):
    with pytest.raises(he.InputError, match=message):
        he.line_density(table, **arguments)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set densty=2", "Did you mean 'density'"),
        ("--set out=2", "no parameter 'out'"),
        ("--set density", "NAME=VALUE"),
        ("--set density=many", "Give numbers"),
        ("--set density=2,2", "twice"),
        ("--set bait_strength=4", "more than one fish"),
        ("--soak-hours 0", "more than 0"),
    ],
)
def test_bad_flags_are_refused(tmp_path, flags, message):
    done = CliRunner().invoke(app, ["line", "--out", str(tmp_path / "out"), *flags.split()])
    assert done.exit_code == 1
    assert message in done.output
    assert not list(tmp_path.iterdir())


def test_commands_write_a_table_and_a_plot_and_do_not_overwrite(tmp_path):
    simulate = ["line", "--out", str(tmp_path), "--set", "density=2,40", "--soak-hours", "1"]
    assert "outside 1–12" in CliRunner().invoke(app, simulate).output
    table = pd.read_csv(tmp_path / "line.csv")
    assert table.shape == (14, 7)
    np.testing.assert_allclose(table.iloc[:, 2:].sum(axis=1), 100, atol=1e-3)
    assert "already exists" in CliRunner().invoke(app, simulate).output

    (tmp_path / "sets.csv").write_text("NT,other_catch,empty,baits,Soak\n10,5,65,20,183\n")
    names = ["--column", "catch=NT", "--column", "soak_minutes=Soak"]
    command = ["line-density", str(tmp_path / "sets.csv"), "--out", str(tmp_path), *names]
    assert "taken to start at 06:00" in CliRunner().invoke(app, command).output
    density = pd.read_csv(tmp_path / "density.csv")["density"][0]
    assert density == pytest.approx(he.line_density(sets())["density"][0], rel=1e-4)
    for name in ("line.png", "density.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")

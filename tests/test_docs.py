"""The manual's examples run, its links lead somewhere, and it names every key and flag."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer.main
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app
from habitat_engine.simulate import moving_stock
from habitat_engine.simulate.demo import write_inputs
from habitat_engine.study.base import Settings
from habitat_engine.study.fishery import Fishery

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))
R_SCRIPT = ROOT / "examples/from_r.R"
MANUAL = "".join(page.read_text(encoding="utf-8") for page in PAGES)
FUNCTIONS = [name for name in he.__all__ if name not in ("InputError", "StudyWarning")]


def blocks(page, *kinds):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [(kind, body) for kind, body in found if kind in kinds]


def shell(line):
    name, *arguments = shlex.split(line, comments=True)
    assert name == "habitat-engine"
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, f"{line}\n{done.output}"


def run_example(text, name):
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted
    assert not failed


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The folder that the example of `demo` writes, which all other examples share."""
    folder = tmp_path_factory.mktemp("docs")
    with chdir(folder):
        run_example(blocks(ROOT / "docs/demo.md", "pycon")[0][1], "demo")
    return folder / "habitat-demo"


@pytest.fixture
def beside_the_demo(demo, tmp_path, monkeypatch):
    (tmp_path / "habitat-demo").symlink_to(demo)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("beside_the_demo")
@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "demo"])
def test_every_public_function_has_an_example_that_runs(name):
    run_example(getattr(he, name).__doc__, name)


@pytest.mark.usefixtures("beside_the_demo")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda p: p.name)
def test_commands_run(page):
    for _, body in blocks(page, "sh"):
        for line in body.splitlines():
            shell(line)


def test_the_tutorial_runs_on_a_small_moving_stock(tmp_path, monkeypatch):
    """`demo` and `compare` have tests of their own, and are too slow to repeat here."""
    monkeypatch.chdir(tmp_path)
    folder = Path("habitat-demo/moving-stock")
    folder.mkdir(parents=True)
    small = replace(moving_stock.MODEL, years=(1997, 1999), sets_per_year=300)
    write_inputs(small, 1, folder, moving_stock.STUDY + "resolution = 15\n")
    for _, body in blocks(ROOT / "docs/tutorial.md", "console"):
        line = body.splitlines()[0].removeprefix("$ ")
        if (command := line.split()[1]) not in ("demo", "compare"):
            shell(line + " --no-report" * (command in ("fit", "run")))
    assert "1999" in Path("index.ss").read_text()


def test_the_r_guide_shows_its_script():
    steps = re.split(r"(?m)^# \d\. .*\n", R_SCRIPT.read_text(encoding="utf-8"))[1:]
    *shown, _with_reticulate = (body for _, body in blocks(ROOT / "docs/r.md", "r"))
    assert [body.strip() for body in shown] == [step.strip() for step in steps]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R, and Rscript is not on the PATH")
def test_the_r_guide_finds_its_simulated_decline(tmp_path):
    program = shutil.which("habitat-engine", path=sysconfig.get_path("scripts"))
    environment = os.environ | {"HABITAT_ENGINE": program or "habitat-engine"}
    subprocess.run(["Rscript", R_SCRIPT], cwd=tmp_path, env=environment, check=True)
    index = pd.read_csv(tmp_path / "fitted/index.csv")["index"].to_numpy()
    stock = np.linspace(1, 0.5, 8)
    assert index == pytest.approx(stock / stock.mean(), rel=0.1)

    rows = pd.read_csv(tmp_path / "predicted.csv")
    total = (rows["density"] * rows["area"]).groupby(rows["year"]).sum(skipna=False).to_numpy()
    assert total / total.mean() == pytest.approx(index, rel=0.01)

    runs = pd.read_csv(tmp_path / "runs/run-changes.csv")
    true_change = stock[-3:].mean() / stock[:3].mean() - 1
    assert len(runs) == 4
    assert runs["change_lower"].max() < true_change < runs["change_upper"].min()
    assert "2018" in (tmp_path / "index.ss").read_text()


def test_reticulate_fits_the_r_guides_logbook(tmp_path):
    probe = ["Rscript", "-e", "library(reticulate)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs R with reticulate")
    _, logbook, *_, fitting = (body for _, body in blocks(ROOT / "docs/r.md", "r"))
    script = logbook + re.sub(r"use_virtualenv.*", "", fitting)
    (tmp_path / "script.R").write_text(script, encoding="utf-8")
    python = os.environ | {"RETICULATE_PYTHON": sys.executable}
    subprocess.run(["Rscript", "script.R"], cwd=tmp_path, env=python, check=True)
    index = pd.read_csv(tmp_path / "from-reticulate/index.csv")
    assert index["year"].tolist() == list(range(2011, 2019))


def test_help_lists_every_command_with_its_whole_description():
    shown = " ".join(CliRunner().invoke(app, ["--help"]).output.split())
    commands = typer.main.get_command(app).commands
    assert [name for name, c in commands.items() if f"{name} {c.help}" not in shown] == []


def test_the_help_of_study_explains_every_section_and_key():
    sections = [Fishery, *(type(value) for _, value in he.Study(species="BET"))]
    keys = {key for section in sections for key in getattr(section, "model_fields", ())}
    assert [key for key in keys if f"`{key}`" not in he.Study.__doc__] == []
    assert [key for key in he.Study.model_fields if f"{key} : " not in he.Study.__doc__] == []


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "toml")], ids=lambda p: p.name)
def test_study_fragments_are_valid(page):
    for _, body in blocks(page, "toml"):
        assert he.Study(**{"species": "BET"} | tomllib.loads(body))


def test_init_writes_a_study_whose_every_suggestion_is_valid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shell("habitat-engine init")
    assert he.Study.load("study.toml").fishery[0].path.name == "logbook.csv"
    text = re.sub(r"^# (\w+ = )", r"\1", Path("study.toml").read_text("utf-8"), flags=re.M)
    assert he.Study(**tomllib.loads(text)).index.regions == "wcpo-epo"
    assert "already exists" in CliRunner().invoke(app, ["init"]).stderr


def test_the_example_study_is_valid():
    assert he.Study.load(ROOT / "examples/pacific-bigeye.toml").gear.history.exists()


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda p: p.name)
def test_links_and_scripts_exist(page):
    text = page.read_text(encoding="utf-8")
    targets = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    targets += [ROOT / script for script in re.findall(r"benchmarks/\w+\.py", text)]
    assert [target for target in targets if not target.exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES if f"docs/{page.name}" not in readme] == []


def test_every_study_key_is_in_the_manual():
    keys = {key for section in Settings.__subclasses__() for key in section.model_fields}
    assert he.Study.model_fields.keys() <= keys
    assert [key for key in keys if not re.search(rf"`[\w.\[]*\b{key}\b|\b{key} =", MANUAL)] == []


def test_every_command_flag_and_function_is_in_the_manual():
    commands = typer.main.get_command(app).commands
    options = [option for command in commands.values() for option in command.params]
    flags = {flag for o in options for flag in o.secondary_opts or o.opts if "--" in flag}
    names = [*commands, *flags, *he.__all__]
    assert [name for name in names if name not in MANUAL] == []

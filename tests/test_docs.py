"""The manual's examples run, its links lead somewhere, and it names every key and flag."""

import re
import shlex
import tomllib
from contextlib import chdir
from pathlib import Path

import pytest
import typer.main
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app
from habitat_engine.study.base import Settings

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))
MANUAL = "".join(page.read_text(encoding="utf-8") for page in PAGES)
DEMO = "habitat-engine demo"


def blocks(page, *kinds):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [(kind, body) for kind, body in found if kind in kinds]


def shell(line):
    name, *arguments = shlex.split(line, comments=True)
    assert name == "habitat-engine"
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, f"{line}\n{done.output}"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    with chdir(folder):
        shell(DEMO)
    return folder / "habitat-demo"


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "sh", "python")], ids=lambda p: p.name
)
def test_examples_run(page, demo, tmp_path, monkeypatch):
    (tmp_path / "habitat-demo").symlink_to(demo)
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, body in blocks(page, "sh", "python"):
        if kind == "python":
            exec(compile(body, page.name, "exec"), names)
        else:
            for line in body.replace("\\\n", "").splitlines():
                if line != DEMO:
                    shell(line)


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

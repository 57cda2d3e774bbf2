"""Whatever a release offered is still offered. `released-interface.json` lists it.

Run this file as a script to add today's interface to that list, when a release is made.
"""

import ast
import inspect
import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd
import pytest
import small_case
import typer.main

import habitat_engine as he
from habitat_engine.api.export import _OPTIONS as EXPORT_OPTIONS
from habitat_engine.cli import app
from habitat_engine.reporting.figures import PLOTS
from habitat_engine.study.base import Settings
from habitat_engine.study.regions import Box, RegionFile

RELEASED = Path(__file__).with_name("released-interface.json")


def arguments(function):
    """Each argument with its default, and its position if it can be given by position."""
    found = []
    for i, p in enumerate(inspect.signature(function).parameters.values()):
        place = f"{i}:" if p.kind is p.POSITIONAL_OR_KEYWORD else ""
        default = "" if p.default is p.empty else f"={p.default!r}"
        found.append(f"{place}{p.name}{default}")
    return found


def signatures():
    offered = {name: getattr(he, name) for name in he.__all__}
    offered |= {"Study.load": he.Study.load, "Study.replace": he.Study.replace}
    return {
        name: arguments(each) if inspect.isroutine(each) else [] for name, each in offered.items()
    }


def flags():
    program = typer.main.get_command(app)
    commands = {"habitat-engine": program, **program.commands}
    return {
        name: [flag for p in command.params for flag in (*p.opts, *p.secondary_opts)]
        for name, command in commands.items()
    }


def choices():
    """The names that `figure` and `export` take."""
    return {"figure": list(PLOTS), "export": list(EXPORT_OPTIONS)}


def sections_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for inner in get_args(annotation):
        yield from sections_in(inner)


def sections(section=he.Study, path="study"):
    found = {path: section}
    for key, field in section.model_fields.items():
        for inner in sections_in(field.annotation):
            name = f"{path}.{key}" + (f" {inner.__name__}" if inner in (Box, RegionFile) else "")
            found |= sections(inner, name)
    return found


def study_keys():
    return {path: list(section.model_fields) for path, section in sections().items()}


def words_in(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for inner in get_args(annotation) for word in words_in(inner)]


def study_values():
    """The words that each key takes, and its default if that is a number or a word."""
    found = {}
    for path, section in sections().items():
        found[path] = []
        for key, field in section.model_fields.items():
            found[path] += [f"{key} takes {word}" for word in words_in(field.annotation)]
            if isinstance(field.default, int | float | str):
                found[path].append(f"{key}={field.default}")
    return found


def index_commands():
    """For each kind of result folder, a call that writes it."""
    study = small_case.study(
        index={"bootstrap": 50, "evidence": True}, grid={"cell": 5}, fit={"covariates": "quarter"}
    )
    coarse = {"model": "spatiotemporal", "resolution": 10, "seasonal": False}
    without_ocean = he.Study(
        species="BET", fishery=small_case.logbook(), grid={"cell": 5}, fit=coarse
    )
    return {
        "run": partial(he.run, study, report=False),
        "fit": partial(he.fit, study, report=False),
        "spatiotemporal": partial(he.fit, study.replace(fit=coarse), report=False),
        "compare": partial(he.compare, without_ocean, report=False),
    }


def hook_commands():
    rng = np.random.default_rng(1)
    hooks = pd.DataFrame({"set": np.repeat(range(60), 4), "hooks": 500})
    hooks["depth"] = [60, 140, 220, 300] * 60
    hooks["soak_hours"] = rng.uniform(4, 14, 240).round(1)
    hooks["period"] = np.repeat(["1990s", "2010s"], 120)
    hooks["catch"] = rng.poisson(hooks["depth"] / 20)
    baits = hooks[["set", "soak_hours"]].assign(remaining=rng.binomial(1, 0.6, 240))
    sets = pd.DataFrame({"hooks": 500, "catch": [40], "baits": 200, "soak_hours": 5})
    return {
        "fit_depth": partial(he.fit_depth, hooks),
        "compare_depth": partial(he.compare_depth, hooks, species="BET"),
        "compare_periods": partial(he.compare_periods, hooks),
        "fit_soak": partial(he.fit_soak, hooks),
        "fit_bait": partial(he.fit_bait, baits),
        "simulate_line": partial(he.simulate_line, 2),
        "line_density": partial(he.line_density, sets, set_hour=6),
    }


def names_in(result):
    return [*map(str, result.variables), *result.attrs]


def outputs(folder):
    """Each file that a command writes, with its columns or variables."""
    found = {"habitat": names_in(he.habitat(small_case.study(), hbf=5))}
    for name, command in (index_commands() | hook_commands()).items():
        command(folder / name)
        for file in sorted((folder / name).iterdir()):
            found[f"{name}/{file.name}"] = []
            if file.suffix == ".csv":
                found[f"{name}/{file.name}"] = list(pd.read_csv(file))
            if file.suffix == ".nc":
                found[f"{name}/{file.name}"] = names_in(he.open_result(file))
    return found


NAMED_PARTS = (signatures, flags, choices, study_keys, study_values)


def lost(kind, today):
    released = json.loads(RELEASED.read_text())[kind]
    gone = [name for name in released if name not in today]
    return gone + [
        (n, i) for n in released.keys() & today for i in released[n] if i not in today[n]
    ]


@pytest.mark.parametrize("part", NAMED_PARTS)
def test_released_names_remain(part):
    assert lost(part.__name__, part()) == []


@pytest.mark.slow
def test_released_output_columns_remain(tmp_path):
    assert lost("outputs", outputs(tmp_path)) == []


def test_a_new_argument_of_a_released_function_is_optional():
    released, today = json.loads(RELEASED.read_text())["signatures"], signatures()
    assert [a for n in released for a in today[n] if a not in released[n] and "=" not in a] == []


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, habitat_engine.cli; print({'jax', 'pandas', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_no_subpackage_hides_a_public_name():
    assert {path.stem for path in Path(he.__file__).parent.iterdir()}.isdisjoint(he.__all__)


def test_type_checkers_and_the_interpreter_see_the_same_names():
    source = ast.parse(Path(he.__file__).read_text())
    (typed,) = (node for node in source.body if isinstance(node, ast.If))
    homes = {alias.name: line.module for line in typed.body for alias in line.names}
    assert homes == {name: getattr(he, name).__module__ for name in he.__all__}


if __name__ == "__main__":
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as scratch:
        parts = {part.__name__: part() for part in NAMED_PARTS}
        parts["outputs"] = outputs(Path(scratch))
    lines = (
        f'"{kind}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
        for kind, part in parts.items()
    )
    RELEASED.write_text("{\n" + ",\n".join(lines) + "\n}\n")

"""Whatever a release offered is still offered. `released-interface.json` lists it.

Run this file as a script to add today's interface to that list, when a release is made.
"""

import ast
import inspect
import json
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest
import small_case
import typer.main

import habitat_engine as he
from habitat_engine.cli import app
from habitat_engine.study.base import Settings
from habitat_engine.study.regions import Box, RegionFile

RELEASED = Path(__file__).with_name("released-interface.json")


def signatures():
    """Each argument with its default, and its position if it can be given by position."""
    found = {}
    for name in he.__all__:
        found[name] = []
        if inspect.isfunction(function := getattr(he, name)):
            for i, p in enumerate(inspect.signature(function).parameters.values()):
                place = f"{i}:" if p.kind is p.POSITIONAL_OR_KEYWORD else ""
                default = "" if p.default is p.empty else f"={p.default!r}"
                found[name].append(f"{place}{p.name}{default}")
    return found


def flags():
    return {
        name: [flag for p in command.params for flag in (*p.opts, *p.secondary_opts)]
        for name, command in typer.main.get_command(app).commands.items()
    }


def sections_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for inner in get_args(annotation):
        yield from sections_in(inner)


def study_keys(section=he.Study, path="study"):
    found = {path: list(section.model_fields)}
    for key, field in section.model_fields.items():
        for inner in sections_in(field.annotation):
            name = f"{path}.{key}" + (f" {inner.__name__}" if inner in (Box, RegionFile) else "")
            found |= study_keys(inner, name)
    return found


def outputs(folder):
    study = small_case.study(
        index={"bootstrap": 50, "evidence": True}, grid={"cell": 5}, fit={"covariates": "quarter"}
    )
    found = {}
    for name in ("run", "fit"):
        result = getattr(he, name)(study, folder / name, report=False)
        found[f"{name}/result.nc"] = [*map(str, result.variables), *result.attrs]
        for table in sorted((folder / name).glob("*.csv")):
            found[f"{name}/{table.name}"] = list(pd.read_csv(table))
    return found


def lost(kind, today):
    released = json.loads(RELEASED.read_text())[kind]
    gone = [name for name in released if name not in today]
    return gone + [
        (n, i) for n in released.keys() & today for i in released[n] if i not in today[n]
    ]


@pytest.mark.parametrize("part", [signatures, flags, study_keys])
def test_released_names_remain(part):
    assert lost(part.__name__, part()) == []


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
        parts = {part.__name__: part() for part in (signatures, flags, study_keys)}
        parts["outputs"] = outputs(Path(scratch))
    lines = (
        f'"{kind}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
        for kind, part in parts.items()
    )
    RELEASED.write_text("{\n" + ",\n".join(lines) + "\n}\n")

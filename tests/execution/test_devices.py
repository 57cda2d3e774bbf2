"""Faulty GPUs, mocked."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from habitat_engine.cli import app
from habitat_engine.cli.options import OWN_PROCESS
from habitat_engine.execution.devices import Place, gpu_memory


def test_a_gpu_that_cannot_start_stops_neither_the_cpu_nor_its_workers():
    env = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    script = Path(__file__).with_name("with_a_broken_gpu.py")
    cpu, auto, gpu = subprocess.check_output([sys.executable, script], env=env, text=True).split(
        "\n", 2
    )
    assert cpu == "cpu cpu None"
    assert auto.startswith("cpu Ran on the CPU")
    assert "driver is too old" in auto
    assert "driver is too old. Check NVIDIA's driver, or use --device cpu" in gpu


@pytest.mark.parametrize(("told", "expected"), [(None, 2 << 30), ({"bytes_limit": 7}, 7)])
def test_a_gpu_need_not_tell_its_memory(monkeypatch, told, expected):
    monkeypatch.setattr(Place, "device", lambda _: SimpleNamespace(memory_stats=lambda: told))
    assert gpu_memory() == expected


@pytest.mark.parametrize(("caller", "expected"), [(OWN_PROCESS, "cpu"), (None, "")])
def test_only_the_command_itself_hides_the_gpu_from_jax(monkeypatch, caller, expected):
    monkeypatch.setenv("JAX_PLATFORMS", "")
    CliRunner().invoke(app, ["run", "none.toml", "--out", "x", "--device", "cpu"], obj=caller)
    assert os.environ["JAX_PLATFORMS"] == expected

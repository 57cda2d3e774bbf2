"""The command's judgement, on made-up results."""

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

from habitat_engine.api import check_gpu
from habitat_engine.cli import app


@pytest.fixture
def check(tmp_path, monkeypatch):
    def check(fitted_on_gpu, memory=1, family=None, settings=""):
        def method(study, device):
            fit = study.fit
            wrong = device == "gpu" and fit.model == "spatiotemporal" and fit.family == family
            index = fitted_on_gpu if wrong else [1.0, 2.0, np.nan]
            return xr.Dataset({"index": ("period", index)}, attrs={"device": device})

        monkeypatch.setattr(check_gpu, "gpu_memory", lambda: memory)
        monkeypatch.setattr(check_gpu, "run", method)
        monkeypatch.setattr(check_gpu, "fit", method)
        (tmp_path / "study.toml").write_text(f'species = "BET"\n{settings}')
        return CliRunner().invoke(app, ["check-gpu", str(tmp_path / "study.toml")])

    return check


@pytest.mark.parametrize(
    ("index", "status", "told"),
    [
        ([1.0, 2.002, np.nan], 0, "at most 1.0e-03\n"),
        ([1.0, 2.1, np.nan], 1, "at most 5.0e-02, beyond"),
        ([1.0, np.nan, np.nan], 1, "at most inf, beyond"),
    ],
)
def test_only_rounding_passes(check, index, status, told):
    done = check(index)
    assert done.exit_code == status
    assert "run: the GPU agrees" in done.stdout
    assert told in done.stdout


def test_a_delta_model_is_checked_too(check):
    done = check([1.0, 2.1, np.nan], family="delta-lognormal")
    assert done.exit_code == 1
    assert "Spatio-temporal fit: the GPU agrees" in done.stdout
    assert "Delta model: the GPU DISAGREES" in done.stdout


def test_a_studys_own_delta_model_is_checked_once(check):
    settings = 'fit = { model = "spatiotemporal", family = "delta-gamma" }'
    done = check([1.0, 2.1, np.nan], family="delta-gamma", settings=settings)
    assert "Delta model: the GPU DISAGREES" in done.stdout
    assert done.stdout.count("the GPU") == 2


def test_without_a_gpu_there_is_nothing_to_check(check):
    assert "finds no GPU" in check([], memory=0).stderr

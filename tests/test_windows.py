"""What Windows needs: netCDF files under any name, and output in any code page."""

import io
import pickle
import sys
import tempfile

import numpy as np
import pytest
import xarray as xr

from habitat_engine.cli.app import say
from habitat_engine.cli.code_pages import print_in_any_code_page
from habitat_engine.messages import InputError
from habitat_engine.readers import netcdf_files
from habitat_engine.results.netcdf import read_stored
from habitat_engine.results.staging import staged_folder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A folder that the netCDF library is not allowed to hear of, on any system."""
    monkeypatch.setattr(netcdf_files, "_ONLY_ASCII", True)
    (tmp_path / "José 漁業").mkdir()
    return tmp_path / "José 漁業"


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("size", [1, 200_000])
def test_netcdf_is_written_and_read_under_any_name(folder, format, size):
    data = xr.Dataset({"a": ("x", np.arange(size, dtype=float))}, attrs={"history": "x" * 300})
    with netcdf_files.writable(folder / "海.nc") as path:
        assert str(path).isascii()
        data.to_netcdf(path, format=format, engine="netcdf4")
    assert not path.parent.exists()
    with netcdf_files.open_netcdf(folder / "海.nc") as file:
        assert file.filepath().isascii()
        assert file["a"][-1] == size - 1
    with netcdf_files.open_dataset(folder / "海.nc", chunks={}) as lazy:
        assert pickle.loads(pickle.dumps(lazy)).identical(data)
    (folder / "海.nc").unlink()  # Windows refuses this while the file is open
    assert not list(folder.iterdir())


@pytest.mark.parametrize("contents", [b"", b"not netCDF"])
def test_a_damaged_result_under_such_a_name_is_called_damaged(folder, contents):
    (folder / "result.nc").write_bytes(contents)
    with pytest.raises(InputError, match="is damaged"):
        read_stored(folder)


def test_without_any_ascii_folder_the_remedy_is_named(folder, monkeypatch):
    monkeypatch.setattr(netcdf_files, "_short_name", str)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.delenv("PROGRAMDATA", raising=False)
    with pytest.raises(InputError, match="set TEMP"), netcdf_files.writable(folder / "a.nc"):
        pass


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks a file that is open")
def test_a_table_that_is_open_keeps_the_old_result_whole(tmp_path):
    names = ["result.nc", "index.csv"]

    def write(text):
        with staged_folder(tmp_path, names, overwrite=True) as scratch:
            for name in names:
                (scratch / name).write_text(text)

    write("old")
    with (tmp_path / "index.csv").open(), pytest.raises(InputError, match="close programs"):
        write("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("cp932", "1990-99, 5° × 4 km2, Jose, 漁業"),
        ("cp949", "1990-99, 5° × 4 km², Jose, 漁業"),
        ("cp1252", r"1990–99, 5° × 4 km², José, \u6f01\u696d"),
        ("utf-8", "1990–99, 5° × 4 km², José, 漁業"),
    ],
)
def test_output_is_readable_in_any_code_page(page, printed, monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO(), page)
    monkeypatch.setattr(sys, "stdout", piped)
    monkeypatch.setattr(sys, "stderr", piped)
    print_in_any_code_page()
    say(["1990–99, 5° × 4 km², José, 漁業"])
    assert piped.buffer.getvalue().decode(page).strip() == printed

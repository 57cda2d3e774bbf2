"""Small fitted models: one shape in memory, and one kind of folder on disk."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.tables import TableLike
from habitat_engine.results.netcdf import FILE_NAME, with_provenance, write_files
from habitat_engine.results.provenance import table_checksum
from habitat_engine.results.staging import OutFolder, check_free, staged_folder

# Every file that any model writes, so that overwriting one model leaves nothing of another.
MODEL_FILES = (
    *(FILE_NAME, "coefficients.csv", "notes.txt"),
    *("curves.csv", "comparison.csv", "change.csv"),
)
_COLUMNS = ["estimate", "se", "lower", "upper"]


def coefficient_dataset(
    terms: Sequence[str], estimate: np.ndarray, covariance: np.ndarray
) -> xr.Dataset:
    """`estimate`, `se`, a 95% Wald interval (term) and `covariance` (term, other_term)."""
    se = np.sqrt(np.diag(covariance))
    reach = ndtri(0.975) * se
    return xr.Dataset(
        {
            "estimate": ("term", estimate, {"long_name": "coefficient on the scale of the link"}),
            "se": ("term", se, {"long_name": "standard error"}),
            "lower": ("term", estimate - reach, {"long_name": "lower end of the 95% interval"}),
            "upper": ("term", estimate + reach, {"long_name": "upper end of the 95% interval"}),
            "covariance": (("term", "other_term"), covariance, {"long_name": "covariance"}),
        },
        coords={"term": list(terms), "other_term": list(terms)},
    )


def check_model_folder(out: OutFolder, overwrite: bool) -> None:
    """Refuse, before the fit, a folder that cannot take a model. None passes."""
    if out is None:
        return
    if (Path(out).expanduser() / "index.csv").exists():
        raise InputError(
            f"{out} holds an index, and this model's files must not be mixed with it. Choose "
            "another output folder."
        )
    check_free([Path(out) / name for name in MODEL_FILES], overwrite)


def delivered(
    model: xr.Dataset,
    kind: str,
    data: TableLike,
    notes: Notes,
    out: OutFolder,
    overwrite: bool,
    tables: Callable[[xr.Dataset], dict[str, pd.DataFrame]] = lambda _model: {},
) -> xr.Dataset:
    """`model` stamped by the command `kind`, its folder written and its warnings raised."""
    name = "data" if isinstance(data, pd.DataFrame) else str(data)
    model = with_provenance(model, kind, {name: table_checksum(data)}, notes)
    if out is not None:
        every = {"coefficients.csv": coefficient_table(model), **tables(model)}
        with staged_folder(Path(out), MODEL_FILES, overwrite) as scratch:
            write_files(model, every, scratch)
    notes.emit(depth=2)
    return model


def coefficient_table(model: xr.Dataset) -> pd.DataFrame:
    """`coefficients.csv`: a row for each term, of each model where there are several."""
    return rows_of(model, _COLUMNS).dropna(subset="estimate")


def rows_of(model: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """Variables as a table, after a column for each dimension of the first."""
    dims = list(model[names[0]].dims)
    return model[list(names)].to_dataframe(dim_order=dims).reset_index()[[*dims, *names]]

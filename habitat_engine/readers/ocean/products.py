"""Oceans that a study names as a product: the built-in atlas, and those at known addresses."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import xarray as xr

from habitat_engine.messages import InputError, suggest
from habitat_engine.readers.grids import grids_folder
from habitat_engine.readers.netcdf_files import NETCDF_LOCK
from habitat_engine.readers.ocean.files import LABEL
from habitat_engine.study.address import Address
from habitat_engine.study.base import as_list
from habitat_engine.study.file import read_toml
from habitat_engine.study.ocean import Ocean, Source

ADDRESSES = Path(__file__).with_name("addresses.toml")
ATLAS_NAME = "the built-in atlas"
SEASONS = (13, 14, 15, 16)
CLIMATOLOGY_YEARS = 10
_DELAY = timedelta(days=75)  # from the start of a month until its mean is surely published
_YEAR_KEYS = ("first_year", "last_year")


def atlas_file() -> Path:
    """The file of the built-in atlas."""
    return grids_folder() / "atlas.nc"


@cache
def _atlas() -> xr.Dataset:
    """In memory, so that no result or worker depends on where the package is installed."""
    with NETCDF_LOCK:
        atlas = xr.load_dataset(atlas_file().read_bytes(), engine="netcdf4", decode_cf=False)
    atlas.encoding[LABEL] = ATLAS_NAME
    return atlas


def located(ocean: Ocean, name: str, years: Collection[int] | None, keep: Path | None) -> Source:
    """The field `name`, with its product replaced by the data or addresses that it stands for.

    A product that has a file for each year gives those that `years` need, or all for None.
    What is fetched from them is kept in the folder `keep`, if there is one.
    """
    source = ocean.sources[name]
    assert source.product is not None
    if source.product == "atlas":
        return Source(path=(_atlas(),))
    entry = _published(ocean.addresses)[source.product]
    addresses = []
    for pattern in as_list(entry[name]):
        if "{year}" in pattern:
            for year in _years_to_read(years, entry):
                address = Address.parse(pattern.replace("{year}", str(year)))
                addresses.append(replace(address, grows_until=date(year, 12, 31) + _DELAY))
        else:
            addresses += [Address.parse(pattern.replace("{season}", str(n))) for n in SEASONS]
    kept = tuple(replace(address, keep=keep) for address in dict.fromkeys(addresses))
    return Source(path=kept, credentials=source.credentials)


def _years_to_read(wanted: Collection[int] | None, entry: dict[str, Any]) -> list[int]:
    """The wanted years that a series has, and enough others for its climatology if it lacks any."""
    first, growing = entry.get("first_year", 1), (date.today() - _DELAY).year
    series = range(first, entry.get("last_year", growing) + 1)
    if not wanted:
        return list(series)
    years = {year for year in wanted if year in series}
    if min(wanted) < series[0]:
        years.update(series[:CLIMATOLOGY_YEARS])
    if max(wanted) > series[-1] or growing in years:
        years.update(series[-CLIMATOLOGY_YEARS:])
    return sorted(years)


def _published(own: Path | None) -> dict[str, dict[str, Any]]:
    """Each product's entry in our file of addresses, with the changes in the user's `own`."""
    entries = read_toml(ADDRESSES)
    if own is None:
        return entries
    if not own.is_file():
        raise InputError(f"{own}: no such file. Check `addresses` in the study's [ocean].")
    if not (sections := read_toml(own)):
        raise InputError(f"{own} is empty. Write an address in it, or remove [ocean] addresses.")
    for product, changes in sections.items():
        if product not in entries or not isinstance(changes, dict):
            raise InputError(
                f"{own}: '{product}' is not the section of a product. Put each address under "
                f"{' or '.join(f'[{name}]' for name in entries)}."
            )
        entry = entries[product]
        keys = [*entry, "last_year"] if "first_year" in entry else list(entry)
        for key, value in changes.items():
            if key not in keys:
                raise InputError(f"{own}: [{product}] has no key '{key}'. {suggest(key, keys)}")
            try:
                _check(key, value, yearly="first_year" in entry)
            except ValueError as error:
                raise InputError(f"{own}: {product}.{key}: {error}") from None
        entry |= changes
        if entry.get("first_year", 0) > entry.get("last_year", date.max.year):
            raise InputError(f"{own}: {product}.last_year is before its first_year. Correct it.")
    return entries


def _check(key: str, value: Any, yearly: bool) -> None:
    if key in _YEAR_KEYS:
        if not (isinstance(value, int) and 1800 <= value <= (date.today() - _DELAY).year):
            raise ValueError("expected a year that has been published, such as 1990.")
        return
    if not value or not all(isinstance(text, str) and "://" in text for text in as_list(value)):
        raise ValueError(
            "expected a web address in quotes, or a list of them. For files on this computer, "
            "give the study their path in place of the product."
        )
    blank = "{year}" if yearly else "{season}"
    for text in as_list(value):
        if set("{}") & set(Address.parse(text).location.replace(blank, "")):
            raise ValueError(f"only {blank} may stand in braces.")

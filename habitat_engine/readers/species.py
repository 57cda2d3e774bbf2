"""FAO (ASFIS) species codes, checked against the lists of the FAO and the tuna commissions."""

import csv
from functools import cache
from importlib.resources import files

from habitat_engine.readers.tables import name_key


@cache
def _codes() -> dict[str, str]:
    lines = files(__package__).joinpath("species.csv").read_text("utf-8").splitlines()
    return {
        name_key(name): row["code"]
        for row in csv.DictReader(lines)
        for name in (row["code"], *row["names"].split("|"))
    }


def known_code(name: str) -> str | None:
    """The FAO code for a code, an English name or a scientific name; None if it is unknown."""
    return _codes().get(name_key(name))


def species_code(name: str) -> str:
    """The FAO code for a species. An unknown name comes back unchanged."""
    return known_code(name) or name

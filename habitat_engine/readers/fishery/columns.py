"""Which column of a fishery table means what."""

import re
from collections.abc import Sequence
from typing import Literal

from habitat_engine.messages import InputError, suggest
from habitat_engine.readers.fishery.column_names import GEAR_ROLES, NAMES, SECOND_BEST
from habitat_engine.readers.fishery.layouts import PLAIN, published_roles, recognise
from habitat_engine.readers.tables import Table, name_key
from habitat_engine.study.fishery import Fishery

_CORE = (
    *("hooks", "lat", "lon", "lat_hemisphere", "lon_hemisphere", "cell", "flag"),
    *("hbf", "hbf_min", "hbf_max", *GEAR_ROLES),
)
_OF_THE_CATCH = ("catch", "species", "fate")


class Columns:
    """A table, and the column that plays each role."""

    layout = PLAIN
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

    def __init__(self, table: Table) -> None:
        self.table, self.notes = table, table.notes
        self._found: dict[str, str | None] = {}
        self._set: dict[str, str | None] = {}  # by the study or the layout
        self._taken: set[str | None] = set()
        self._reading: dict[str, str] = {}

    def find(self, role: str) -> str | None:
        """The column with this role, if there is one."""
        if role in self._set:
            return self._set[role]
        if role not in self._found:
            self._found[role] = self._recognised(role)
        return self._found[role]

    def is_set(self, role: str) -> bool:
        """Whether the study or the layout settles this role, if only by ruling it out."""
        return role in self._set

    def every(self, *roles: str) -> list[str]:
        """All the columns that could play these roles, where there is no need to choose."""
        found: list[str | None] = []
        for role in roles:
            named = [c for c in self.table.matches(*NAMES[role]) if c not in self._taken]
            found += [self._set[role]] if role in self._set else named
        return list(dict.fromkeys(filter(None, found)))

    def _recognised(self, role: str) -> str | None:
        """The column with our own name for the role, else a synonym, else a second-best name."""

        def free(names: tuple[str, ...]) -> list[str]:
            return [column for column in self.table.matches(*names) if column not in self._taken]

        every = free(NAMES[role])
        with_our_name = free(NAMES[role][:1])
        second_best = free(SECOND_BEST.get(role, ()))
        best = with_our_name or [column for column in every if column not in second_best] or every
        if len(best) > 1:
            raise self.several(role, best)
        if len(every) > 1:
            others = ", ".join(column for column in every if column != best[0])
            self.notes.note(f"{self.table.name}: {role} is read from {best[0]}, not {others}.")
        return best[0] if best else None

    def several(self, role: str, found: list[str]) -> InputError:
        """The error for a role that more than one column could play."""
        return InputError(
            f"{self.table.name}: both '{found[0]}' and '{found[1]}' could be the {role} column. "
            f"Name the right one '{role}'."
        )

    def lacking(self, role: str, reason: str = "") -> InputError:
        """The error for a role that no column plays."""
        return self.table.missing(role, f"{reason} Add it, or rename the right column.".strip())

    def require(self, role: str) -> str:
        """The column with this role."""
        found = self.find(role)
        if found is None:
            raise self.lacking(role)
        return found

    def present(self, *roles: str) -> list[str]:
        """The columns that play any of these roles."""
        return [column for role in roles if (column := self.find(role))]

    def core(self) -> list[str]:
        """The columns of effort, position and gear."""
        parts = self.every("lat_minutes", "lon_minutes", "lat_seconds", "lon_seconds", "grid")
        coded = self.table.matches("eff2_type") if self.layout == "ICCAT" else []
        return [*self.present(*_CORE), *parts, *self.every("gear", "effort_unit"), *coded]

    def is_named(self, role: str, names: tuple[str, ...]) -> bool:
        """Whether the role's column has one of these names, with its row of units if any."""
        column = self.require(role)
        with_unit = name_key(column + self.table.unit(column))
        return column in self.table.matches(*names) or with_unit in map(name_key, names)

    def heading(self, column: str) -> str:
        """A column's name and its unit, as words in lower case."""
        heading = re.sub("(?<=[a-z])(?=[A-Z])|_", " ", f"{column} {self.table.unit(column)}")
        return heading.lower()

    def describe(self, what: str, how: str) -> None:
        """Record how something was read."""
        self._reading[what] = how

    def described(self) -> list[str]:
        """How the table was read, a phrase for each part."""
        return [f"{what}: {how}" for what, how in {"layout": self.layout, **self._reading}.items()]


class FisheryColumns(Columns):
    """The columns of a `[[fishery]]`, whose settings can say which is which."""

    def __init__(self, table: Table, source: Fishery, needs_hooks: bool = True) -> None:
        super().__init__(table)
        self.source, self.date_order = source, source.date_order
        self.layout = recognise(table, {"lat", "lon"} <= source.columns.keys())
        self._settle(
            [r for r in source.columns if not (source.has_catch_table and r in _OF_THE_CATCH)]
        )
        if not self.find("hooks") and self.every("effort_unit") and table.matches("effort"):
            self._set["hooks"] = table.require("effort")
        if needs_hooks:
            self.require("hooks")
        # Whether positions are grid codes or squares, and not plain degrees.
        self.coded = self.layout in ("IOTC", "ICCAT") or self._has_grid_codes()
        if not self.coded:
            self._refuse_quadrants()
            self.require("lat")
            self.require("lon")

    def _has_grid_codes(self) -> bool:
        return bool(self.every("grid")) and (self.is_set("grid") or not self.find("lat"))

    def _settle(self, roles: list[str]) -> None:
        """Take these roles' columns from the study, and others from the layout."""
        self._set = published_roles(self.table, self.layout)
        self.catch_parts: list[str] = []
        for role in roles:
            given = self.source.columns[role]
            names = [given] if isinstance(given, str) else given
            found = [self._mapped(role, name) for name in names if name]
            self._set[role] = found[0] if found else None
            self._taken |= set(found)
            if role == "catch":
                self.catch_parts = list(dict.fromkeys(found))
        self.table.date_origin = self.source.date_origin
        self.table.unknown = self._unknown_codes()

    def _mapped(self, role: str, name: str) -> str:
        """The one column that the study's `name` for a role refers to."""
        table = self.table
        found = [name] if name in (*table.columns, *table.unnamed) else table.matches(name)
        if len(found) != 1:
            adding = ' To add columns, list them: ["BET", "BET_discard"].' * ("+" in name)
            raise table.missing(name, f"Correct `columns.{role}`.{adding}")
        return found[0]

    def _unknown_codes(self) -> dict[str, Sequence[float | str]]:
        """For each column, the codes that `missing` declares to be blanks."""
        codes, table = self.source.missing, self.table
        if not isinstance(codes, dict):
            # Set 999 is the one after set 998.
            ids = [*self.every("set_id", "trip"), *table.matches(*self.source.join or ())]
            return {column: codes for column in table.columns if codes and column not in ids}
        found: dict[str, Sequence[float | str]] = {}
        for name, own in codes.items():
            role = name.strip().lower()
            if name in (*table.columns, *table.unnamed):
                named = [name]
            else:
                named = table.matches(name) or (self.every(role) if role in NAMES else [])
            found |= dict.fromkeys(named, own)
            # The catch's columns are chosen later, and a name may be in the table of catches.
            may_be_found_later = role == "catch" or self.source.has_catch_table
            if not named and not may_be_found_later:
                raise InputError(
                    f"{table.name} has no column '{name}', which `missing` names. "
                    f"{suggest(name, table.columns[:40])}"
                )
        return found

    def _refuse_quadrants(self) -> None:
        quadrant = self.table.matches("quadrant", "quad")
        if quadrant and not {"lat", "lon"} <= self.source.columns.keys():
            raise InputError(
                f"{self.table.name} has a column '{quadrant[0]}', so its positions may lack "
                "their signs. Make south and west negative, then remove that column."
            )

    def several(self, role: str, found: list[str]) -> InputError:
        """The error for a role that more than one column could play."""
        return InputError(
            f"{self.table.name}: both '{found[0]}' and '{found[1]}' could be the {role} column. "
            f'Choose with columns = {{ {role} = "{found[0]}" }} under [[fishery]].'
        )

    def lacking(self, role: str, reason: str = "") -> InputError:
        """The error for a role that no column plays."""
        remedy = f'Name the right one with columns = {{ {role} = "..." }} under [[fishery]].'
        return self.table.missing(role, f"{reason} {remedy}".strip())


class CatchTableColumns(FisheryColumns):
    """The columns of a fishery's separate table of catches."""

    def __init__(self, table: Table, sets: FisheryColumns) -> None:
        Columns.__init__(self, table)
        self.source, self.layout = sets.source, sets.layout
        self._settle([role for role in self.source.columns if role in _OF_THE_CATCH])

"""Which column of a fishery table means what."""

import re
from collections.abc import Sequence
from typing import Literal

from habitat_engine.messages import InputError, suggest
from habitat_engine.readers.fishery.layouts import PLAIN, published_roles, recognise
from habitat_engine.readers.hbf import HBF_NAMES
from habitat_engine.readers.tables import Table, name_key
from habitat_engine.readers.years import YEAR_NAMES
from habitat_engine.study.fishery import Fishery


def _names(words: str, *endings: str) -> tuple[str, ...]:
    return tuple(word + ending for ending in ("", *endings) for word in words.split())


def _position(short: str, long: str) -> tuple[str, ...]:
    forms = "{0} {0}dd {0}deg decimal{0} set{0} {0}set start{0} {0}start beginset{0} {0}1 {0}c1"
    return _names(" ".join(forms.format(word) for word in (short, long)))


def _part(words: str, *endings: str) -> tuple[str, ...]:
    return tuple(word + ending for word in words.split() for ending in endings)


_LAT, _LON = "lat latitude start_lat set_lat", "lon long longitude start_lon set_lon"
_WHOLE_DEGREES = {
    "lat": _part(_LAT, "d", "degrees"),
    "lon": (*_part(_LON, "d", "degrees"), "long_deg"),
}
HOOKS_IN = {
    100: _names("hhooks hhks hundred_hooks hooks_100 hooks_100s hooks_x100 hooks_hundreds"),
    1000: _names(
        "thooks khooks thousand_hooks hooks_1000 hooks_1000s hooks_x1000 hooks_000 hooks_000s "
        "hooks_thousands"
    ),
}
FIVE_DEGREES = {
    "lat": _names("lat5 latc5 lat_short lat5deg"),
    "lon": _names("lon5 lonc5 lon_short long5 lon5deg"),
}
# Hemispheres named in the header, as in `Lon (°W)`.
SIGNED = {
    "lat": _names("lat_s latitude_s", "outh"),
    "lon": _names("lon_w long_w longitude_w", "est"),
}

NAMES: dict[str, tuple[str, ...]] = {
    "year": YEAR_NAMES,
    "quarter": _names("quarter qtr qq qrt trimestre"),
    "month": _names("month mm mon mo mes mois op_mon set_month"),
    "day": _names("day dd op_day set_day"),
    "date": _names("date set_date fishing_date log_date op_date datetime date_time fecha"),
    "month_end": (),
    "time_period": (),
    "lat": (
        *_position("lat", "latitude"),
        "latitud",
        *SIGNED["lat"],
        *FIVE_DEGREES["lat"],
        *_WHOLE_DEGREES["lat"],
    ),
    "lon": (
        *_position("lon", "longitude"),
        *_names("long lng longitud set_long start_long"),
        *SIGNED["lon"],
        *FIVE_DEGREES["lon"],
        *_WHOLE_DEGREES["lon"],
    ),
    "lat_minutes": _part(_LAT, "_minutes", "min", "mins", "minute", "m"),
    "lon_minutes": _part(_LON, "_minutes", "min", "mins", "minute", "m"),
    "lat_seconds": _part(_LAT, "_seconds", "sec", "secs"),
    "lon_seconds": _part(_LON, "_seconds", "sec", "secs"),
    "grid": _names("cwp_grid cwp_code cwp"),
    "lat_hemisphere": _names("lat_hemisphere ns lat_ns lat_hem lat_h lat_dir hemisphere"),
    "lon_hemisphere": _names("lon_hemisphere ew lon_ew long_ew lon_hem long_hem lon_h lon_dir"),
    "cell": _names("cell_size grid_size resolution"),
    "hooks": (
        *_names("hooks n_hooks num_hooks no_hooks no_of_hooks number_of_hooks hooks_set hooks_n"),
        *_names("total_hooks hook_count num_hooks_set effort_hooks hks anzuelos hameçons"),
        *HOOKS_IN[100],
        *HOOKS_IN[1000],
    ),
    "effort_unit": _names("effort_unit effort_units effort_unit_code effort_measure effort_type"),
    "gear": _names("gear gear_code gear_type gear_name gear_group fishing_gear fishing_method"),
    "fate": _names("fate fate_code fate_type catch_fate disposition catch_type retained_discarded"),
    "trip": _names("trip trip_id trip_no trip_number cruise"),
    "species": _names("species species_code sp_code species_name spp sp especie espèce"),
    "total_catch": _names("total_catch catch_total all_species total_fish"),
    "flag": _names("flag flag_id flag_code flag_state country nation fleet fleet_code"),
    "vessel": _names("vessel vessel_id vessel_name vessel_code vessid boat boat_id call_sign"),
    "set_id": _names("set_id set set_no set_number operation operation_id"),
    "hbf": HBF_NAMES,
    "hbf_min": _names("hbf_min min_hbf"),
    "hbf_max": _names("hbf_max max_hbf"),
    "branch": _names("branch branch_line branch_length branch_line_length", "_m"),
    "float": _names("float float_line float_length float_line_length", "_m"),
    "spacing": _names("spacing hook_spacing branch_spacing branch_line_spacing", "_m"),
    "angle": _names("angle catenary_angle"),
    "sagging_rate": _names("sagging_rate sag_rate sag_ratio shortening_rate"),
    "soak_hours": _names("soak_hours soak_h soak_hrs soak_time_h soak_time_hours soak soak_time"),
    "bait": _names("bait bait_type bait_species"),
    "set_start": _names("set_start set_start_time start_set set_begin begin_set set_time"),
    "set_end": _names("set_end set_end_time end_set"),
    "haul_start": _names("haul_start haul_start_time start_haul haul_begin begin_haul haul_time"),
    "haul_end": _names("haul_end haul_end_time end_haul"),
    "retrieval": _names("retrieval retrieval_direction haul_direction"),
}
# Names that give way to any other name of the same role: `lat5` beside `latitude`.
_SECOND_BEST = {
    **{role: (*FIVE_DEGREES[role], *_WHOLE_DEGREES[role]) for role in FIVE_DEGREES},
    "flag": _names("fleet fleet_code"),
    "vessel": _names("vessel_name boat call_sign"),
    "set_id": _names("set set_no set_number"),
}
GEAR_ROLES = ("branch", "float", "spacing", "angle", "sagging_rate")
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
        def free(names: tuple[str, ...]) -> list[str]:
            return [column for column in self.table.matches(*names) if column not in self._taken]

        every = free(NAMES[role])
        lesser = free(_SECOND_BEST.get(role, ()))
        best = (
            free(NAMES[role][:1]) or [column for column in every if column not in lesser] or every
        )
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

    def __init__(self, table: Table, source: Fishery) -> None:
        super().__init__(table)
        self.source, self.date_order = source, source.date_order
        self.layout = recognise(table, {"lat", "lon"} <= source.columns.keys())
        self._settle(
            [r for r in source.columns if not (source.has_catch_table and r in _OF_THE_CATCH)]
        )
        if not self.find("hooks") and self.every("effort_unit") and table.matches("effort"):
            self._set["hooks"] = table.require("effort")
        self.require("hooks")
        self.coded = self.layout in ("IOTC", "ICCAT") or bool(
            self.every("grid") and (self.is_set("grid") or not self.find("lat"))
        )
        if not self.coded:
            self._refuse_quadrants()
            self.require("lat")
            self.require("lon")

    def _settle(self, roles: list[str]) -> None:
        """Take these roles' columns from the study, and others from the layout."""
        self._set = published_roles(self.table, self.layout)
        self.catch_parts: list[str] = []
        for role in roles:
            names = self.source.columns[role]
            found = [
                self._mapped(role, n) for n in ([names] if isinstance(names, str) else names) if n
            ]
            self._set[role] = found[0] if found else None
            self._taken |= set(found)
            if role == "catch":
                self.catch_parts = list(dict.fromkeys(found))
        self.table.date_origin = self.source.date_origin
        self.table.unknown = self._unknown_codes()

    def _mapped(self, role: str, name: str) -> str:
        table = self.table
        found = [name] if name in (*table.columns, *table.unnamed) else table.matches(name)
        if len(found) != 1:
            adding = ' To add columns, list them: ["BET", "BET_discard"].' * ("+" in name)
            raise table.missing(name, f"Correct `columns.{role}`.{adding}")
        return found[0]

    def _unknown_codes(self) -> dict[str, Sequence[float | str]]:
        codes, table = self.source.missing, self.table
        if not isinstance(codes, dict):
            # Set 999 is the one after set 998.
            ids = [*self.every("set_id", "trip"), *table.matches(*self.source.join or ())]
            return {column: codes for column in table.columns if codes and column not in ids}
        found: dict[str, Sequence[float | str]] = {}
        for name, own in codes.items():
            role = name.strip().lower()
            named = table.matches(name) or (self.every(role) if role in NAMES else [])
            found |= dict.fromkeys(
                [name] if name in (*table.columns, *table.unnamed) else named, own
            )
            if (
                not named
                and role != "catch"
                and not self.source.has_catch_table
                and name not in found
            ):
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

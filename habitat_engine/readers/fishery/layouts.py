"""The tuna commissions' public files: how each is recognised, and what its columns mean."""

from habitat_engine.readers.tables import Table

PLAIN = "plain"

# For each role, the names that the commission has used for it, the best first.
_ROLES = {
    "IOTC": {
        "hooks": "effort",
        "effort_unit": "effort_units effort_unit_code",
        "gear": "gear_code gear",
        "grid": "grid fishing_ground_code",
        "flag": "fleet_code fleet",
        "species": "species_code species",
        "fate": "fate_type_code fate_type fate_code fate",
        "month": "month_start",
        "month_end": "month_end",
        "quarter": "",
    },
    "ICCAT": {
        "hooks": "eff1",
        "effort_unit": "eff1_type",
        "gear": "gear_code gear_grp gear_grp_code",
        "flag": "flag flag_code flag_name fleet_code fleet_id",
        "year": "year year_c",
        "time_period": "time_period_id",
        "lat": "lat",
        "lon": "lon",
        "month": "",
        "quarter": "",
    },
    "CCSBT": {"flag": "country_code"},
}
# With the fleet, gear, time and place, these tell one record of effort from another.
STRATUM_NAMES = {
    "IOTC": ("fishery_code", "effort_school_type_code"),
    "ICCAT": ("dset_id", "fleet_code", "fleet_id", "square_type_code", "quad_id", "eff2"),
}
# These leave the cell empty, or the row out, where none was caught.
BLANK_IS_ZERO = ("IOTC", "ICCAT", "CCSBT")


def recognise(table: Table, own_positions: bool) -> str:
    """The table's layout. A study that names its own lat and lon has decoded any grid itself."""
    has = table.matches
    if not own_positions:
        if has("quad_id", "square_type_code"):
            return "ICCAT"
        if has("effort_units", "effort_unit_code") and has("grid", "fishing_ground_code"):
            return "IOTC" if not (has("lat", "latitude") and has("lon", "longitude")) else PLAIN
    if has("ccsbt_statistical_area") and has("number_of_sbt_retained"):
        return "CCSBT"
    if has("hhooks") and has("yy") and has("lat5", "lat_short"):
        return "WCPFC"
    return "IATTC" if has("latc5") and has("lonc5") else PLAIN


def published_roles(table: Table, layout: str) -> dict[str, str | None]:
    """The column that the layout gives each role. None for a role that it must not have."""
    roles: dict[str, str | None] = {}
    for role, names in _ROLES.get(layout, {}).items():
        if (found := table.matches(*names.split())) or not names:
            roles[role] = found[0] if found else None
    return roles

"""The names that each role goes by in users' tables."""

from habitat_engine.readers.hbf import HBF_NAMES
from habitat_engine.readers.years import YEAR_NAMES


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
SECOND_BEST = {
    **{role: (*FIVE_DEGREES[role], *_WHOLE_DEGREES[role]) for role in FIVE_DEGREES},
    "flag": _names("fleet fleet_code"),
    "vessel": _names("vessel_name boat call_sign"),
    "set_id": _names("set set_no set_number"),
}
GEAR_ROLES = ("branch", "float", "spacing", "angle", "sagging_rate")

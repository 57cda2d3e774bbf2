"""Flags, so that JP, JPN and Japan are one."""

from habitat_engine.readers.tables import name_key

# ISO 3166 codes and names of the states and territories with tuna longline fleets.
_STATES = """
AUS AU Australia; BLZ BZ Belize; BRA BR Brazil; CAN CA Canada; CHL CL Chile; CHN CN China ChinaPR;
COK CK CookIslands; CRI CR CostaRica; ECU EC Ecuador; ESP ES Spain Espana; FJI FJ Fiji;
FRA FR France; FSM FM Micronesia; IDN ID Indonesia; IND IN India; JPN JP Japan; KIR KI Kiribati;
KOR KR Korea SouthKorea RepublicOfKorea KoreaRep; LKA LK SriLanka; MEX MX Mexico;
MHL MH MarshallIslands; MUS MU Mauritius; MYS MY Malaysia; NAM NA Namibia; NCL NC NewCaledonia;
NIU NU Niue; NZL NZ NewZealand; PAN PA Panama; PER PE Peru; PHL PH Philippines; PLW PW Palau;
PNG PG PapuaNewGuinea; PRT PT Portugal; PYF PF FrenchPolynesia; SEN SN Senegal;
SLB SB SolomonIslands; SYC SC Seychelles; TON TO Tonga; TUV TV Tuvalu;
TWN TW Taiwan ChineseTaipei TaiwanChina TAI; URY UY Uruguay; USA US UnitedStates; VEN VE Venezuela;
VNM VN Vietnam; VUT VU Vanuatu; WSM WS Samoa; ZAF ZA SouthAfrica
"""
_CODES = {name.lower(): state.split()[0] for state in _STATES.split(";") for name in state.split()}


def state(flag: str) -> str | None:
    """The three-letter code of a flag, or None if it is not a state that we know."""
    return _CODES.get(name_key(flag)) or _CODES.get(name_key(flag).removeprefix("eu"))


def flag_key(flag: str) -> str:
    """What every spelling of one flag has in common."""
    return state(flag) or name_key(flag)
